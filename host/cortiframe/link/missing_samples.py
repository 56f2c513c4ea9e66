"""Which samples are still missing, and when to ask for them again."""

from dataclasses import dataclass

from cortiframe._core.types import Span

_FIRST_WAIT_S = 0.012
_LONGEST_WAIT_S = 0.1
_MOST_ASKED = 8  # holes asked for at a time; the oldest leave the device's ring first


@dataclass
class _Hole:
    start: int
    stop: int
    ask_at: float = 0.0
    wait_s: float = _FIRST_WAIT_S


class MissingSamples:
    """Every sample below `head` has been received, been given up, or lies in a hole."""

    def __init__(self) -> None:
        self.head = 0
        self._holes: list[_Hole] = []

    def __bool__(self) -> bool:
        return bool(self._holes)

    @property
    def whole_until(self) -> int:
        """Nothing below this is still awaited."""
        return self._holes[0].start if self._holes else self.head

    def extend(self, head: int) -> None:
        """Samples up to `head` are known to exist."""
        if head > self.head:
            self._holes.append(_Hole(self.head, head))
            self.head = head

    def receive(self, start: int, stop: int, now: float) -> list[Span]:
        """Take in a span, and return the parts of it that are new."""
        if start == self.head:
            self.head = stop
            return [(start, stop)]
        self.extend(start)
        self.extend(stop)
        new, holes = [], []
        for hole in self._holes:
            first, last = max(start, hole.start), min(stop, hole.stop)
            if first >= last:
                holes.append(hole)
                continue
            new.append((first, last))
            if hole.start < first:
                holes.append(_Hole(hole.start, first))
            if last < hole.stop:  # the rest is probably on its way
                holes.append(_Hole(last, hole.stop, now + hole.wait_s, hole.wait_s))
        self._holes = holes
        return new

    def give_up(self, below: int) -> list[Span]:
        """Samples below `below` cannot be had any more; return those that are missing."""
        lost = [(hole.start, min(hole.stop, below)) for hole in self._holes if hole.start < below]
        self._holes = [hole for hole in self._holes if hole.stop > below]
        for hole in self._holes:
            hole.start = max(hole.start, below)
        return lost

    def due(self, now: float) -> list[Span]:
        """The holes to ask for now."""
        spans = []
        for hole in self._holes[:_MOST_ASKED]:
            if now >= hole.ask_at:
                spans.append((hole.start, hole.stop))
                hole.ask_at = now + hole.wait_s
                hole.wait_s = min(1.5 * hole.wait_s, _LONGEST_WAIT_S)
        return spans
