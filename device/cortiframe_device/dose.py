"""How many stimuli one host may give: in all, and in any minute."""

from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_device.quick import Quick
from cortiframe_protocol import messages as m
from cortiframe_protocol.viper import micropython, ptr32

_MINUTE_MS = const(60_002)  # two more, for the parts of a tick
_TICKS = const(0x3FFFFFFF)
# The state.
_LEFT = const(0)
_COST = const(1)  # 0 where there is no limit
_PER_MINUTE = const(2)
_GIVEN = const(3)  # up to that number
_OLDEST = const(4)
_ONSETS = const(5)  # the latest, in ms ticks, as a ring


class Dose(Quick):
    def __init__(self, stimuli: int = m.UNLIMITED, per_minute: int = 0) -> None:
        if per_minute > m.MOST_PER_MINUTE:
            raise Refusal(f"it can count up to {m.MOST_PER_MINUTE} stimuli a minute")
        super().__init__(_ONSETS + per_minute)
        s = self._state
        s[_LEFT], s[_COST], s[_PER_MINUTE] = stimuli, stimuli != m.UNLIMITED, per_minute

    @micropython.viper
    def refusal(self, onset_ms: int) -> int:
        """The outcome for a stimulus at that time if the dose forbids it, or else 0."""
        s = ptr32(self._state)
        if s[_LEFT] == 0:
            return int(m.OVER_DOSE)
        full = s[_PER_MINUTE] != 0 and s[_GIVEN] == s[_PER_MINUTE]
        # A stimulus that was scheduled, then cancelled, can lie ahead of this one.
        if full and (onset_ms - s[_ONSETS + s[_OLDEST]] + _MINUTE_MS) & _TICKS < 2 * _MINUTE_MS:
            return int(m.OVER_RATE)
        return 0

    @micropython.viper
    def add(self, onset_ms: int):  # type: ignore[no-untyped-def]
        s = ptr32(self._state)
        s[_LEFT] -= s[_COST]
        if s[_PER_MINUTE]:
            s[_ONSETS + s[_OLDEST]] = onset_ms
            s[_OLDEST] = (s[_OLDEST] + 1) % s[_PER_MINUTE]
            if s[_GIVEN] < s[_PER_MINUTE]:
                s[_GIVEN] += 1
