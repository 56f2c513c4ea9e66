"""Stands in for the firmware's `rp2_scanner`: it makes the same transfers, and the same records."""

from struct import pack_into

from cortiframe_hil.board import peripherals
from cortiframe_hil.board.world import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BAUD = 7_812_500


class Scanner:
    command_ns = 3424

    def __init__(self, settings: "dict[str, Any]") -> None:
        self.due = NEVER
        self._world = peripherals.world
        self._world.sources.append(self)
        self._miso: int = settings["miso"]

    def prepare(self, front: "Any", ring: "Any") -> None:
        lines = self._world.config["wiring"]["cs"]
        self._front, self._ring = front, ring
        self._period_ns: int = front.period_ns
        self._count = self._at = 0
        self._record = bytearray(ring.record_bytes)
        self._transfers = []
        at = 8
        for selects, size, command in front.transfers:
            answer = memoryview(self._record)[at : at + size]
            self._transfers.append(([lines.index(pin) for pin in selects], command, answer))
            at += size
        self._cycle = front.cycle()
        self._word = bytearray(2)

    def start(self) -> None:
        world = self._world
        world.chip.baud = _BAUD
        if self._front.ready_pin is None:
            world.schedule(self, world.sync() + self._period_ns)
        elif self._front.ready_pin == world.config["wiring"]["drdy"]:
            world.chip.on_ready = self._scan

    def stop(self) -> None:
        self._world.schedule(self, NEVER)
        self._world.chip.on_ready = None

    def fire(self) -> None:
        self._world.schedule(self, self.due + self._period_ns)
        self._scan()

    def _scan(self) -> None:
        world, chip, record = self._world, self._world.chip, self._record
        world.load_analog()
        levels = 0
        for line, pin in enumerate(world.config["wiring"]["inputs"]):
            levels |= (world.analog[-1] >> line & 1) << (pin - self._miso) % 32
        pack_into(">II", record, 0, world.ticks_us(), levels)
        began = world.now
        changes = self._cycle[self._count % len(self._cycle)]
        for i in range(len(self._transfers)):
            lines, command, answer = self._transfers[i]
            sent = None if command is None else self._word
            if sent:
                pack_into(">H", sent, 0, changes.get(i, command))
            for line in lines:
                chip.select(line, 0)
            chip.transfer(sent, answer)
            world.now += self._front.hold_us * 1000
            for line in lines:
                chip.select(line, 1)
        world.now = began  # the processor and the pulses do not wait for a scan
        world.converted |= not self._transfers  # with no chip, the scan itself uses up the input
        self._count += 1
        pack_into(">I", record, len(record) - 4, -self._count & 0xFFFFFFFF)
        self._ring.data[self._at : self._at + len(record)] = record
        self._at = (self._at + len(record)) % self._ring.end
