"""Draws in shuffled blocks, so that shams and the turns of labels keep their exact shares."""

import heapq
import random
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

_LEAST_BLOCK = 4  # in a block of two, every second draw could be foretold


class Draw(NamedTuple):
    place: int
    card: Any


class Deck:
    """A draw that the gate refuses is put back, so the stimuli that are given stay balanced."""

    def __init__(self, cards: Sequence[Any], seed: str) -> None:
        self._block = list(cards) * -(-_LEAST_BLOCK // len(cards))
        self._random = random.Random(seed)
        self._heap: list[Draw] = []
        self._dealt = 0

    @property
    def top(self) -> Any:
        """The card of the next draw."""
        if not self._heap:
            self._random.shuffle(self._block)
            self._heap = [Draw(*each) for each in enumerate(self._block, self._dealt)]
            self._dealt += len(self._block)
        return self._heap[0].card

    def draw(self) -> Draw:
        _ = self.top
        return heapq.heappop(self._heap)

    def put_back(self, draw: Draw) -> None:
        heapq.heappush(self._heap, draw)


def sham_deck(share: Fraction, seed: str) -> Deck:
    """Its cards say whether a stimulus is sham."""
    return Deck([i < share.numerator for i in range(share.denominator)], seed)
