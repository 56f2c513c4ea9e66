"""Feeds the classifier the samples that it may use, and says which it did not get, and why."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.spans import true_spans
from cortiframe._core.types import Counts
from cortiframe.loop.blindness import LOOK_S, BlindTime, Distrust
from cortiframe.streams import Block, Event, StreamInfo
from cortiframe_protocol.messages import BAD_CHIP, MISSED, STIMULATING

_MISSING = "samples lost or late"
_RESTART_S = 0.04  # after any jump, a stream passes over its first few samples


class Classifier(Protocol):
    """It may also have a `Stream`'s `bad_channels` and `unusable_scans`, and `refill_scans`."""

    def process(self, counts: Counts, start: int) -> list[Decision]: ...


def blank_scans(info: StreamInfo, blank_ms: float) -> int:
    """The front end's filter draws an artefact out by its length, which is twice its delay."""
    scans = math.ceil((blank_ms + 1000 * info.uncertainty_s) * info.rate_hz / 1000)
    return scans + round(2 * info.delay_s * info.rate_hz)


class LivePath:
    """Takes blocks in order. Each span passed over is noted, so that a replay can do the same.

    Without a classifier it only notes those spans, and is never blind.
    """

    def __init__(
        self,
        classifier: Classifier | None,
        info: StreamInfo,
        blank_ms: float,
        note: Callable[[Event], None],
    ) -> None:
        self.blind = BlindTime(info.rate_hz, note)
        self.distrust = Distrust(info.channel_names, note)
        self._classifier = classifier
        self._blank_scans = blank_scans(info, blank_ms)
        self._rate_hz = info.rate_hz
        self._note = note
        self._next = 0  # the sample after the last one used
        self._seen = 0  # the sample after the last one that came
        self._blank_until = self._unusable = self._refilled = 0
        self._blamed: str | None = None  # for the scans being passed over; None for blanking
        self._jump_cause: str | None = None  # the same, for the last jump
        self._look_at = 0.0
        self._settled_at = _RESTART_S * info.rate_hz

    def process(self, block: Block) -> Iterator[Decision]:
        if block.start > self._seen:
            self.pass_over(block.start, _MISSING)
        # The marks are the highest bits, so the largest flag shows whether any is set.
        marked = block.start < self._blank_until or max(block.flags.tolist()) >= STIMULATING
        for part in self._usable(block) if marked else (block,):
            if marked:
                self._blame(block.between(self._seen, part.start))
            self._skip_to(part.start)
            self._next = self._seen = part.stop
            if self._classifier:
                yield from self._classifier.process(part.counts, part.start)
                self._watch(part)
        if marked:
            self._blame(block.between(self._seen, block.stop))
            self._seen = block.stop

    def pass_over(self, stop: int, cause: str) -> None:
        """The classifier gets nothing more before this sample."""
        if stop > self._seen:
            if self._classifier:
                self.blind.add(self._seen, stop, cause)
            self._seen, self._blamed = stop, cause

    def finish(self, stop: int) -> None:
        self.pass_over(stop, _MISSING)
        self.blind.close()
        self._skip_to(stop)

    def _skip_to(self, sample: int) -> None:
        if sample > self._next:
            self._note(Event("skipped", self._next, {"samples": sample - self._next}))
            self._next, self._jump_cause, self._blamed = sample, self._blamed, None
            self._settled_at = sample + _RESTART_S * self._rate_hz

    def _usable(self, block: Block) -> list[Block]:
        index = np.arange(block.start, block.stop)
        ends = np.where(block.flags & STIMULATING, index + 1 + self._blank_scans, self._blank_until)
        ends = np.maximum.accumulate(ends)
        self._blank_until = int(ends[-1])
        usable = (index >= ends) & (block.flags & (MISSED | BAD_CHIP) == 0)
        return [block.between(*span) for span in true_spans(usable, block.start)]

    def _blame(self, unused: Block) -> None:
        """Of scans that were passed over, all but the blanked ones are blind time."""
        for sample, flags in enumerate(unused.flags.tolist(), unused.start):
            if flags >= MISSED and self._classifier:
                self._blamed = _MISSING if flags & MISSED else "chip failed"
                self.blind.add(sample, sample + 1, self._blamed)

    def _watch(self, part: Block) -> None:
        unusable = getattr(self._classifier, "unusable_scans", 0)
        new, self._unusable = unusable - self._unusable, unusable
        refilled = getattr(self._classifier, "refill_scans", 0)
        refilling, self._refilled = refilled - self._refilled, refilled
        if refilling and self._jump_cause:
            self.blind.add(max(part.start, part.stop - refilling), part.stop, self._jump_cause)
        elif new and part.start >= self._settled_at:
            self.blind.add(max(part.start, part.stop - new), part.stop, "bad channels or noise")
        elif self.blind.cause:
            self.blind.saw(part.stop)
        if part.stop >= self._look_at:
            self._look_at = part.stop + LOOK_S * self._rate_hz
            self.distrust.look(part.stop - 1, getattr(self._classifier, "bad_channels", ()))
