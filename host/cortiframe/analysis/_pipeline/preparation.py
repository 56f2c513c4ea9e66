"""What can be done with one signal, settled before the long passes start."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe._core.types import Array, Band
from cortiframe._core.validation import MIN_RATE_HZ, check_gaps, check_stream
from cortiframe.analysis._pipeline.cleaning import Segments
from cortiframe.analysis._pipeline.settings import Settings
from cortiframe.analysis.cones import ConeTracker
from cortiframe.analysis.filters import filter_reach
from cortiframe.analysis.inputs import find_layout
from cortiframe.analysis.phase import cell_middles, vortex_cells
from cortiframe.analysis.quality import survey
from cortiframe.analysis.resampling import WorkingSignal
from cortiframe.analysis.spatial import interpolation
from cortiframe.errors import CortiframeError
from cortiframe.layout import Layout
from cortiframe.mains import detect_mains
from cortiframe.signals import Signal

_LEAST_SAMPLES = 8
_MOST_RATE_HZ = 200_000.0
_SAMPLES_PER_CYCLE = 5  # of the highest band edge, at the working rate


class PreparedSignal:
    """The channels, bands and measures in use; `left_out` gives the reason for each that is not."""

    def __init__(self, signal: Signal, settings: Settings) -> None:
        # A wide-band rate is lowered here, and bands that a low rate lacks are left out.
        is_absurd = signal.rate_hz > _MOST_RATE_HZ
        check_stream(signal.n_channels, signal.rate_hz if is_absurd else MIN_RATE_HZ)
        check_gaps(signal)
        if signal.n_samples < _LEAST_SAMPLES:
            raise CortiframeError(f"{signal.n_samples} samples are too few to analyse")
        start_s = max(settings.show_s or 0, settings.baseline_s[0] if settings.baseline_s else 0)
        if start_s >= signal.duration_s:
            raise CortiframeError(
                f"--show and --baseline must start within the {signal.duration_s:.1f} s recorded"
            )
        self.signal, self.settings = signal, settings
        self.layout = find_layout(signal, settings.layout)
        bands, self.left_out = settings.bands_at(signal.rate_hz)
        highest = max((high for _, high in bands), default=0)
        self.source = WorkingSignal(signal, _SAMPLES_PER_CYCLE * highest)
        if self.source.n_samples < _LEAST_SAMPLES:
            self.source = WorkingSignal(signal, signal.rate_hz)
        self.rate_hz = self.source.rate_hz
        self.bands = [band for band in bands if self._has_room(band)]
        self.mains_hz = detect_mains(signal) if settings.mains == "auto" else settings.mains
        self.quality = survey(self.source, self.mains_hz, settings.noisy_factor)
        self.segments = Segments(
            self.source, self.quality, self.layout, self.bands, self.mains_hz, settings
        )
        self.used = self.segments.used
        self.used_names = list(compress(signal.channel_names, self.used))
        self.n_used = int(self.used.sum())
        n_good = int((self.used & self.quality.good).sum())
        self.has_frames = n_good >= 3
        if not self.has_frames:
            self.left_out["frames"] = f"a pattern needs 3 good channels, not {n_good}"

        # Which of the channels in use have a position.
        self.placed = self.layout.placed[self.used] if self.layout else np.zeros(self.n_used, bool)
        self.mappable = self.has_frames and self.placed.sum() >= 3
        self.map_layout = self.layout if self.mappable else None
        self._filling = None
        if self.layout and self.mappable:
            self._filling = interpolation(self.layout, self.used).astype(np.float32)
        self.vortex_cells: Array | None = None
        self.vortex_middles_mm: Array | None = None
        if self.bands:
            with self.optional("vortices"):
                self.vortex_cells = vortex_cells(self.need_layout())
                self.vortex_middles_mm = cell_middles(self.need_layout(), self.vortex_cells)

    def _has_room(self, band: Band) -> bool:
        length_s = (2 * filter_reach(band, self.rate_hz) + 3) / self.rate_hz
        longest_s = self.source.stretches_s().max()
        if longest_s <= length_s:
            self.left_out[f"the band {band_name(band)} Hz"] = (
                f"its filter needs over {length_s:.2g} s without a gap, and the longest "
                f"stretch is {longest_s:.2g} s"
            )
        return bool(longest_s > length_s)

    @contextmanager
    def optional(self, measure: str) -> Iterator[None]:
        """If the data do not allow what is inside, note the reason and go on."""
        try:
            yield
        except CortiframeError as reason:
            self.left_out[measure] = str(reason)

    def need_layout(self) -> Layout:
        if self.layout is None:
            raise CortiframeError("the electrodes' positions are unknown; give them with --layout")
        if not self.mappable:
            raise CortiframeError("fewer than 3 good channels have a position")
        return self.layout

    def fill(self, values: Array) -> Array:
        """Values of the channels in use, at all placed electrodes: bad ones are interpolated.

        Where there is no map, they stay as they are.
        """
        return values if self._filling is None else values @ self._filling

    def cone_tracker(self, band: Band) -> ConeTracker | None:
        with self.optional("cones"):
            layout = self.need_layout()
            positions = layout.positions_mm[self.used & layout.placed]
            return ConeTracker(positions, layout.pitch_mm, self.rate_hz, band, self.settings.cones)
        return None
