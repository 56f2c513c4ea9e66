"""MicroPython's `machine` module, as far as the firmware uses it."""

from cortiframe_hil.board import records
from cortiframe_hil.board.world import NEVER, World

world: World  # set by attach()
_levels = bytearray(30)


def attach(to: World) -> None:
    global world
    world = to


class Pin:
    IN = 0
    OUT = 1
    PULL_UP = 1
    PULL_DOWN = 2

    def __init__(self, number: int, mode: int = -1, pull: int = -1, value: int = -1) -> None:
        self.number = number
        if mode == Pin.OUT:
            self(value)

    def __call__(self, level: int) -> None:
        wiring = world.config["wiring"]
        if level == _levels[self.number]:
            return
        _levels[self.number] = level
        if self.number in wiring["cs"]:
            world.chip.select(wiring["cs"].index(self.number), level)
        elif self.number == wiring["reset"]:
            world.chip.reset_pin(level)
        else:
            world.report(records.EDGE, self.number, level, world.now - world.heard_at)


class SPI:
    def __init__(
        self, bus: int, baudrate: int, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin
    ) -> None:
        if bus != 0 or [sck.number, mosi.number, miso.number] != world.config["wiring"]["spi"]:
            world.reject("the front end is not wired to these SPI pins")
        world.chip.baud = baudrate
        world.chip.mode = polarity << 1 | phase

    def write_readinto(self, data: bytes, answer: bytearray) -> None:
        world.chip.transfer(data, answer)


class WDT:
    running: "WDT | None" = None

    def __init__(self, timeout: int) -> None:
        self._timeout = timeout * 1_000_000
        self._fed = world.sync()
        self.due = NEVER
        WDT.running = self
        world.sources.append(self)
        world.schedule(self, self._fed + self._timeout)

    def feed(self) -> None:
        self._fed = world.now

    def fire(self) -> None:
        if world.now >= self._fed + self._timeout:
            world.report(records.WATCHDOG, 0, 0, 0)
            self._fed = world.now
        world.schedule(self, self._fed + self._timeout)


class _Registers:
    """Only the RP2040's WATCHDOG_CTRL, whose bit 30 enables the watchdog."""

    def __getitem__(self, address: int) -> int:
        return 1 << 30 if WDT.running else 0

    def __setitem__(self, address: int, value: int) -> None:
        if address != 0x40058000:
            world.reject("a write to a register that is not modelled")
        elif WDT.running and not value & 1 << 30:
            world.schedule(WDT.running, NEVER)
            WDT.running = None


mem32 = _Registers()
