"""Chooses the scans that go out next: those asked for again, then the new ones."""

from micropython import const

from cortiframe_device.gate import Gate
from cortiframe_device.port import Port, new_payload
from cortiframe_device.quick import Quick
from cortiframe_device.ring import Ring
from cortiframe_protocol.framing import MAX_PAYLOAD
from cortiframe_protocol.messages import OVERRUN, RESENT, SAMPLES, SAMPLES_HEADER
from cortiframe_protocol.viper import micropython, ptr8, ptr32

_INDEX = const(0xFFFFFF)
_MOST_REQUESTS = const(16)
_COUNTER = const(0x1FFFFFFF)
# The state.
_HEADER = const(0)
_SCAN_BYTES = const(1)
_CAPACITY = const(2)
_MOST = const(3)  # scans in a packet
_LEAST = const(4)  # that are worth one
_HEADROOM = const(5)  # the oldest scans, which would be gone before their packet was made
_NEXT = const(6)  # the first index that has not been sent
_OVERRUNS = const(7)  # scans overwritten before they were ever sent
_UNREPORTED = const(8)  # of those
_REQUESTS = const(9)
_QUEUE = const(10)  # the first index and the stop of each, oldest first


class Streamer(Quick):
    """Nothing allocates after `__init__`."""

    def __init__(self, ring: Ring, port: Port, gate: Gate) -> None:
        super().__init__(_QUEUE + 2 * _MOST_REQUESTS)
        s = self._state
        s[_HEADER], s[_SCAN_BYTES], s[_CAPACITY] = SAMPLES_HEADER, ring.scan_bytes, ring.capacity
        s[_MOST] = (MAX_PAYLOAD - SAMPLES_HEADER) // ring.scan_bytes
        s[_LEAST] = 1
        s[_HEADROOM] = ring.capacity // 32 + 1
        self._ring = ring
        self._port = port
        self._gate = gate
        self._payload = new_payload(MAX_PAYLOAD)
        self.reset()

    def reset(self) -> None:
        s = self._state
        s[_NEXT] = self._ring.head
        s[_OVERRUNS] = s[_UNREPORTED] = s[_REQUESTS] = 0

    def send_at_least(self, scans: int) -> None:
        s = self._state
        s[_LEAST] = max(1, min(scans, s[_MOST], s[_CAPACITY] // 2))

    def overruns(self) -> int:
        return self._state[_OVERRUNS]

    @micropython.viper
    def waiting(self) -> int:
        """The settled scans that have not been sent yet."""
        return (int(self._ring.head) - ptr32(self._state)[_NEXT]) & _INDEX

    @micropython.viper
    def pressed(self) -> bool:
        """Whether new scans must go before all that can wait."""
        return int(self.waiting()) > ptr32(self._state)[_CAPACITY] >> 1

    def request(self, behind: int, count: int) -> None:
        """Ask for `count` scans again, from `behind` below the head."""
        s, ring = self._state, self._ring
        first = min(behind, ring.held)
        stop = max(behind - min(count, _INDEX), self.waiting())
        if first <= stop or s[_REQUESTS] == _MOST_REQUESTS:
            return
        stop = (ring.head - stop) & _INDEX
        end = _QUEUE + 2 * s[_REQUESTS]
        for at in range(_QUEUE, end, 2):
            if s[at + 1] == stop:
                return
        s[end] = (ring.head - first) & _INDEX
        s[end + 1] = stop
        s[_REQUESTS] += 1

    @micropython.viper
    def check(self):  # type: ignore[no-untyped-def]
        """Move past scans that were overwritten unsent, and disarm."""
        s = ptr32(self._state)
        lost = ((int(self._ring.head) - s[_NEXT]) & _INDEX) - s[_CAPACITY]
        if lost > 0:
            lost += s[_HEADROOM]
            s[_NEXT] = (s[_NEXT] + lost) & _INDEX
            s[_OVERRUNS] = (s[_OVERRUNS] + lost) & _COUNTER
            s[_UNREPORTED] = (s[_UNREPORTED] + lost) & _COUNTER
            s[_REQUESTS] = 0  # they were for older scans still
            self._gate.disarm(OVERRUN)

    @micropython.viper
    def send(self, running: bool) -> int:
        """Make a packet if there is one to make; once stopped, however short.

        Returns how many more scans must come before there is another.
        """
        s = ptr32(self._state)
        if s[_UNREPORTED]:  # one report, however long the link was down
            self._gate.fault(OVERRUN, s[_UNREPORTED])
            s[_UNREPORTED] = 0
            return 0
        waiting = (int(self._ring.head) - s[_NEXT]) & _INDEX
        least = s[_LEAST] if running else 1
        if s[_REQUESTS] != 0 and not bool(self.pressed()):
            self._resend()
        elif waiting >= least:
            sent = int(self._send(SAMPLES, waiting, waiting))
            s[_NEXT] = (s[_NEXT] + sent) & _INDEX
            waiting -= sent
        return 0 if s[_REQUESTS] != 0 or waiting >= least else least - waiting

    def _resend(self) -> None:
        s, ring = self._state, self._ring
        first = min((ring.head - s[_QUEUE]) & _INDEX, ring.held)
        count = first - ((ring.head - s[_QUEUE + 1]) & _INDEX)
        if count > 0:
            sent = self._send(RESENT, first, count) or min(s[_HEADROOM], count)
            s[_QUEUE] = (ring.head - first + sent) & _INDEX
        else:
            s[_REQUESTS] -= 1
            for at in range(_QUEUE, _QUEUE + 2 * s[_REQUESTS]):
                s[at] = s[at + 2]

    @micropython.viper
    def _send(self, kind: int, behind: int, count: int) -> int:
        """Returns the scans sent: none if the scanner has caught up with them."""
        s = ptr32(self._state)
        ring = self._ring
        payload = self._payload
        if count > s[_MOST]:
            count = s[_MOST]
        if behind > s[_CAPACITY]:
            return 0
        ptr8(payload)[0] = kind
        ring.write_index(payload, 1, behind)
        ring.copy(behind, count, payload, s[_HEADER])
        if behind + int(ring.arrived()) > s[_CAPACITY]:
            return 0
        self._port.send(payload, s[_HEADER] + count * s[_SCAN_BYTES])
        return count
