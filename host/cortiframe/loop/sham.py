"""Draws which stimuli are sham, in shuffled blocks that each hold the exact share."""

import heapq
import random
from fractions import Fraction
from typing import NamedTuple

_LEAST_BLOCK = 4  # in a block of two, every second draw could be foretold


class Draw(NamedTuple):
    place: int
    sham: bool


class ShamDeck:
    """A draw that the gate refuses is put back, so the stimuli that are given stay balanced."""

    def __init__(self, share: Fraction, seed: str) -> None:
        repeats = -(-_LEAST_BLOCK // share.denominator)
        self._block = [i < share.numerator for i in range(share.denominator)] * repeats
        self._random = random.Random(seed)
        self._heap: list[Draw] = []
        self._dealt = 0

    def draw(self) -> Draw:
        if not self._heap:
            self._random.shuffle(self._block)
            self._heap = [Draw(*each) for each in enumerate(self._block, self._dealt)]
            self._dealt += len(self._block)
        return heapq.heappop(self._heap)

    def put_back(self, draw: Draw) -> None:
        heapq.heappush(self._heap, draw)
