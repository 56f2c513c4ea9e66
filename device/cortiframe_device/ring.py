"""The ring of scans. An interrupt writes it; the main loop reads it by sample index."""

from time import ticks_diff, ticks_us

from machine import disable_irq, enable_irq

from cortiframe_protocol.viper import micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MARGIN = 2  # slots next to the writer, which may change at any moment


class Ring:
    """Always overwrites the oldest scan, so sampling never waits on the link."""

    def __init__(self, memory: bytearray, scan_bytes: int, first_index: int) -> None:
        self.data = memory
        self.scan_bytes = scan_bytes
        self.slots = len(memory) // scan_bytes
        self.capacity = self.slots - _MARGIN
        self.head = first_index  # the next scan's index, as of the last sync()
        self.offset = 0  # where in `data` the interrupt writes next
        self.ticks = ticks_us()  # when the newest scan was taken
        self._view = memoryview(memory)
        self._origin = first_index
        self._first = first_index
        self._head_ticks = self.ticks
        # The interrupt counts only what sync() has not seen: a full index would need the heap.
        self._unseen = 0

    @micropython.viper
    def commit(self, flags: int):  # type: ignore[no-untyped-def]
        """Finish the scan at `offset`. For the interrupt; allocates nothing."""
        data = ptr8(self.data)
        at = int(self.offset)
        size = int(self.scan_bytes)
        data[at] = flags >> 8
        data[at + 1] = flags & 0xFF
        at += size
        self.offset = 0 if at == size * int(self.slots) else at
        self._unseen = int(self._unseen) + 1

    def sync(self) -> int:
        """Bring `head` up to date and return it."""
        if self._unseen:
            state = disable_irq()
            unseen = self._unseen
            self._unseen = 0
            self._head_ticks = self.ticks
            enable_irq(state)
            self.head += unseen
        return self.head

    def forget(self) -> None:
        """Drop what is held; the index goes on."""
        self._first = self.sync()

    def oldest(self) -> int:
        return max(self._first, self.sync() - self.capacity)

    def age_us(self, index: int, period_ns: int, now: "Any") -> int:
        """The time from scan `index` to the ticks `now`; negative if it has not been taken."""
        behind = self.sync() - 1 - index
        if behind < 0:
            return -1
        return max(0, behind * period_ns // 1000 + ticks_diff(now, self._head_ticks))

    def copy(self, first: int, count: int, target: memoryview, at: int) -> int:
        """Copy up to `count` scans and return how many: none if they are no longer whole."""
        slot = (first - self._origin) % self.slots
        count = min(count, self.slots - slot)
        start = slot * self.scan_bytes
        size = count * self.scan_bytes
        target[at : at + size] = self._view[start : start + size]
        return count if first >= self.oldest() else 0
