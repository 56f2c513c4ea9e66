"""Every measure of one band, summed over the segments of the recording or of one surrogate."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cortiframe._core.spans import trusted, window_starts
from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis._pipeline.cleaning import Segment
from cortiframe.analysis._pipeline.distributions import Distributions
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.stages import Stages
from cortiframe.analysis.beats import NULL_DEPTH, count_beats
from cortiframe.analysis.cones import Cone
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.frames import Frame, FrameTracker
from cortiframe.analysis.phase import winding_of
from cortiframe.analysis.power_law import DurationFit, fit_durations
from cortiframe.analysis.resetting import SYNCHRONY_WINDOW_S, synchrony_of
from cortiframe.analysis.spatial import first_share_of
from cortiframe.analysis.state import State, mean_power, state_of, synchrony_ratio

_VORTEX_STEP_S = 0.02


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


@dataclass
class Finds:
    """What one band has in one segment. Samples count from the start of the recording."""

    frames: list[Frame] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    null_spikes: Array = field(default_factory=lambda: np.empty((0, 2), int))  # sample, channel
    vortices: Array = field(default_factory=lambda: np.empty((0, 3), int))  # sample, cell, turn


class BandTotals:
    """The recording and its surrogates pass through the same code, masks and threshold.

    Only those that are `detailed` get Re on power, the stages and the distributions.
    """

    def __init__(
        self, prepared: PreparedSignal, band: Band, threshold: float | None, *, detailed: bool
    ) -> None:
        self.prepared, self.band, self.threshold = prepared, band, threshold
        self._detailed = detailed
        self.stages = Stages(band, prepared.rate_hz)
        self.distributions = Distributions(band, prepared.rate_hz)
        self._null_spikes = np.zeros(prepared.n_used)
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

    def process(self, segment: Segment, uv: Array, z: Array, beside: Array) -> Finds:
        prepared, rate_hz = self.prepared, self.prepared.rate_hz
        valid = trusted(segment.clean, filter_reach(self.band, rate_hz))
        counted = np.zeros_like(valid)
        counted[segment.core] = valid[segment.core]
        finds, state = Finds(), None
        if self.frames:
            state = state_of(z, rate_hz, valid)
            finds.frames = self.frames.process(
                state, segment.core, segment.first, last=segment.last
            )
            self._add_state(state, counted)
        if self.cones:
            placed = z.compress(prepared.placed, axis=1)
            finds.cones = self.cones.process(
                placed, valid, segment.core, segment.first, last=segment.last, beside=beside
            )
        if counted.any():
            self.samples += int(counted.sum())
            found = count_beats(uv, counted, rate_hz, self.band, NULL_DEPTH)
            self._means["beats_per_s"] += found.rate_hz * found.seconds, found.seconds
            self._means["null_spikes_per_s"] += found.null_rate_hz * found.seconds, found.seconds
            self._null_spikes += np.bincount(found.null_spikes[:, 1], minlength=prepared.n_used)
            finds.null_spikes = found.null_spikes + np.array([segment.first, 0])
            if self._detailed:
                self.distributions.add(z, state, counted, found.intervals_s)
                self._add_stages(z, state, counted, finds.frames, segment.first)
            if prepared.n_used > 1:
                self._add_synchrony(z, counted)
            if prepared.vortex_cells is not None:
                finds.vortices = self._add_vortices(z, counted, prepared.vortex_cells)
                finds.vortices[:, 0] += segment.first
        return finds

    def _add_stages(
        self, z: Array, state: State | None, counted: Mask, frames: list[Frame], first: int
    ) -> None:
        rate_hz = self.prepared.rate_hz
        if self.prepared.n_used > 1:
            re = synchrony_ratio(z, rate_hz, of_power=True)
            self._average("re_power", re[counted])
            if state:
                onsets = np.array([round(frame.onset_s * rate_hz) for frame in frames], int)
                self.stages.add(state, re, onsets - first)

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

    def _add_vortices(self, z: Array, counted: Mask, cells: Array) -> Array:
        times = np.flatnonzero(counted)[:: max(1, round(_VORTEX_STEP_S * self.prepared.rate_hz))]
        winding = winding_of(self.prepared.fill(z[times]), cells)
        found = winding != 0
        self._by_cell += found.sum(axis=0)
        self._average("vortices_per_map", found.sum(axis=1))
        self._average("lone_vortex_share", found.sum(axis=1) == 1)
        maps, places = np.nonzero(found)
        return np.column_stack([times[maps], places, winding[found]])

    def null_spike_rates(self) -> Array:
        """Each channel's, a second."""
        return self._null_spikes * self.prepared.rate_hz / max(self.samples, 1)

    def vortex_shares(self) -> Array:
        """For each cell, the share of the maps in which it has a vortex."""
        return self._by_cell / self._means["vortices_per_map"][1]

    def cone_durations(self) -> DurationFit | None:
        cones = self.cones
        return fit_durations(cones.by_steps, cones.criteria.min_steps) if cones else None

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
                "stages": self.stages.summary(),
            }
        if self.cones:
            mapped_s = self.cones.maps * self.cones.step / self.prepared.rate_hz
            in_cones = sum(steps * count for steps, count in self.cones.by_steps.items())
            fit = self.cone_durations()
            found |= {
                "n_cones": self.cones.count,
                "n_cones_meeting_published": self.cones.published,
                "cones_per_s": _ratio(self.cones.count, mapped_s),
                "cone_time_share": _ratio(in_cones, self.cones.maps),
                "cone_durations": fit and {"exponent": fit.exponent, "better": fit.better},
                "plane_wave_share": _ratio(self.cones.plane_maps, self.cones.maps),
            }
        if self._detailed:
            found["distributions"] = self.distributions.summary()
        if self.prepared.vortex_middles_mm is not None and self._by_cell.any():
            x, y = self.prepared.vortex_middles_mm[self._by_cell.argmax()]
            share = self.vortex_shares().max()
            found["busiest_vortex_cell"] = {"x_mm": x, "y_mm": y, "share": share}
        if self._covariance.any():
            found["first_component_share"] = first_share_of(self._covariance)
        return found | {name: _ratio(*sums) for name, sums in self._means.items()}


def add_segment(all_totals: Sequence[BandTotals], segment: Segment, uv: Array) -> list[Finds]:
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
