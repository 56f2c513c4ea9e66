"""The sampling interrupt: one scan from the front end, with the digital lines, into the ring."""

from time import ticks_add, ticks_diff, ticks_us

from machine import Pin

from cortiframe_device.gate import Gate
from cortiframe_device.ring import Ring
from cortiframe_protocol.messages import BAD_CHIP, CHIP_FAILED, MISSED, SCANS_MISSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.ads1299 import Ads1299
    from cortiframe_device.rhd2132 import Rhd2132

_STALL_US = 100_000


class Sampler:
    def __init__(self, front: "Ads1299 | Rhd2132", ring: Ring, gate: Gate, pins: list[int]) -> None:
        self.running = False
        self.period_ns = 0
        self.bad_chip = 0  # the number, from 1, of the first chip that failed in the last scan
        self.missed = 0  # scans that the interrupt came too late for
        self._front = front
        self._ring = ring
        self._gate = gate
        self._inputs = tuple(Pin(pin, Pin.IN, Pin.PULL_DOWN) for pin in reversed(pins))
        self._period_us = 0
        self._first = True
        self._due = ticks_us()

    def start(self) -> None:
        clock, divider = self._front.rate
        self.period_ns = divider * 1_000_000_000 // clock
        self._period_us = self.period_ns // 1000
        self._first = True
        self.bad_chip = 0
        self._ring.forget()
        self._ring.ticks = ticks_us()
        self.running = True
        self._front.start(self._on_scan)

    def stop(self) -> None:
        if self.running:
            self._front.stop()
            self.running = False

    def stalled(self) -> bool:
        last = self._ring.ticks  # before the clock is read: the interrupt may move it on
        return self.running and ticks_diff(ticks_us(), last) > _STALL_US + 8 * self._period_us

    def _on_scan(self, _source: object) -> None:
        """Hard interrupt; allocates nothing."""
        ring = self._ring
        now = ticks_us()
        if self._first:
            self._first = False
            self._due = now
        elif self._front.timer_paced:
            # A timer makes up for lost time with calls back to back: still one for each scan.
            self._due = ticks_add(self._due, self._period_us)
            if ticks_diff(now, self._due) >= self._period_us:
                ring.ticks = self._due
                self._miss(1)
                return
        else:
            # Data-ready edges that went by make no call, so the time has to tell.
            periods = (ticks_diff(now, ring.ticks) + (self._period_us >> 3)) // self._period_us
            if periods > 1:
                self._miss(periods - 1)
        flags = 0
        for pin in self._inputs:
            flags = flags << 1 | pin()
        flags |= self._gate.take_flags()
        self.bad_chip = self._front.read(ring.data, ring.offset + 2)
        if self.bad_chip:
            flags |= BAD_CHIP
            self._gate.disarm(CHIP_FAILED)
        ring.ticks = now
        ring.commit(flags)

    def _miss(self, count: int) -> None:
        """Each scan that went by keeps its index, so that later ones keep their times."""
        self._gate.disarm(SCANS_MISSED)
        self.missed += count
        for _ in range(count):
            self._ring.commit(MISSED)
