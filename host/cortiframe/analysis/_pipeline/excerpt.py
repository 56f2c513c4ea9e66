"""A few seconds of one band in full detail, for the report's figures and the film."""

from dataclasses import dataclass

import numpy as np

from cortiframe._core.spans import trusted
from cortiframe._core.types import Array, Band
from cortiframe.analysis._pipeline.cleaning import Segment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.thresholds import EXCERPT_S
from cortiframe.analysis.beats import NULL_DEPTH, count_beats
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.frames import Frame, FrameTracker
from cortiframe.analysis.state import State, state_of

_CYCLES = 60  # more than this cannot be told apart across a page
_AROUND_VALUES = 2**19
_AROUND_S = 10.0


@dataclass(frozen=True)
class Excerpt:
    band: Band
    time_s: Array
    z: Array
    state: State
    threshold: float | None
    frames: list[Frame]
    null_spikes: Array  # rows of (sample of the excerpt, channel)


def segment_around(prepared: PreparedSignal, start: int) -> Segment:
    """The excerpt and up to 10 s to either side: enough for the cospectrum and band tuning."""
    side = round(min(_AROUND_S * prepared.rate_hz, _AROUND_VALUES / prepared.n_used))
    stop = start + round(EXCERPT_S * prepared.rate_hz) + side
    return prepared.segments.cut(max(start - side, 0), min(stop, prepared.source.n_samples))


def excerpt_of(
    prepared: PreparedSignal, segment: Segment, start: int, band: Band, threshold: float | None
) -> Excerpt | None:
    """None if no sample of it can be trusted."""
    rate_hz, settings = prepared.rate_hz, prepared.settings
    length = round(min(EXCERPT_S, 2 * _CYCLES / sum(band)) * rate_hz)
    shown = slice(start - segment.first, start - segment.first + length)
    valid = trusted(segment.clean, filter_reach(band, rate_hz))
    if valid[shown].sum() < 2:
        return None
    uv = prepared.segments.smoothed(segment.uv)
    z = zero_phase_analytic(uv, rate_hz, band)[shown].copy()
    state, frames = state_of(z, rate_hz, valid[shown]), []
    nulls = count_beats(uv, valid, rate_hz, band, NULL_DEPTH).null_spikes
    nulls[:, 0] -= shown.start
    nulls = nulls[(nulls[:, 0] >= 0) & (nulls[:, 0] < len(z))]
    if threshold is not None:
        tracker = FrameTracker(threshold, settings.marker, settings.min_frame_ms)
        frames = tracker.process(state, slice(0, len(z)), start, last=True)
    return Excerpt(band, (start + np.arange(len(z))) / rate_hz, z, state, threshold, frames, nulls)
