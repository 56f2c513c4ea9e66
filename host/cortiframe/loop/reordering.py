"""Puts blocks back in order, waiting only so long for those that are being sent again."""

import heapq
import math

from cortiframe.streams import Block


class InOrder:
    """Releases blocks by rising index. One that comes after its turn has passed is dropped."""

    def __init__(self, patience_scans: float = math.inf) -> None:
        self._patience = patience_scans
        self._next = 0
        self._newest = 0
        self._held: list[tuple[int, int, Block | None]] = []

    def add(self, block: Block) -> list[Block]:
        if block.start == self._next and not self._held:
            self._next = block.stop
            return [block]
        return self._hold(block.start, block.stop, block)

    def lose(self, start: int, stop: int) -> list[Block]:
        """These samples will never come."""
        return self._hold(start, stop, None)

    def flush(self) -> list[Block]:
        return self._release(-1)

    def _hold(self, start: int, stop: int, block: Block | None) -> list[Block]:
        if stop > self._next:
            heapq.heappush(self._held, (start, stop, block))
            self._newest = max(self._newest, stop)
        return self._release(self._patience)

    def _release(self, patience: float) -> list[Block]:
        blocks = []
        while self._held:
            start, stop, block = self._held[0]
            if start > self._next and self._newest - start <= patience:
                break
            heapq.heappop(self._held)
            if block:
                blocks.append(block)
            self._next = max(self._next, stop)
        return blocks
