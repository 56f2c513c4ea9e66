"""Every measure of one band, summed over the segments of the recording or of one surrogate."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.spans import trusted, window_starts
from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis._pipeline.cleaning import Segment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis.beats import NULL_DEPTH, count_beats
from cortiframe.analysis.cones import Cone
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.frames import Frame, FrameTracker
from cortiframe.analysis.phase import winding_of
from cortiframe.analysis.resetting import SYNCHRONY_WINDOW_S, synchrony_of
from cortiframe.analysis.spatial import first_share_of
from cortiframe.analysis.state import State, mean_power, state_of, synchrony_ratio

_VORTEX_STEP_S = 0.02


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


class BandTotals:
    """The recording and its surrogates pass through the same code, masks and threshold."""

    def __init__(self, prepared: PreparedSignal, band: Band, threshold: float | None) -> None:
        self.prepared, self.band, self.threshold = prepared, band, threshold
        self.frames = None
        if threshold is not None:
            settings = prepared.settings
            self.frames = FrameTracker(threshold, settings.marker, settings.min_frame_ms)
        self.cones = prepared.cone_tracker(band)
        self.samples = 0
        self._by_cell = np.zeros(
            0 if prepared.vortex_cells is None else len(prepared.vortex_cells)
        )  # vortices
        self._means: defaultdict[str, Array] = defaultdict(lambda: np.zeros(2))
        self._logs = np.zeros((3, 3))  # moments of 1, log power and log SDx
        self._covariance = np.zeros((prepared.n_used, prepared.n_used))

    def _average(self, name: str, values: Array) -> None:
        self._means[name] += values.sum(dtype=np.float64), len(values)

    def process(
        self, segment: Segment, uv: Array, z: Array, beside: Array
    ) -> tuple[list[Frame], list[Cone]]:
        prepared, rate_hz = self.prepared, self.prepared.rate_hz
        valid = trusted(segment.clean, filter_reach(self.band, rate_hz))
        counted = np.zeros_like(valid)
        counted[segment.core] = valid[segment.core]
        frames, cones = [], []
        if self.frames:
            state = state_of(z, rate_hz, valid)
            frames = self.frames.process(state, segment.core, segment.first, last=segment.last)
            self._add_state(state, counted)
        if self.cones:
            placed = z.compress(prepared.placed, axis=1)
            cones = self.cones.process(
                placed, valid, segment.core, segment.first, last=segment.last, beside=beside
            )
        if counted.any():
            self.samples += int(counted.sum())
            found = count_beats(uv, counted, rate_hz, self.band, NULL_DEPTH)
            self._means["beats_per_s"] += found.rate_hz * found.seconds, found.seconds
            self._means["null_spikes_per_s"] += found.null_rate_hz * found.seconds, found.seconds
            if prepared.n_used > 1:
                self._add_synchrony(z, counted)
            if prepared.vortex_cells is not None:
                self._add_vortices(z, counted, prepared.vortex_cells)
        return frames, cones

    def _add_state(self, state: State, counted: Mask) -> None:
        logs = np.log(np.stack([state.power, state.sdx])[:, counted].astype(np.float64) + 1e-30)
        rows = np.vstack([np.ones(logs.shape[1]), logs])
        self._logs += rows @ rows.T

    def _add_synchrony(self, z: Array, counted: Mask) -> None:
        rate_hz = self.prepared.rate_hz
        self._average("re", synchrony_ratio(z, rate_hz)[counted])
        width = max(4, round(SYNCHRONY_WINDOW_S * rate_hz))
        starts = window_starts(counted, width, np.arange(0, len(z), width))
        self._average("synchrony_index", synchrony_of(z, starts, width))
        filtered = z.real[counted]
        self._covariance += filtered.T @ filtered

    def _add_vortices(self, z: Array, counted: Mask, cells: Array) -> None:
        times = np.flatnonzero(counted)[:: max(1, round(_VORTEX_STEP_S * self.prepared.rate_hz))]
        found = winding_of(self.prepared.fill(z[times]), cells) != 0
        self._by_cell += found.sum(axis=0)
        self._average("vortices_per_map", found.sum(axis=1))
        self._average("lone_vortex_share", found.sum(axis=1) == 1)

    def _log_correlation(self) -> float | None:
        count, sums = self._logs[0, 0], self._logs[0, 1:]
        spread = self._logs[1:, 1:] - np.outer(sums, sums) / max(count, 1)
        if count < 3 or spread.diagonal().min() <= 1e-9 * count:
            return None
        return float(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1]))

    def summary(self) -> dict[str, Any]:
        """Rates are per second analysed. A measure that was left out is missing."""
        seconds = self.samples / self.prepared.rate_hz
        found: dict[str, Any] = {"analysed_s": seconds}
        if self.frames:
            found |= {
                "n_frames": self.frames.count,
                "frames_per_s": _ratio(self.frames.count, seconds),
                "frame_time_share": _ratio(self.frames.seconds, seconds),
                "frame_mean_ms": _ratio(1000 * self.frames.seconds, self.frames.count),
                "power_sdx_correlation": self._log_correlation(),
            }
        if self.cones:
            mapped_s = self.cones.maps * self.cones.step / self.prepared.rate_hz
            found |= {
                "n_cones": self.cones.count,
                "n_cones_meeting_published": self.cones.published,
                "cones_per_s": _ratio(self.cones.count, mapped_s),
                "cone_time_share": _ratio(self.cones.seconds, mapped_s),
                "plane_wave_share": _ratio(self.cones.plane_maps, self.cones.maps),
            }
        if self.prepared.vortex_cells is not None and self._by_cell.any():
            layout, cell = self.prepared.need_layout(), self._by_cell.argmax()
            x, y = layout.positions_mm[layout.placed][self.prepared.vortex_cells[cell]].mean(axis=0)
            share = self._by_cell[cell] / self._means["vortices_per_map"][1]
            found["busiest_vortex_cell"] = {"x_mm": x, "y_mm": y, "share": share}
        if self._covariance.any():
            found["first_component_share"] = first_share_of(self._covariance)
        return found | {name: _ratio(*sums) for name, sums in self._means.items()}


def add_segment(
    all_totals: Sequence[BandTotals], segment: Segment, uv: Array
) -> list[tuple[list[Frame], list[Cone]]]:
    """Add the segment's samples, or a surrogate of them, to each band's totals."""
    signals = {
        totals.band: zero_phase_analytic(uv, totals.prepared.rate_hz, totals.band)
        for totals in all_totals
    }
    powers = {band: mean_power(z) for band, z in signals.items()}
    finds = []
    for totals in all_totals:
        low, high = totals.band
        near = [power for band, power in powers.items() if band[0] <= high and low <= band[1]]
        finds.append(totals.process(segment, uv, signals[totals.band], np.max(near, axis=0)))
    return finds
