"""What the device has done, kept and sent again until the host says that it has it."""

from struct import calcsize, pack_into

from micropython import const

from cortiframe_device.port import Port, new_payload
from cortiframe_device.quick import Quick, ticks_ms
from cortiframe_device.ring import Ring
from cortiframe_protocol.messages import EVENT, LAYOUTS
from cortiframe_protocol.viper import micropython, ptr32

NOW = -1
_SLOTS = const(64)
_RESERVE = const(8)  # slots kept for the end of a stimulus and for disarming
_REPEAT_MS = const(80)
_TICKS = const(0x3FFFFFFF)
_SAMPLE_AT = const(7)
_LAYOUT = LAYOUTS[EVENT]
_SIZE = calcsize(_LAYOUT)
# The state.
_COUNT = const(0)
_SENT = const(1)
_CONFIRMED = const(2)
_SENT_MS = const(3)


class EventLog(Quick):
    """Nothing allocates after `__init__`."""

    WIDE = ("add",)

    def __init__(self, ring: Ring, port: Port) -> None:
        super().__init__(4)
        self._ring = ring
        self._port = port
        self._slots = [new_payload(_SIZE) for _ in range(_SLOTS)]

    def clear(self) -> None:
        self._state[_COUNT] = self._state[_SENT] = self._state[_CONFIRMED] = 0

    def count(self) -> int:
        return self._state[_COUNT]

    @micropython.viper
    def has_room(self) -> bool:
        """Nothing that has to be reported is begun without room for its report."""
        s = ptr32(self._state)
        return s[_COUNT] - s[_CONFIRMED] < _SLOTS - _RESERVE

    @micropython.viper
    def add(self, event: int, code: int, decision: int, value: int, ahead: int):  # type: ignore[no-untyped-def]
        """The event's sample lies `ahead` of the ring's head; or, with `NOW`, after all scans."""
        if ahead < 0:
            ahead = int(self._ring.arrived()) + int(self._ring.lapped)
        s = ptr32(self._state)
        slot = self._slots[s[_COUNT] & _SLOTS - 1]
        pack_into(_LAYOUT, slot, 0, EVENT, s[_COUNT], event, code, 0, decision, value)
        self._ring.write_index(slot, _SAMPLE_AT, 0 - ahead)
        s[_COUNT] += 1

    @micropython.viper
    def confirm(self, next_event: int):  # type: ignore[no-untyped-def]
        s = ptr32(self._state)
        if s[_CONFIRMED] < next_event and next_event <= s[_COUNT]:
            s[_CONFIRMED] = next_event
            if s[_SENT] < next_event:
                s[_SENT] = next_event

    @micropython.viper
    def send(self) -> bool:
        """Send the next event, if one is due."""
        s = ptr32(self._state)
        if s[_CONFIRMED] == s[_COUNT]:
            return False
        now = int(ticks_ms())
        if s[_SENT] == s[_COUNT]:
            if (now - s[_SENT_MS]) & _TICKS < _REPEAT_MS:
                return False
            s[_SENT] = s[_CONFIRMED]
        self._port.send(self._slots[s[_SENT] & _SLOTS - 1], _SIZE)
        s[_SENT] += 1
        s[_SENT_MS] = now
        return True
