"""The ring of scans. The scanner writes records into it; the main loop reads them by index.

A record is whole words, big-endian: the ticks at which the scan began, the levels of all pins,
the raw scan, and last a count that runs down from -1. The sampler then settles it, which puts
the scan's index in place of the ticks, and its flags at the end of the levels.

An index here is the low 24 bits of the wire's, since larger integers would need the heap.
Nothing allocates after `__init__`.
"""

from array import array

from micropython import const

from cortiframe_device.quick import Quick
from cortiframe_device.rp2_thumb import gather
from cortiframe_protocol.messages import MISSED
from cortiframe_protocol.viper import micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.front_end import FrontEnd

RAW_AT = const(8)
_FLAGS_AT = const(6)
_INDEX = const(0xFFFFFF)
_FAR = const(0x800000)  # half of all indices: a difference below this is not negative
_MARGIN = const(8)  # slots ahead of the scanner, which may change before it is next looked at
_LONGEST_WAIT = const(32)  # in scans, which is as far as the alarm counts
# The state.
_SIZE = const(0)  # of a record
_END = const(1)
_CAPACITY = const(2)
_SCAN_BYTES = const(3)
_HEAD = const(4)
_ERA = const(5)  # the rest of the head's index on the wire
_CURSOR = const(6)  # where the next record to settle lies
_COUNTED = const(7)  # the records that the scanner made before that one
_RECORDS = const(8)  # and how many of them are still there


class Ring(Quick):
    """The oldest scan is always overwritten, so sampling never waits on the link."""

    WIDE = ("copy",)

    def __init__(self, memory: bytearray, front: "FrontEnd", first_index: int) -> None:
        super().__init__(9)
        s = self._state
        self.data = memory
        self.scan_bytes = s[_SCAN_BYTES] = 2 + front.channels * front.sample_bytes  # on the wire
        self.record_bytes = s[_SIZE] = RAW_AT + (front.raw_bytes + 3) // 4 * 4 + 4
        slots = len(memory) // self.record_bytes
        if slots < 2 * _MARGIN:
            raise ValueError(f"ring_bytes must be at least {2 * _MARGIN * self.record_bytes}")
        self.end = s[_END] = slots * self.record_bytes
        self.capacity = s[_CAPACITY] = slots - _MARGIN
        self.head = s[_HEAD] = first_index & _INDEX  # the index after the newest settled scan
        s[_ERA] = first_index >> 24 & 0xFF
        runs = [0, _FLAGS_AT, 2]
        for offset, length in front.runs:
            runs += [RAW_AT + offset, length]
        self._runs = array("I", runs + [0, 0])
        self.clear()

    def clear(self) -> None:
        """Forget every record, for a scanner that starts again. The index goes on."""
        s, data = self._state, self.data
        self.held = 0  # how many indices below `head` can be read
        self.lapped = 0  # records that were overwritten unsettled, until the sampler takes note
        s[_CURSOR] = s[_COUNTED] = s[_RECORDS] = 0
        for end in range(self.end, 0, -self.record_bytes):
            data[end - 1] = data[end - 2] = data[end - 3] = 0

    @micropython.viper
    def arrived(self) -> int:
        """How many whole records wait to be settled, from `cursor` on."""
        s = ptr32(self._state)
        data = ptr8(self.data)
        size = s[_SIZE]
        at = s[_CURSOR]
        count = 0
        while True:
            last = at + size - 1
            number = (data[last - 2] << 16 | data[last - 1] << 8 | data[last]) ^ _INDEX
            later = (number - s[_COUNTED] - count) & _INDEX  # 0, unless the scanner has lapped us
            if later >= _FAR:
                break
            count += later + 1
            at = 0 if at + size == s[_END] else at + size
        if count > s[_CAPACITY]:
            lapped = count - s[_CAPACITY]
            self.lapped = int(self.lapped) + lapped
            s[_COUNTED] = (s[_COUNTED] + lapped) & _INDEX
            s[_RECORDS] = 0
            count = s[_CAPACITY]
            at -= count * size
            s[_CURSOR] = at + s[_END] if at < 0 else at
        return count

    @micropython.viper
    def wait(self, scans: int, most_us: int, usb: object) -> bool:
        """Sleep until so many records wait, time is up or, if True, input has come."""
        s = ptr32(self._state)
        data = ptr8(self.data)
        scans = scans if scans < _LONGEST_WAIT else _LONGEST_WAIT
        end = s[_CURSOR]
        there = 0
        woken_after = 0
        while there < scans:  # a scan may end while the alarm is set, so look again after that
            at = end + s[_SIZE] - 2
            if data[at] << 8 | data[at + 1] == (-1 - s[_COUNTED] - there) & 0xFFFF:
                there += 1
                end = 0 if at + 2 == s[_END] else at + 2
            elif woken_after != scans - there:
                woken_after = scans - there
                usb.wake_after(woken_after)  # type: ignore[attr-defined]
            else:
                end += woken_after * s[_SIZE]
                at = (end - s[_END] if end > s[_END] else end) - 2
                last = (0 - s[_COUNTED] - scans) & 0xFFFF
                return bool(usb.sleep(self.data, at, last, most_us))  # type: ignore[attr-defined]
        return False

    @micropython.viper
    def cursor(self) -> int:
        return ptr32(self._state)[_CURSOR]

    @micropython.viper
    def advance(self, records: int, indices: int):  # type: ignore[no-untyped-def]
        """Take in settled records, which cover `indices` with the scans lost before them."""
        s = ptr32(self._state)
        capacity = s[_CAPACITY]
        cursor = s[_CURSOR] + records * s[_SIZE]
        s[_CURSOR] = cursor if cursor < s[_END] else cursor - s[_END]
        s[_COUNTED] = (s[_COUNTED] + records) & _INDEX
        s[_RECORDS] = s[_RECORDS] + records if s[_RECORDS] + records < capacity else capacity
        head = s[_HEAD] + indices
        s[_ERA] = (s[_ERA] + (head >> 24)) & 0xFF
        s[_HEAD] = head & _INDEX
        self.head = head & _INDEX
        held = int(self.held) + indices
        self.held = held if held < capacity else capacity

    @micropython.viper
    def copy(self, behind: int, count: int, target: object, to: int):  # type: ignore[no-untyped-def]
        """Copy scans as the wire has them, from `behind` indices below the head.

        The scanner may have caught up with them meanwhile: ask what has `arrived` since.
        """
        s = ptr32(self._state)
        source = self.data
        runs = self._runs
        data = ptr8(source)
        base = ptr32(runs)
        out = ptr8(target)
        size = s[_SIZE]
        index = s[_HEAD] - behind
        # Missed scans have no record, so this one may be too early, but never too late.
        at = s[_CURSOR] - size * (behind if behind < s[_RECORDS] else s[_RECORDS])
        if at < 0:
            at += s[_END]
        while count:
            ahead = ((data[at + 1] << 16 | data[at + 2] << 8 | data[at + 3]) - index) & _INDEX
            if ahead == 0:
                base[0] = at
                gather(target, to, source, runs)
            elif ahead < _FAR:
                out[to] = int(MISSED) >> 8
                for i in range(1, s[_SCAN_BYTES]):
                    out[to + i] = 0
            if ahead == 0 or ahead >= _FAR:
                at = 0 if at + size == s[_END] else at + size
            if ahead < _FAR:
                index += 1
                to += s[_SCAN_BYTES]
                count -= 1

    @micropython.viper
    def write_index(self, target: object, at: int, behind: int):  # type: ignore[no-untyped-def]
        """Store the wire's index of the scan that lies `behind` below the head."""
        s = ptr32(self._state)
        out = ptr8(target)
        index = s[_HEAD] - behind
        out[at] = index & 0xFF
        out[at + 1] = index >> 8 & 0xFF
        out[at + 2] = index >> 16 & 0xFF
        out[at + 3] = (s[_ERA] + (index >> 24)) & 0xFF

    @micropython.viper
    def read_index(self, source: object, at: int) -> int:
        """How far below the head an index from the wire lies, up to 2²³ either way."""
        s = ptr32(self._state)
        data = ptr8(source)
        eras = ((s[_ERA] - data[at + 3] + 128) & 0xFF) - 128
        eras = 2 if eras > 2 else -2 if eras < -2 else eras
        behind = (eras << 24) + s[_HEAD] - (data[at + 2] << 16 | data[at + 1] << 8 | data[at])
        return _FAR if behind > _FAR else -_FAR if behind < -_FAR else behind
