"""What the device has done, kept and sent again until the host says that it has it."""

from struct import calcsize, pack_into
from time import ticks_diff, ticks_ms

from micropython import const

from cortiframe_protocol.messages import EVENT, LAYOUTS, wrap

_SLOTS = const(64)
_RESERVE = const(8)  # slots kept for the end of a stimulus and for disarming
_REPEAT_MS = const(80)
_SIZE = calcsize(LAYOUTS[EVENT])


class EventLog:
    def __init__(self) -> None:
        self._slots = memoryview(bytearray(_SLOTS * _SIZE))
        self.clear()

    def clear(self) -> None:
        self.count = 0
        self._sent = self._confirmed = 0
        self._sent_ms = ticks_ms()

    def has_room(self) -> bool:
        """Nothing that has to be reported is begun without room for its report."""
        return self.count - self._confirmed < _SLOTS - _RESERVE

    def add(self, event: int, code: int, sample: int, decision: int, value: int) -> None:
        at = self.count % _SLOTS * _SIZE
        fields = (self.count, event, code, wrap(sample), decision, min(value, 0x3FFFFFFF))
        pack_into(LAYOUTS[EVENT], self._slots, at, EVENT, *fields)
        self.count += 1

    def confirm(self, next_event: int) -> None:
        if self._confirmed < next_event <= self.count:
            self._confirmed = next_event
            self._sent = max(self._sent, next_event)

    def due(self) -> memoryview | None:
        """The next payload to send, if any."""
        if self._confirmed == self.count:
            return None
        if self._sent == self.count:
            if 0 <= ticks_diff(ticks_ms(), self._sent_ms) < _REPEAT_MS:
                return None
            self._sent = self._confirmed
        at = self._sent % _SLOTS * _SIZE
        self._sent += 1
        self._sent_ms = ticks_ms()
        return self._slots[at : at + _SIZE]
