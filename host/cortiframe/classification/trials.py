"""From annotated signals to labelled trials, and the stretches that hold none."""

import math
import os
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.labels import Obstacles, check_label, label_spans, window_span
from cortiframe._core.spans import marked_spans, merge_spans, without
from cortiframe._core.text import some
from cortiframe._core.types import Counts, Span
from cortiframe._core.validation import check_same_rate, check_stream
from cortiframe.errors import CortiframeError
from cortiframe.files import as_signal, pick
from cortiframe.signals import Signal

SHORTEST_S = 0.03
FRAME_LIMIT_S = 0.5  # shorter labels mark frames; longer ones mark trials
LONGEST_WINDOW_S = 5.0  # longer trials are learned from in windows of this length


class Trial(NamedTuple):
    """Samples `start` to `stop` of one signal. The label is an index, or -1 for "no frame"."""

    file: int
    start: int
    stop: int
    label: int


@dataclass(frozen=True)
class Examples:
    signals: Sequence[Signal]
    labels: tuple[str, ...]
    trials: list[Trial]
    quiet: list[Trial]  # sound data outside every labelled trial
    sound: Sequence[list[Span]]  # for each signal, what is no gap, not blanked and not `BAD`
    notes: list[str] = field(default_factory=list)
    cue_s: float = 0.0  # from an annotation's onset to its trial's start
    withheld: Sequence[Trial] = ()  # what is kept for a test, and may not be learned from

    @property
    def rate_hz(self) -> float:
        return self.signals[0].rate_hz

    @property
    def n_channels(self) -> int:
        return self.signals[0].n_channels

    @property
    def classes(self) -> NDArray[np.intp]:
        return np.array([trial.label for trial in self.trials], np.intp)

    @property
    def duration_s(self) -> float:
        """The length of the window that a model decides on."""
        typical = np.median([trial.stop - trial.start for trial in self.trials]) / self.rate_hz
        return min(float(typical), LONGEST_WINDOW_S)

    @property
    def are_frames(self) -> bool:
        return self.duration_s < FRAME_LIMIT_S

    def only(self, indices: Iterable[int], quiet: Iterable[Trial] = ()) -> "Examples":
        """Some of the trials. The surroundings of the others are withheld."""
        kept = dict.fromkeys(map(int, indices))
        withheld = [span for i, span in enumerate(self.surroundings()) if i not in kept]
        trials = [self.trials[i] for i in kept]
        return replace(self, trials=trials, quiet=list(quiet), withheld=withheld)

    def surroundings(self) -> list[Trial]:
        """Each trial, widened halfway to its neighbours or to the ends of its file."""
        widened = []
        for index, (file, start, stop, label) in enumerate(self.trials):
            before, after = (
                self.trials[max(index - 1, 0) : index],
                self.trials[index + 1 : index + 2],
            )
            low = (before[0].stop + start) // 2 if before and before[0].file == file else 0
            high = self.signals[file].n_samples
            if after and after[0].file == file:
                high = (stop + after[0].start) // 2
            widened.append(Trial(file, min(low, start), max(high, stop), label))
        return widened

    def sound_around(self, trial: Trial) -> Span:
        spans = self.sound[trial.file]
        return spans[bisect_right(spans, (trial.start, math.inf)) - 1]

    def counts(self, trial: Trial, before: int = 0, after: int = 0) -> Counts:
        """A trial with its surroundings. Where those are not sound, the edge scan repeats."""
        low, high = self.sound_around(trial)
        start, stop = max(trial.start - before, low), min(trial.stop + after, high)
        padding = (start - trial.start + before, trial.stop + after - stop)
        return np.pad(self.signals[trial.file].read_counts(start, stop), (padding, (0, 0)), "edge")


def gather(sources: Any, labels: Sequence[str], window: tuple[float, float] | None) -> Examples:
    """Find the trials of `labels` in one source or several: Signals, paths or MNE Raws."""
    if isinstance(labels, str) or not labels or len(set(labels)) < len(labels):
        raise CortiframeError(f"labels {labels!r} must be a list of different annotation texts")
    if window is not None and not (
        all(map(math.isfinite, window)) and window[1] - window[0] >= SHORTEST_S
    ):
        raise CortiframeError(
            f"--window {window[0]:g} {window[1]:g} must rise by {SHORTEST_S:g} s or more"
        )
    signals = alike(sources)
    _check_labels(signals, labels, window)
    trials, quiet, sound, dropped = [], [], [], 0
    for file, signal in enumerate(signals):
        sound.append(without([(0, signal.n_samples)], marked_spans(signal)))
        obstacles, labelled = Obstacles(signal, allow_skipped=False), []
        for text, own in {(t, span) for t in labels for span in label_spans(signal, t)}:
            start, stop = window_span(own[0], window, signal.rate_hz) if window else own
            labelled += [own, (start, stop)]
            if window is None:  # an annotation may run past the end
                stop = min(stop, signal.n_samples) if 2 * signal.n_samples > start + stop else stop
            if stop - start >= 2 and not obstacles.within((start, stop)):
                trials.append(Trial(file, start, stop, labels.index(text)))
            else:
                dropped += 1
        quiet += [Trial(file, *span, -1) for span in without(sound[-1], merge_spans(labelled))]
    reason = "empty, past an end of the data, or over a gap, a blanked span or a BAD annotation"
    for index, label in enumerate(labels):
        if not any(trial.label == index for trial in trials):
            raise CortiframeError(f"every trial of {label!r} is {reason}; check --window")
    notes = [f"trials left out: {dropped} ({reason})"] if dropped else []
    return Examples(
        signals, tuple(labels), sorted(trials), quiet, sound, notes, window[0] if window else 0.0
    )


def stretches(examples: Examples) -> list[Trial]:
    """The unbroken stretches that the trials and the quiet spans make up, without their labels."""
    return [
        Trial(file, *span, -1)
        for file, group in groupby(sorted([*examples.trials, *examples.quiet]), lambda t: t.file)
        for span in merge_spans((trial.start, trial.stop) for trial in group)
    ]


def spread(items: Sequence[Trial], most: int) -> list[Trial]:
    """At most `most` of each label, evenly spread, which bounds the memory that training takes."""
    kept = []
    for label in {item.label for item in items}:
        same = [item for item in items if item.label == label]
        kept += [same[i * len(same) // min(most, len(same))] for i in range(min(most, len(same)))]
    return sorted(kept)


def cut(trials: Iterable[Trial], length: int) -> list[Trial]:
    """Split trials evenly, into segments about `length` long."""
    segments = []
    for file, start, stop, label in trials:
        n = max(round((stop - start) / length), 1)
        edges = [start + (stop - start) * i // n for i in range(n + 1)]
        segments += [Trial(file, edges[i], edges[i + 1], label) for i in range(n)]
    return segments


def alike(sources: Any) -> list[Signal]:
    """One source or several as signals, which must share their rate and channels."""
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not sources:
        raise CortiframeError("there is nothing to learn from; give at least one file")
    signals = [as_signal(source) for source in sources]
    first = signals[0]
    check_stream(first.n_channels, first.rate_hz)
    for number, (source, signal) in enumerate(zip(sources, signals, strict=True)):
        name = source if isinstance(source, str | os.PathLike) else f"file {number + 1}"
        check_same_rate(signal.rate_hz, first.rate_hz, f"unlike {name}, the first file has")
        if signal.channel_names != first.channel_names:
            odd = sorted(set(signal.channel_names) ^ set(first.channel_names))
            if odd:
                raise CortiframeError(
                    f"{name} and the first file differ in their channels ({some(odd, 8)}); "
                    "choose those that they share with --channels"
                )
            signals[number] = pick(signal, first.channel_names)
    return signals


def _check_labels(
    signals: Sequence[Signal], labels: Sequence[str], window: tuple[float, float] | None
) -> None:
    for label in labels:
        check_label(signals, label)
        durations = [a.duration_s for s in signals for a in s.annotations if a.text == label]
        if window is None and np.median(durations) < SHORTEST_S:
            raise CortiframeError(
                f"the label {label!r} marks instants, not spans; "
                "say which seconds after each to use with --window START END"
            )
