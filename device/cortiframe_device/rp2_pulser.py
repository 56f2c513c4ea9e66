"""The outputs and the armed LED, which belong to PIO block 1.

One machine shapes each train to the microsecond. The other is the guard: unless it is fed, it
drops every pin and lets no pulse begin, whatever the processor is doing. No method allocates.
"""

from time import sleep_us

from machine import disable_irq, enable_irq
from micropython import const

from cortiframe_device import rp2_programs as programs
from cortiframe_device.quick import Quick
from cortiframe_device.rp2_machine import PULL, Machine
from cortiframe_protocol.viper import micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cortiframe_device.board import Settings

_TICKS = const(0x3FFFFFFF)
_FUTURE = const(0x20000000)  # a difference of ticks below this is not negative
_SET_LOW = const(0xE000)  # set(pins, 0)
_Y_TO_ISR = const(0xA0C2)  # mov(isr, y)
_PUSH = const(0x8000)  # push(noblock)
# Registers, in words from the block's start.
_IRQ = const(0x30 // 4)
_IRQ_FORCE = const(0x34 // 4)
_TRAIN_FIFO = const(0x10 // 4)
_GUARD_FIFO = const(0x14 // 4)
_TRAIN_PINCTRL = const(0xDC // 4)
# The state. The two addresses are never made into objects, so they may be over 2³⁰.
_REGISTERS = const(0)
_TIMER = const(1)
_TRIPPED = const(2)
_FINISHED = const(3)
_HIGH_CYCLES = const(4)
_LOW_CYCLES = const(5)
_FIRST_EDGE_CYCLES = const(6)
_FEED = const(7)
_PULSES = const(8)  # of the last train


class Pulser(Quick):
    WIDE = ("start",)

    def __init__(self, settings: "Settings") -> None:
        super().__init__(9)
        pins = settings["outputs"] + [settings["armed_led"]]
        train = Machine(1, 0, programs.train, 1_000_000)
        guard = Machine(1, 1, programs.guard, 1_000_000)
        guard.map_pins(settings["armed_led"])
        guard.preset(pins, 0)
        guard.take(pins)
        self._train, self._guard = train.sm, guard.sm
        s = self._state
        s[_REGISTERS], s[_TIMER] = train.block_address, settings["timer"]
        s[_TRIPPED], s[_FINISHED] = 1 << programs.TRIPPED, 1 << programs.FINISHED
        s[_HIGH_CYCLES], s[_LOW_CYCLES] = programs.HIGH_CYCLES, programs.LOW_CYCLES
        s[_FIRST_EDGE_CYCLES] = programs.FIRST_EDGE_CYCLES
        self._trip()

    def arm(self, timeout_ms: int) -> None:
        self._state[_FEED] = timeout_ms * 1000 // programs.GUARD_CYCLES_A_COUNT
        _rewind(self._train)
        _rewind(self._guard)
        self._train.active(1)
        self.feed()
        self._guard.active(1)
        sleep_us(10)  # the guard takes its first word, and clears its flag

    @micropython.viper
    def feed(self):  # type: ignore[no-untyped-def]
        """Give the guard its whole timeout again, unless it has run out already."""
        s = ptr32(self._state)
        ptr32(s[_REGISTERS])[_GUARD_FIFO] = s[_FEED]

    def disarm(self) -> int:
        """Drop the pins, by both machines. Returns how many pulses of the last train began."""
        train = self._train
        self._trip()
        self._guard.put(0)
        _rewind(train)
        train.exec(_SET_LOW)
        train.exec(_Y_TO_ISR)
        train.exec(_PUSH)
        return self._state[_PULSES] - train.get()

    @micropython.viper
    def tripped(self) -> bool:
        s = ptr32(self._state)
        return ptr32(s[_REGISTERS])[_IRQ] & s[_TRIPPED] != 0

    @micropython.viper
    def finished(self) -> bool:
        """Whether the last train has run to its end."""
        s = ptr32(self._state)
        return ptr32(s[_REGISTERS])[_IRQ] & s[_FINISHED] != 0

    @micropython.viper
    def start(self, pin: int, width: int, gap: int, count: int, earliest: int, latest: int) -> int:
        """Begin a train as soon after the ticks `earliest` as can be, but not after `latest`.

        Returns the ticks of its first edge, or -1 if it is too late. Pin -1 is no pin, for sham.
        """
        s = ptr32(self._state)
        registers = ptr32(s[_REGISTERS])
        timer = ptr32(s[_TIMER])
        registers[_IRQ] = s[_FINISHED]
        registers[_TRAIN_PINCTRL] = 0 if pin < 0 else 1 << 26 | pin << 5
        width -= s[_HIGH_CYCLES]
        gap -= s[_LOW_CYCLES]
        state = disable_irq()  # nothing may come between reading the time and acting on it
        onset = timer[0] + s[_FIRST_EDGE_CYCLES]
        wait = (earliest - onset) & _TICKS
        if wait >= _FUTURE:
            wait = 0
        onset = (onset + wait) & _TICKS
        if (latest - onset) & _TICKS < _FUTURE:
            registers[_TRAIN_FIFO] = count
            registers[_TRAIN_FIFO] = width
            registers[_TRAIN_FIFO] = wait
            registers[_TRAIN_FIFO] = gap
            s[_PULSES] = count
        else:
            onset = -1
        enable_irq(state)
        return onset

    @micropython.viper
    def _trip(self):  # type: ignore[no-untyped-def]
        s = ptr32(self._state)
        ptr32(s[_REGISTERS])[_IRQ_FORCE] = s[_TRIPPED]


def _rewind(machine: "Any") -> None:
    """Stop a machine, and put it back at its start with nothing in its FIFO."""
    machine.active(0)
    machine.restart()
    while machine.tx_fifo():
        machine.exec(PULL)
