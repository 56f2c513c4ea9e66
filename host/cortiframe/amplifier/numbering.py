"""Gives indices to samples that come with time stamps, and perhaps with a packet counter."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Array, Floats
from cortiframe.streams import Event

_JUMP_S = 0.25  # smaller jumps in time are usually jitter
_LOOK_S = 0.3  # after a jump, for samples that were only held up to catch up
_LEAST_LOSS_S = 0.1
_AHEAD_S = 10.0  # by which a true jump may exceed the wait for it, since samples are buffered
_PROOF = 16  # steps by one in a row, before a counter of unknown kind is believed


class PacketCounter(NamedTuple):
    """A column that goes up by `step` for each packet of `samples`, and wraps at `modulus`."""

    column: int
    modulus: int = 256
    step: int = 1
    samples: int = 1
    known: bool = True  # otherwise this is only the usual kind, and it has to prove itself


class Numbering:
    """Takes rows whose `stamps` column is in seconds. Every lost sample keeps its index.

    Many amplifiers stamp a sample when it reaches the computer, so a jump in time may be a loss or
    a hold-up. After a hold-up the stamps catch up with the count, and after a loss they never do.
    """

    def __init__(self, rate_hz: float, stamps: int, counter: PacketCounter | None = None) -> None:
        self.next = 0
        self._rate_hz, self._stamps, self._counter = rate_hz, stamps, counter
        self._held: list[Floats] = []
        self._held_since: float | None = None
        self._last: Floats | None = None  # the newest row that has its index
        # Of each delivery in the last second: its end, and its least lag of stamp behind index.
        self._lags: deque[tuple[int, float]] = deque()
        self._regular = 0
        self._delivered_at: float | None = None

    def add(
        self, rows: Floats, now: float, *, last: bool = False
    ) -> list[tuple[int, Floats] | Event]:
        """Runs of rows, each with its first index, and `lost` events. `last` holds nothing back."""
        self._held += [rows] if len(rows) else []
        looking = self._held_since is not None and now - self._held_since < _LOOK_S
        if not self._held or (looking and not last):
            return []
        rows = np.concatenate(self._held)
        both = np.vstack([rows[:1] if self._last is None else self._last, rows])
        steps_s = np.diff(both[:, self._stamps])
        jumps = np.flatnonzero(steps_s > _JUMP_S)
        if len(jumps) and self._held_since is None and not last:
            self._held_since = now
            return []
        self._held, self._held_since, self._last = [], None, rows[-1]
        counted = self._counted(both, steps_s)
        lost = counted.copy()
        most_s, since = now - (self._delivered_at or now) + _AHEAD_S, 0
        self._delivered_at = now
        for at in jumps.tolist():
            if steps_s[at] > most_s:  # no such time has passed, so the stamps' clock was set
                self._lags.clear()
                since = at
            else:
                lost[at] += self._uncounted(self._lags_of(rows, lost)[since:], at - since)
        end = self.next + len(rows) + int(lost.sum())
        self._lags.append((end, self._lags_of(rows, lost)[since:].min()))
        while self._lags[0][0] < end - self._rate_hz:
            self._lags.popleft()
        items: list[tuple[int, Floats] | Event] = []
        for start, stop in pairwise(sorted({0, *np.flatnonzero(lost).tolist(), len(rows)})):
            if lost[start] > counted[start]:
                cause = "the time stamps jump; the length is by their clock"
                items.append(self._lose(int(lost[start]), cause, estimated=True))
            elif lost[start]:
                items.append(self._lose(int(lost[start]), "the packet counter jumps"))
            items.append((self.next, rows[start:stop]))
            self.next += stop - start
        return items

    def resume(self, first_stamp: float, by_clock: float, cause: str) -> Event:
        """Go on with another stream, about `by_clock` samples later. Its stamps may be exact."""
        by_stamps = (first_stamp - self._least_lag) * self._rate_hz - self.next
        agree = abs(by_stamps - by_clock) < _LEAST_LOSS_S * self._rate_hz
        self._last = None
        self._lags.clear()
        return self._lose(max(round(by_stamps if agree else by_clock), 1), cause, estimated=True)

    @property
    def _least_lag(self) -> float:
        return min((lag for _, lag in self._lags), default=np.inf)

    def _lose(self, samples: int, cause: str, **more: bool) -> Event:
        self.next += samples
        return Event("lost", self.next - samples, {"samples": samples, "cause": cause, **more})

    def _lags_of(self, rows: Floats, lost: Array) -> Floats:
        indices = self.next + np.arange(len(rows)) + np.cumsum(lost)
        return rows[:, self._stamps] - indices / self._rate_hz

    def _counted(self, both: Floats, steps_s: Floats) -> Array:
        """The samples that the counter shows to be missing before each row but the first."""
        if not (counter := self._counter):
            return np.zeros(len(steps_s), int)
        steps = np.nan_to_num(np.diff(both[:, counter.column]) % counter.modulus).astype(int)
        lost = np.maximum(steps // counter.step - 1, 0) * counter.samples
        if not counter.known:
            before = -1 - self._regular
            for at in np.flatnonzero(steps != 1).tolist():
                borne_out = steps_s[at] * self._rate_hz > 1 + lost[at] / 2
                lost[at] *= borne_out and at - before > _PROOF
                before = before if lost[at] else at
            self._regular = len(steps) - 1 - before
        return lost

    def _uncounted(self, lags: Floats, at: int) -> int:
        """How many more the stamps show to be missing before a row."""
        before = min([self._least_lag, *lags[max(0, at - round(self._rate_hz)) : at]])
        late = (lags[at:].min() - before) * self._rate_hz
        if (counter := self._counter) and counter.known:  # it misses only whole turns
            turn = counter.modulus // counter.step * counter.samples
            return turn * max(round(late / turn), 0)
        return round(late) if late > _LEAST_LOSS_S * self._rate_hz else 0
