"""The gate's recent scans, and their flags carried over to another clock's samples."""

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.types import Floats
from cortiframe.streams import Block
from cortiframe_protocol.messages import MISSED, STIMULATING

_KEPT = 1 << 15  # scans
_STEP = 3  # scans by which the two clocks' mapping may move between two blocks


class GateFlags:
    """A scan that has not come, or is too old, has no flag set."""

    def __init__(self) -> None:
        self.head = 0
        self._flags = np.zeros(_KEPT, np.uint16)
        self._indices = np.full(_KEPT, -1)
        self._used = 0  # the newest scan that a sample has taken

    def add(self, block: Block) -> None:
        indices = np.arange(block.start, block.stop)
        self._flags[indices % _KEPT] = block.flags & (MISSED - 1)  # the rest is of its own chips
        self._indices[indices % _KEPT] = indices
        self.head = max(self.head, block.stop)

    def between(self, edges: Floats, early: int) -> NDArray[np.uint16]:
        """For each stretch between two edges, in the gate's scans, all that was on in it.

        A stimulus is also marked `early` scans before its time.
        """
        ends = np.rint(edges).astype(int)
        if abs(ends[0] - self._used) <= _STEP:  # so that no scan falls between two blocks
            ends[0] = self._used
        self._used = ends[-1]
        firsts, lasts = np.minimum(ends[:-1] + 1, ends[1:]), ends[1:]
        indices = np.arange(firsts.min(), lasts[-1] + early + 1)
        flags = self._flags[indices % _KEPT] * (self._indices[indices % _KEPT] == indices)
        if not flags.any():
            return np.zeros(len(lasts), np.uint16)
        firsts, lasts = firsts - indices[0], lasts - indices[0]
        joined = np.bitwise_or.reduceat(flags[: lasts[-1] + 1], firsts)
        stimulated = np.r_[0, np.cumsum(flags & STIMULATING > 0)]
        joined[stimulated[lasts + early + 1] > stimulated[firsts]] |= STIMULATING
        return joined
