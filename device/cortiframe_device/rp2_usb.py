"""The USB serial port, and sleep. Only the first read allocates.

MicroPython tells only whether one byte has come, and asking for each costs a decision half a
millisecond. So bytes are taken straight from its input buffer, which is sought in memory, and
trusted only once it has been seen to move with a read. If it is not found, they come one by one.
"""

import select
import sys

from machine import Timer, mem8, mem16, mem32
from micropython import const

from cortiframe_device.quick import Quick
from cortiframe_device.rp2_thumb import wait_for_event
from cortiframe_protocol.viper import micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cortiframe_device.board import Settings

_WAKE_MS = const(10)
_PIECE = const(256)  # the most that is written between two looks at the input
# No piece leaves sooner. Sleeping for that long here costs less than MicroPython's own waiting.
_PIECE_US = const(180)
_RAM = const(0x20000000)
_STATIC_BYTES = const(0x10000)  # MicroPython's own variables lie below this
# Its `ringbuf_t`: the address of the bytes, then the size and the places to get and put, as u16.
_BUFFER_BYTES = const(512)
_GET_AT = const(6)
_PUT_AT = const(8)
# The instruction register of the scanner's waker, in words, and set(x, 0).
_WAKER = const(0x50200108 // 4)
_SET_X = const(0xE020)
# The state.
_BUFFER = const(0)  # its address, if it has been found
_SOUGHT = const(1)
_STUCK = const(2)  # the last write fell short
_TIMER = const(3)  # an address that is never made into an object, so it may be over 2³⁰


class Usb(Quick):
    WIDE = ("sleep",)

    def __init__(self, settings: "Settings") -> None:
        super().__init__(4)
        self._state[_TIMER] = settings["timer"]
        self._byte = bytearray(1)
        self._read: Any = sys.stdin.buffer.readinto  # type: ignore[attr-defined]
        self._write: Any = sys.stdout.buffer.write
        # A poll also lets the USB stack do its work.
        self._poll_input = _poller(sys.stdin, select.POLLIN)
        self._poll_output = _poller(sys.stdout, select.POLLOUT)
        self._timer = Timer(-1)  # ends a sleep when neither a scan nor USB does
        self._timer.init(period=_WAKE_MS, callback=id)  # type: ignore[arg-type]

    def close(self) -> None:
        self._timer.deinit()

    @micropython.viper
    def read(self, target: object, most: int) -> int:
        """Take what has come, and return how much. Never waits."""
        for _ in self._poll_input(0):
            s = ptr32(self._state)
            if s[_BUFFER] == 0:
                return int(self._read_singly(target, most))
            buffer = ptr8(s[_BUFFER])
            data = ptr8(ptr32(s[_BUFFER])[0])
            out = ptr8(target)
            at = buffer[_GET_AT] | buffer[_GET_AT + 1] << 8
            end = buffer[_PUT_AT] | buffer[_PUT_AT + 1] << 8
            count = 0
            while at != end and count < most:
                out[count] = data[at]
                count += 1
                at = (at + 1) & _BUFFER_BYTES - 1
            buffer[_GET_AT] = at  # only a poll or a write adds to it, so nothing comes between
            buffer[_GET_AT + 1] = at >> 8
            return count
        return 0

    @micropython.viper
    def write(self, data: object, start: int, stop: int) -> int:
        """Write until all has gone, input comes or the host stops reading; return where it got to.

        In the last case it first waits for up to a second. Later calls do not, until there is room.
        """
        s = ptr32(self._state)
        if s[_STUCK]:
            for _ in self._poll_output(0):
                s[_STUCK] = 0
        write = self._write
        poll = self._poll_input
        wait = wait_for_event
        timer = ptr32(s[_TIMER])
        while start < stop and s[_STUCK] == 0:
            piece = stop - start if stop - start < _PIECE else _PIECE
            result = write(data, start, piece)
            written = int(result) if result else 0
            start += written
            s[_STUCK] = piece - written
            began = timer[0]
            while start < stop and timer[0] - began < _PIECE_US:
                wait()
                for _ in poll(0):
                    return start
        return start

    @micropython.viper
    def wake_after(self, scans: int):  # type: ignore[no-untyped-def]
        """End a sleep when 1 to 32 more scans are in the ring. An interrupt for each costs 3%."""
        ptr32(int(_WAKER) << 2)[0] = _SET_X | scans - 1

    @micropython.viper
    def sleep(self, data: object, at: int, value: int, most_us: int) -> bool:
        """Sleep until the 16 bits at `at` are `value`, time is up or, if True, input has come."""
        timer = ptr32(ptr32(self._state)[_TIMER])
        watched = ptr8(data)
        poll = self._poll_input
        wait = wait_for_event
        began = timer[0]
        while watched[at] << 8 | watched[at + 1] != value and timer[0] - began < most_us:
            for _ in poll(0):
                return True
            wait()
        return False

    @micropython.viper
    def _read_singly(self, target: object, most: int) -> int:
        read = self._read if ptr32(self._state)[_SOUGHT] else self._read_and_seek
        poll = self._poll_input
        byte = self._byte
        count = 0
        more = True
        while more and count < most:
            read(byte)
            ptr8(target)[count] = ptr8(byte)[0]
            count += 1
            read = self._read
            more = False
            for _ in poll(0):
                more = True
        return count

    def _read_and_seek(self, target: bytearray) -> None:
        places = [(address, mem16[address + _GET_AT]) for address in _candidates()]
        self._read(target)
        found = [
            address
            for address, place in places
            if mem16[address + _GET_AT] == (place + 1) % _BUFFER_BYTES
            and mem8[mem32[address] + place] == target[0]
        ]
        self._state[_BUFFER] = found[0] if len(found) == 1 else 0
        self._state[_SOUGHT] = 1


@micropython.viper
def _candidates():  # type: ignore[no-untyped-def]
    words = ptr32(_RAM)
    found = []
    for i in range(_STATIC_BYTES // 4):
        if words[i + 1] & 0xFFFF == _BUFFER_BYTES and words[i] >> 16 == _RAM >> 16:
            found.append(_RAM + 4 * i)
    return found


def _poller(stream: object, event: int) -> "Any":
    poller = select.poll()
    poller.register(stream, event)
    return poller.ipoll
