"""Reports leads that come off, from the comparators' bits in the newest scan.

It looks about twenty times a second and not at each scan, so it costs next to nothing.
"""

from array import array

from micropython import const

from cortiframe_device.quick import Quick, ticks_ms
from cortiframe_device.ring import RAW_AT
from cortiframe_protocol.messages import BAD_CHIP, LEAD
from cortiframe_protocol.viper import micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.events import EventLog
    from cortiframe_device.front_end import FrontEnd
    from cortiframe_device.ring import Ring

_APART_MS = const(40)
_AT_ONCE = const(8)  # events, so that a cap pulled off leaves the log room for decisions
_TICKS = const(0x3FFFFFFF)
# The state.
_LOOKED_MS = const(0)
_SIZE = const(1)  # of a record
_END = const(2)  # of the ring
# A row for each chip.
_AT = const(0)
_MASK = const(1)
_CHANNEL = const(2)
_REPORTED = const(3)
_LAST = const(4)  # the bits that differed from those reported, at the last look
_TWICE = const(5)  # and at the one before it too
_ROW = const(6)


class Leads(Quick):
    """A change counts once three looks in a row have shown it. `look` allocates nothing."""

    def __init__(self, front: "FrontEnd", ring: "Ring", events: "EventLog") -> None:
        super().__init__(3)
        self._state[_SIZE], self._state[_END] = ring.record_bytes, ring.end
        self._front, self._ring, self._events = front, ring, events
        self.clear()

    def clear(self) -> None:
        """Take every lead to be on, as a host does when sampling starts."""
        rows = [(RAW_AT + at, mask, first, 0, 0, 0) for at, mask, first in self._front.leads]
        self._rows = array("I", [word for row in rows for word in row] + [0])

    @micropython.viper
    def look(self):  # type: ignore[no-untyped-def]
        s = ptr32(self._state)
        now = int(ticks_ms())
        ring = self._ring
        if (now - s[_LOOKED_MS]) & _TICKS < _APART_MS or not ring.held:
            return
        s[_LOOKED_MS] = now
        data = ptr8(ring.data)
        rows = ptr32(self._rows)
        record = int(ring.cursor())
        record = (record if record else s[_END]) - s[_SIZE]
        if data[record + 6] << 8 & int(BAD_CHIP):
            return
        left = _AT_ONCE
        row = 0
        while rows[row + _AT]:
            at = record + rows[row + _AT]
            off = (data[at] << 4 | data[at + 1] >> 4) & rows[row + _MASK]
            differs = off ^ rows[row + _REPORTED]
            due = differs & rows[row + _TWICE]
            bit = 0
            while due >> bit:
                if due >> bit & 1 and left > 0 and bool(self._events.has_room()):
                    self._events.add(LEAD, off >> bit & 1, 0, rows[row + _CHANNEL] + bit, 0)
                    rows[row + _REPORTED] ^= 1 << bit
                    differs ^= 1 << bit
                    left -= 1
                bit += 1
            rows[row + _TWICE] = differs & rows[row + _LAST]
            rows[row + _LAST] = differs
            row += _ROW
