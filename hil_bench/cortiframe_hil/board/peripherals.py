"""MicroPython's `machine` module, as far as the firmware uses it."""

from cortiframe_hil.board import records
from cortiframe_hil.board.world import NEVER, World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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
    IRQ_FALLING = 4

    def __init__(self, number: int, mode: int = -1, pull: int = -1, value: int = -1) -> None:
        wiring = world.config["wiring"]
        self.number = number
        self._input = wiring["inputs"].index(number) if number in wiring["inputs"] else -1
        self._select = wiring["cs"].index(number) if number in wiring["cs"] else -1
        self._is_reset = number == wiring["reset"]
        self._drives = mode == Pin.OUT
        if value >= 0:
            self(value)

    def __call__(self, level: int = -1) -> int:
        if level < 0:
            if self._input < 0:
                return _levels[self.number]
            world.load_analog()
            return world.analog[-1] >> self._input & 1
        if self._drives and level != _levels[self.number]:
            _levels[self.number] = level
            if self._select >= 0:
                world.chip.select(self._select, level)
            elif self._is_reset:
                world.chip.reset_pin(level)
            else:
                world.report(records.EDGE, self.number, level, world.now - world.heard_at)
        return level

    def irq(self, handler: "Any", trigger: int = IRQ_FALLING, hard: bool = False) -> None:
        if handler and not hard:
            world.reject("a soft pin interrupt waits for the garbage collector")
        if self.number == world.config["wiring"]["drdy"] and trigger & Pin.IRQ_FALLING:
            world.chip.on_ready = handler


class SPI:
    def __init__(self, bus: int, sck: Pin, mosi: Pin, miso: Pin, **settings: int) -> None:
        if bus != 0 or [sck.number, mosi.number, miso.number] != world.config["wiring"]["spi"]:
            world.reject("the front end is not wired to these SPI pins")
        self.init(**settings)

    def init(self, baudrate: int, polarity: int = 0, phase: int = 0) -> None:
        world.chip.baud = baudrate
        world.chip.mode = polarity << 1 | phase

    def write_readinto(self, data: bytes, answer: bytearray) -> None:
        world.chip.transfer(data, answer)

    def readinto(self, answer: bytearray) -> None:
        world.chip.transfer(None, answer)


class Timer:
    ONE_SHOT = 0
    PERIODIC = 1

    def __init__(self, number: int) -> None:
        self.due = NEVER
        self._period = 0
        self._callback: Any = None
        world.sources.append(self)

    def init(
        self,
        period: int,
        callback: "Any",
        mode: int = PERIODIC,
        tick_hz: int = 1000,
        hard: bool = False,
    ) -> None:
        if not hard:
            world.reject("a soft timer waits for the garbage collector")
        self._period = period * 1_000_000_000 // tick_hz
        self._callback = callback
        self._repeats = mode == Timer.PERIODIC
        world.schedule(self, world.sync() + self._period)

    def deinit(self) -> None:
        world.schedule(self, NEVER)

    def fire(self) -> None:
        world.schedule(self, self.due + self._period if self._repeats else NEVER)
        self._callback(self)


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


def idle() -> None:
    world.idle()


def disable_irq() -> bool:
    world.sync()
    was, world.masked = world.masked, True
    return was


def enable_irq(state: bool) -> None:
    world.masked = state
