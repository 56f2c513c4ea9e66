"""Stands in for the firmware's `rp2_pulser`: the train and the guard, which need no main loop."""

from cortiframe_hil.board import peripherals, records
from cortiframe_hil.board.world import NEVER, TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LEAD_US = 10


class _Alarm:
    def __init__(self, fire: "Callable[[], object]") -> None:
        self.due = NEVER
        self.fire = fire
        peripherals.world.sources.append(self)


class Pulser:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._world = peripherals.world
        self._led: int = settings["armed_led"]
        self._edge = _Alarm(self._next_edge)
        self._guard = _Alarm(self._trip)
        self._tripped = True
        self._high = False
        self._pin = -1
        self._timeout_ns = self._width_ns = self._gap_ns = self._count = self._begun = 0

    def arm(self, timeout_ms: int) -> None:
        self._timeout_ns = timeout_ms * 1_000_000
        self._tripped = False
        self.feed()
        self._drive(self._led, 1)

    def feed(self) -> None:
        now = self._world.sync()
        if not self._tripped:
            self._world.schedule(self._guard, now + self._timeout_ns)

    def disarm(self) -> int:
        self._world.sync()
        self._trip()
        return self._begun

    def tripped(self) -> bool:
        self._world.sync()
        return self._tripped

    def finished(self) -> bool:
        self._world.sync()
        return self._begun == self._count and not self._high

    def start(self, pin: int, width: int, gap: int, count: int, earliest: int, latest: int) -> int:
        world = self._world
        now = world.sync()
        soonest = world.ticks_us() + _LEAD_US
        wait = (earliest - soonest) % TICKS
        wait = wait if wait < TICKS // 2 else 0
        if (latest - soonest - wait) % TICKS >= TICKS // 2:
            return -1
        self._pin, self._count, self._begun = pin, count, 0
        self._width_ns, self._gap_ns = width * 1000, gap * 1000
        if not self._tripped:
            world.schedule(self._edge, now + (_LEAD_US + wait) * 1000)
        world.sleep(_LEAD_US * 1000)  # no processor gets to its next command sooner
        return (soonest + wait) % TICKS

    def _next_edge(self) -> None:
        self._high = not self._high
        self._drive(self._pin, self._high)
        self._begun += self._high
        if self._high and self._pin >= 0:
            self._world.note_rise()
        due = self._edge.due + (self._width_ns if self._high else self._gap_ns)
        self._world.schedule(self._edge, due if self._high or self._begun < self._count else NEVER)

    def _trip(self) -> None:
        self._world.schedule(self._edge, NEVER)
        self._world.schedule(self._guard, NEVER)
        if self._high:
            self._high = False
            self._drive(self._pin, 0)
        if not self._tripped:
            self._tripped = True
            self._drive(self._led, 0)

    def _drive(self, pin: int, level: int) -> None:
        if pin >= 0:
            self._world.report(records.EDGE, pin, level, self._world.now - self._world.heard_at)
