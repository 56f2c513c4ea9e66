"""Feeds the classifier the samples that it may use, and says which it did not get."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.spans import true_spans
from cortiframe._core.types import Counts
from cortiframe.streams import Block, Event
from cortiframe_protocol.messages import BAD_CHIP, MISSED, STIMULATING


class Classifier(Protocol):
    def process(self, counts: Counts, start: int) -> list[Decision]: ...


class LivePath:
    """Takes blocks in order. Each span passed over is noted, so that a replay can do the same."""

    def __init__(
        self, classifier: Classifier, blank_scans: int, note: Callable[[Event], None]
    ) -> None:
        self._classifier = classifier
        self._blank_scans = blank_scans
        self._note = note
        self._next = 0  # the sample after the last one used
        self._blank_until = 0

    def process(self, block: Block) -> Iterator[Decision]:
        # The marks are the highest bits, so the largest flag shows whether any is set.
        marked = block.start < self._blank_until or max(block.flags.tolist()) >= STIMULATING
        for part in self._usable(block) if marked else (block,):
            self.skip_to(part.start)
            self._next = part.stop
            yield from self._classifier.process(part.counts, part.start)

    def skip_to(self, sample: int) -> None:
        if sample > self._next:
            self._note(Event("skipped", self._next, {"samples": sample - self._next}))
            self._next = sample

    def _usable(self, block: Block) -> list[Block]:
        index = np.arange(block.start, block.stop)
        ends = np.where(block.flags & STIMULATING, index + 1 + self._blank_scans, self._blank_until)
        ends = np.maximum.accumulate(ends)
        self._blank_until = int(ends[-1])
        usable = (index >= ends) & (block.flags & (MISSED | BAD_CHIP) == 0)
        return [block.between(*span) for span in true_spans(usable, block.start)]
