"""The training data as the detector will see it: conditioned, and laid end to end in its order."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cortiframe._core.spans import merge_spans, without
from cortiframe._core.types import Counts, Mask
from cortiframe.classification.clips import extract
from cortiframe.classification.folds import Indices, runs
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential.timing import Timing
from cortiframe.classification.trials import Examples, Trial, cut

MOST_VALUES = 2**24  # bounds the memory and the time that training takes
LEAST_IDLE = 0.1  # the share of a window that must lie outside events, to stand for background
SLACK = 0.25  # a window may hold this much event, and still be wrong as an event of its own
_BLOCK_S = 30.0  # longer data are thinned out in blocks of this length


@dataclass(frozen=True)
class Tape:
    """Silence lies before, between and after the stretches. Its fold is -1."""

    timing: Timing
    samples: Counts
    folds: Indices  # for each sample
    onsets: Indices
    classes: Indices
    n_classes: int

    @property
    def n_folds(self) -> int:
        return int(self.folds.max()) + 1

    @cached_property
    def idle(self) -> Mask:
        """The samples that are data, and lie in no event."""
        idle = self.folds >= 0
        idle[self.onsets[:, None] + np.arange(self.timing.length)] = False
        return idle

    @cached_property
    def has_rest(self) -> bool:
        """Whether windows of an event's length can be found that hold next to none."""
        starts = self.background(self.folds >= 0, self.timing.length, 1000)
        return len(starts) > 0 and windows(self.idle, starts, self.timing.length).mean() > 1 - SLACK

    def last_ticks(self, onsets: Indices) -> Indices:
        """(onset, age): the tick at which an event reaches each age."""
        return self.timing.first_tick(onsets)[:, None] + np.array(self.timing.ages) - 1

    def seen(self, fold: int | None) -> Mask:
        """The samples that may be learned from while a fold is held out."""
        return (self.folds >= 0) & (self.folds != fold)

    def events(self, seen: Mask) -> tuple[Indices, Indices]:
        return self.onsets[seen[self.onsets]], self.classes[seen[self.onsets]]

    def background(self, seen: Mask, length: int, most: int, slack: float = 0.0) -> Indices:
        """The starts of the windows that hold least of any event, or up to `slack` of that more.

        There are none where even those are nearly all event.
        """
        starts = windows_within(seen, length, len(seen))[:: self.timing.tick]
        shares = (self._idle_before[starts + length] - self._idle_before[starts]) / length
        if not len(starts) or (best := np.quantile(shares, 0.95)) < LEAST_IDLE:
            return starts[:0]
        return _thin(starts[shares >= best * (1 - slack)], most)

    @cached_property
    def _idle_before(self) -> Indices:
        return np.r_[0, np.cumsum(self.idle)]


def _thin(starts: Indices, most: int) -> Indices:
    return starts[:: len(starts) // most + 1]


def windows_within(mask: Mask, length: int, most: int) -> Indices:
    """The starts of at most `most` windows that lie in `mask`, spread evenly."""
    outside = np.r_[0, np.cumsum(~mask)]
    return _thin(np.flatnonzero(outside[length:] == outside[:-length]), most)


def windows(signals: np.ndarray, starts: Indices, length: int) -> np.ndarray:
    """(window, signal, time) from (time, signal)."""
    return sliding_window_view(signals, length, axis=0)[starts]


def record(
    examples: Examples, timing: Timing, settings: Mapping[str, Any], tables: Arrays, n_folds: int
) -> Tape:
    step, pause = settings["decimation"], timing.span + settings["lead"]
    events = events_of(examples.trials, timing.length * step)
    spans = _thinned(_stretches(examples), events, examples, step)
    clips = extract(examples, spans, [(0, 0)] * len(spans), settings, tables)
    firsts = pause + np.cumsum([0, *(len(clip.samples) + pause for clip in clips)])
    n_samples = firsts[-1] + -firsts[-1] % timing.tick
    samples = np.zeros((n_samples, examples.n_channels), np.int32)
    placed = []
    for span, clip, first in zip(spans, clips, firsts, strict=False):
        samples[first : first + len(clip.samples)] = clip.samples.clip(-32767, 32767)
        placed += [
            (first + event.start // step - span.start // step, event.label)
            for event in events
            if event.file == span.file and span.start <= event.start and event.stop <= span.stop
        ]
    onsets, classes = np.array(placed).T

    # A sample goes with the nearest event of its stretch, so that no fold splits one.
    own = runs(classes, max(min(n_folds, np.bincount(classes).min()), 2))
    folds = np.full(n_samples, -1)
    for clip, first in zip(clips, firsts, strict=False):
        index = np.arange(first, first + len(clip.samples))
        inside = (first <= onsets) & (onsets < first + len(index))
        if inside.any():
            starts = onsets[inside]
            borders = np.minimum((starts[:-1] + timing.span + starts[1:]) // 2, starts[1:])
            folds[index] = own[inside][np.searchsorted(borders, index, side="right")]
        else:
            folds[index] = (index - first) * (own.max() + 1) // max(len(index), 1)
    return Tape(timing, samples, folds, onsets, classes, len(examples.labels))


def events_of(trials: list[Trial], length: int) -> list[Trial]:
    """Each trial is one event, unless it is long enough for several."""
    return sorted(cut(trials, length))


def _stretches(examples: Examples) -> list[Trial]:
    """All the sound data of the files that are learned from, but for what is withheld."""
    stretches = []
    for file in sorted({span.file for span in [*examples.trials, *examples.quiet]}):
        own, withheld = (
            [(span.start, span.stop) for span in spans if span.file == file]
            for spans in (examples.trials, examples.withheld)
        )
        kept = merge_spans([*without(examples.sound[file], merge_spans(withheld)), *own])
        stretches += [Trial(file, *span, -1) for span in kept]
    return stretches


def _thinned(spans: list[Trial], events: list[Trial], examples: Examples, step: int) -> list[Trial]:
    """An even share of the data, within `MOST_VALUES`, that leaves out no label."""
    share = MOST_VALUES * step / examples.n_channels / sum(s.stop - s.start for s in spans)
    if share >= 1:
        return spans
    blocks = cut(spans, round(_BLOCK_S * examples.rate_hz))
    counts = Counter(event.label for event in events)
    owners = np.searchsorted(
        [(block.file << 44) + block.start for block in blocks],
        [(event.file << 44) + event.start for event in events],
        side="right",
    )
    rarest = np.full(len(blocks), -1)
    for owner, event in sorted(
        zip(owners - 1, events, strict=True), key=lambda p: -counts[p[1][3]]
    ):
        rarest[owner] = event.label
    kept: list[Trial] = []
    for label in np.unique(rarest):
        same = np.flatnonzero(rarest == label)
        n = min(max(round(share * len(same)), 3), len(same))
        kept += [blocks[same[i * len(same) // n]] for i in range(n)]
    kept += [
        event for event, owner in zip(events, owners, strict=True) if blocks[owner - 1] in kept
    ]
    return [
        Trial(file, *span, -1)
        for file in sorted({block.file for block in kept})
        for span in merge_spans((b.start, b.stop) for b in kept if b.file == file)
    ]
