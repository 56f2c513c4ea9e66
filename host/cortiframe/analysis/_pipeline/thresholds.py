"""The first pass: each band's threshold for frames, and the place that the report shows."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from cortiframe._core.spans import trusted
from cortiframe._core.types import Array, Band
from cortiframe.analysis._pipeline.cleaning import Segment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.frames import marker_of
from cortiframe.analysis.state import state_of
from cortiframe.errors import CortiframeError

EXCERPT_S = 3.0

# A histogram of log10 values gives a quantile to 0.1% in the same memory for any length.
_DECADES = (-20.0, 30.0)
_BINS = 50_000


def _quantile(counts: Array, share: float) -> float:
    reached = np.r_[0, np.cumsum(counts)]
    edges = np.linspace(*_DECADES, _BINS + 1)
    return float(10 ** np.interp(share * reached[-1], reached, edges))


def _best_excerpt(prepared: PreparedSignal, segment: Segment) -> tuple[float, float, int]:
    """(clean share, nearness to the recording's middle, start) of the segment's best excerpt."""
    width = round(EXCERPT_S * prepared.rate_hz)
    reach = max(filter_reach(band, prepared.rate_hz) for band in prepared.bands)
    valid = trusted(segment.clean, reach).astype(float)
    share = uniform_filter1d(valid, width, mode="constant")[segment.core].round(3)
    middles = segment.first + segment.core.start + np.flatnonzero(share == share.max())
    distance = np.abs(middles - prepared.source.n_samples / 2)
    start = int(middles[distance.argmin()]) - width // 2
    return float(share.max()), -float(distance.min()), max(start, 0)


def first_pass(
    prepared: PreparedSignal, progress: Callable[[float], None]
) -> tuple[dict[Band, float], int]:
    """The thresholds, and the sample at which the excerpt starts."""
    settings, rate_hz = prepared.settings, prepared.rate_hz
    if not prepared.bands:
        return {}, 0
    by_quantile = prepared.bands if prepared.has_frames and settings.threshold is None else []
    counts = {band: np.zeros(_BINS, np.int64) for band in by_quantile}
    start_s, stop_s = settings.baseline_s or (0, np.inf)
    best = (-1.0, 0.0, 0)
    for index, segment in enumerate(prepared.segments):
        progress(index / len(prepared.segments))
        best = max(best, _best_excerpt(prepared, segment))
        time_s = (segment.first + np.arange(segment.core.start, segment.core.stop)) / rate_hz
        within = (time_s >= start_s) & (time_s < stop_s)
        for band in by_quantile if within.any() else ():
            valid = trusted(segment.clean, filter_reach(band, rate_hz))
            z = zero_phase_analytic(prepared.segments.smoothed(segment.uv), rate_hz, band)
            height = marker_of(state_of(z, rate_hz, valid), settings.marker)
            values = height[segment.core][within & valid[segment.core]].astype(np.float64)
            logs = np.log10(np.clip(values, 10 ** _DECADES[0], 10 ** _DECADES[1]))
            counts[band] += np.histogram(logs, _BINS, _DECADES)[0]

    start = best[2] if settings.show_s is None else int(settings.show_s * rate_hz)
    if prepared.has_frames and settings.threshold is not None:
        return dict.fromkeys(prepared.bands, settings.threshold), start
    if settings.baseline_s and not all(count.any() for count in counts.values()):
        raise CortiframeError(
            f"--baseline {start_s:g} {stop_s:g} holds only gaps, artefacts and filter edges; "
            "choose another span"
        )
    return {band: _quantile(c, settings.quantile) for band, c in counts.items() if c.any()}, start
