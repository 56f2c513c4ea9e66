"""The recording as a run of cleaned segments, so that its length does not bound the memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from cortiframe._core.spans import bridge, touches, widen
from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis._pipeline.settings import Settings
from cortiframe.analysis.cones import NEARBY_S
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.hum import subtract_hum
from cortiframe.analysis.quality import ChannelQuality, stuck_samples
from cortiframe.analysis.resampling import WorkingSignal
from cortiframe.analysis.spatial import filter_weights
from cortiframe.errors import CortiframeError
from cortiframe.files.channels import select
from cortiframe.layout import Layout

SEGMENT_S = 30.0
_SEGMENT_VALUES = 2**21
_ARTEFACT_SPREAD_S = 0.05
_BEYOND_ENVELOPE = 1.6
_SURELY_ARTEFACT = 5.0  # times the artefact limit


@dataclass(frozen=True)
class Segment:
    """The channels in use. Results count within `core`; the rest is margin for the filters."""

    first: int  # the sample at which the arrays start
    core: slice
    last: bool
    recorded: Array  # before the mains is taken out
    uv: Array  # without mains, re-referenced, and bridged where not clean
    clean: Mask
    artefact: Mask  # the samples that are not clean although nothing marked them


class Segments:
    """Cuts a source up, and cleans each segment: bad channels, mains, artefacts, reference."""

    def __init__(
        self,
        source: WorkingSignal,
        quality: ChannelQuality,
        layout: Layout | None,
        bands: Sequence[Band],
        mains_hz: float | None,
        settings: Settings,
    ) -> None:
        self.source, self.rate_hz, self.mains_hz = source, source.rate_hz, mains_hz
        self._limit, self._bands = settings.artefact_sd, bands
        self._span = (min(b[0] for b in bands), max(b[1] for b in bands)) if bands else None
        # With no good channel, what little there is to show is in those that move at all.
        self._read = quality.good if quality.good.any() else quality.usual_uv > 0
        self._judged = bool(quality.good.any())
        self._usual = np.array([quality.usual_uv, quality.usual_step_uv])[:, self._read]
        self.used = self._read.copy()  # which of the signal's channels a segment holds
        self._reference = self._reference_columns(settings.reference, quality)
        self._weights = None
        if settings.spatial_low_pass is not None or settings.spatial_high_pass is not None:
            if layout is None:
                raise CortiframeError("a spatial filter needs positions; give --layout")
            cut_offs = settings.spatial_low_pass, settings.spatial_high_pass
            self._weights = filter_weights(layout, self.used, *cut_offs).astype(np.float32)

        reach = max((filter_reach(band, self.rate_hz) for band in bands), default=0)
        beyond_s = max(1.0, NEARBY_S + settings.cones.window_ms / 2000)
        self._margin = reach + round(beyond_s * self.rate_hz) + 2
        longest = min(SEGMENT_S * self.rate_hz, _SEGMENT_VALUES / source.signal.n_channels)
        self.longest = max(longest, 2 * self._margin)  # samples in a core
        count = int(np.ceil(source.n_samples / self.longest))
        cores = list(pairwise(at * source.n_samples // count for at in range(count + 1)))
        # Those that lie deep within a gap hold nothing, and would only cost time.
        self._cores = [
            (start, stop)
            for start, stop in cores[:-1]
            if not start or touches(source.stretches, (start - self._margin, stop + self._margin))
        ] + cores[-1:]

    def _reference_columns(self, reference: str | None, quality: ChannelQuality) -> Mask | None:
        if reference is None:
            return None
        chosen = self._read.copy()
        if reference.lower() != "average":
            everything = range(len(quality.names))
            chosen = np.isin(everything, select(quality.names, reference, everything))
        if (chosen & ~self._read).any():
            raise CortiframeError(f"--reference {reference} holds a bad channel; choose another")
        if chosen.sum() == 1:  # it would be all zeros
            self.used &= ~chosen
        if not self.used.any():
            raise CortiframeError("re-referencing needs at least 2 good channels; drop --reference")
        return chosen[self._read]

    def __len__(self) -> int:
        return len(self._cores)

    def __iter__(self) -> Iterator[Segment]:
        return (self.cut(*core) for core in self._cores)

    def cut(self, start: int, stop: int) -> Segment:
        total = self.source.n_samples
        first, end = max(start - self._margin, 0), min(stop + self._margin, total)
        recorded = self.source.read(first, end).compress(self._read, axis=1)
        clean = unmarked = self.source.unmarked(first, end)
        if self._judged:
            clean = clean & ~stuck_samples(recorded, self.rate_hz).any(axis=1)
        uv, lost = self._without_hum(recorded, clean)
        if self._judged and (spoiled := self._artefacts(uv, clean & ~lost)).any():
            clean = clean & ~spoiled
            uv, lost = self._without_hum(recorded, clean)  # the artefacts had bent the fit
        clean = clean & ~lost
        return Segment(
            first=first,
            core=slice(start - first, stop - first),
            last=stop == total,
            recorded=self._referenced(bridge(recorded, clean)),
            uv=self._referenced(bridge(uv, clean)),
            clean=clean,
            artefact=unmarked & ~clean,
        )

    def _referenced(self, uv: Array) -> Array:
        uv = uv - uv.mean(axis=0)
        if self._reference is not None:
            uv = uv - uv[:, self._reference].mean(axis=1, keepdims=True)
        return uv.compress(self.used[self._read], axis=1).astype(np.float32)

    def _without_hum(self, recorded: Array, clean: Mask) -> tuple[Array, Mask]:
        uv = bridge(recorded, clean)
        if not self.mains_hz:
            return uv, np.zeros(len(clean), bool)
        return subtract_hum(uv, clean, self.rate_hz, self.mains_hz, self._bands)

    def _artefacts(self, uv: Array, clean: Mask) -> Mask:
        """Where a sample, or the step to it, strays too far on any channel."""
        level = uniform_filter1d(uv, max(2, round(self.rate_hz)), axis=0)
        strays = np.abs(uv - level), np.abs(np.diff(uv, axis=0, prepend=uv[:1]))
        in_sds = np.maximum(strays[0] / self._usual[0], strays[1] / self._usual[1])
        suspects = (in_sds > self._limit).any(axis=0)
        in_sds = in_sds[:, suspects]
        found, spread = in_sds > self._limit, round(_ARTEFACT_SPREAD_S * self.rate_hz)
        if self._span and suspects.any():
            # A strong burst within the bands is what the analysis looks for. It strays no
            # farther than its own envelope; a pop, a step or muscle does.
            envelope = np.abs(zero_phase_analytic(uv[:, suspects], self.rate_hz, self._span))
            envelope = maximum_filter1d(envelope, 2 * spread + 1, axis=0)
            broad = np.maximum(*(one[:, suspects] for one in strays)) > _BEYOND_ENVELOPE * envelope
            found &= broad | (in_sds > _SURELY_ARTEFACT * self._limit)
        return widen(clean & found.any(axis=1), spread)

    def smoothed(self, uv: Array) -> Array:
        """After the spatial filter, if there is one."""
        return uv if self._weights is None else uv @ self._weights
