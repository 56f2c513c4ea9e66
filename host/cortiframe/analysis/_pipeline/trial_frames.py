"""The frames around each stimulus, numbered forward from it and backward before it."""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from cortiframe._core.labels import check_label, typed_labels
from cortiframe._core.spans import trusted
from cortiframe._core.types import Array, Band
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.frames import Frame, FrameTracker, marker_of
from cortiframe.analysis.pattern_scores import LEAST_TRIALS
from cortiframe.analysis.state import State, state_of
from cortiframe.errors import CortiframeError

CONTROLS, TESTS = ("C3", "C2", "C1"), ("T1", "T2", "T3")
ORDINALS = CONTROLS + TESTS
TIMING = ("latency_ms", "duration_ms", "peak_ms", "carrier_hz")
_MOST_COLUMNS = 250


class Trials:
    """The stimuli in order of time. A trial's window stops at the stimulus to either side."""

    def __init__(self, prepared: PreparedSignal) -> None:
        signal, settings, rate_hz = prepared.signal, prepared.settings, prepared.rate_hz
        self.labels = typed_labels(settings.labels or (), [signal])
        for label in self.labels:
            check_label([signal], label)
        if len(set(self.labels)) < max(len(self.labels), 2):
            raise CortiframeError("--labels must name two or more different labels, such as A,B")
        total = prepared.source.n_samples
        marks = {
            (round(mark.onset_s * rate_hz), self.labels.index(mark.text))
            for mark in signal.annotations
            if mark.text in self.labels
        }
        inside = sorted(mark for mark in marks if 0 <= mark[0] < total)
        self.onsets, self.classes = np.array(inside, int).reshape(-1, 2).T
        if len(twice := self.onsets[1:][np.diff(self.onsets) == 0]):
            raise CortiframeError(
                f"two of the labels mark the same stimulus, at {twice[0] / rate_hz:.3f} s; "
                "choose labels that exclude each other"
            )
        self.members = self.classes == np.arange(len(self.labels))[:, None]
        for label, count in zip(self.labels, self.members.sum(axis=1), strict=True):
            if count < LEAST_TRIALS:
                raise CortiframeError(
                    f"each label needs at least {LEAST_TRIALS} trials, and {label!r} has {count}"
                )
        start_s, stop_s = settings.window_s
        before, after = min(round(start_s * rate_hz), -1), max(round(stop_s * rate_hz), 1)
        self.starts = np.maximum(self.onsets + before, np.r_[0, self.onsets[:-1]])
        self.stops = np.minimum(self.onsets + after, np.r_[self.onsets[1:], total])
        # The samples that are drawn, counted from the stimulus.
        self.lags = np.arange(before, after, -(-(after - before) // _MOST_COLUMNS))


class TrialFrames:
    """One band's frames in each trial. What a trial lacks is NaN."""

    def __init__(self, prepared: PreparedSignal, trials: Trials, band: Band, threshold: float):
        self.trials, self.band, self.threshold = trials, band, threshold
        self.reach = filter_reach(band, prepared.rate_hz)
        self._settings = prepared.settings
        count = len(trials.onsets)
        self.patterns = np.full((len(ORDINALS), count, prepared.n_used), np.nan, np.float32)
        self.timing = np.full((len(ORDINALS), count, len(TIMING)), np.nan)
        # The pattern of the mean power after the stimulus, which needs no frames.
        self.mean_pattern = self.patterns[:1].copy()
        self.marker = np.full((count, len(trials.lags)), np.nan, np.float32)
        self.in_frame = self.marker.copy()

    def add(self, z: Array, state: State, first: int, chosen: list[int]) -> None:
        """Add the `chosen` trials, from a signal and its state that start at sample `first`."""
        trials, settings = self.trials, self._settings
        height = marker_of(state, settings.marker)
        for trial in chosen:
            start, onset, stop = (
                int(edges[trial]) - first for edges in (trials.starts, trials.onsets, trials.stops)
            )
            tracker = FrameTracker(self.threshold, settings.marker, settings.min_frame_ms)
            frames = tracker.process(state, slice(start, stop), -onset, last=True)
            for row, frame in self._numbered(frames, state.rate_hz):
                times_s = frame.onset_s, frame.offset_s - frame.onset_s, frame.peak_s
                self.timing[row, trial] = *np.multiply(times_s, 1000), frame.carrier_hz
                self.patterns[row, trial] = frame.pattern

            drawn = np.flatnonzero((trials.lags >= start - onset) & (trials.lags < stop - onset))
            drawn = drawn[state.valid[onset + trials.lags[drawn]]]
            edges_s = [edge for frame in frames for edge in (frame.onset_s, frame.offset_s)]
            passed = np.searchsorted(edges_s, trials.lags[drawn] / state.rate_hz, "right")
            self.in_frame[trial, drawn] = passed % 2
            self.marker[trial, drawn] = height[onset + trials.lags[drawn]]
            if len(after := z[onset:stop][state.valid[onset:stop]]):
                power = (np.abs(after) ** 2).mean(axis=0)
                self.mean_pattern[0, trial] = (power - power.mean()) / (power.std() + 1e-30)

    def _numbered(self, frames: list[Frame], rate_hz: float) -> Iterator[tuple[int, Frame]]:
        # The filter looks ahead, so a control must end before the stimulus comes within its reach.
        controls = [frame for frame in frames if frame.offset_s < -self.reach / rate_hz]
        tests = [frame for frame in frames if frame.peak_s >= 0]
        yield from zip(reversed(range(len(CONTROLS))), reversed(controls), strict=False)
        yield from zip(range(len(CONTROLS), len(ORDINALS)), tests, strict=False)


def frames_by_trial(
    prepared: PreparedSignal,
    trials: Trials,
    thresholds: dict[Band, float],
    progress: Callable[[float], None],
) -> list[TrialFrames]:
    """Read the trials a segment at a time, and keep only their numbered frames."""
    found = [TrialFrames(prepared, trials, *pair) for pair in thresholds.items()]
    segments, count = prepared.segments, len(trials.onsets)
    for _, group in groupby(range(count), lambda at: trials.onsets[at] // segments.longest):
        chosen = list(group)
        progress(chosen[0] / count)
        segment = segments.cut(int(trials.starts[chosen[0]]), int(trials.stops[chosen[-1]]))
        uv = segments.smoothed(segment.uv)
        for frames in found:
            z = zero_phase_analytic(uv, prepared.rate_hz, frames.band)
            state = state_of(z, prepared.rate_hz, trusted(segment.clean, frames.reach))
            frames.add(z, state, segment.first, chosen)
    return found
