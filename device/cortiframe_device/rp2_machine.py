"""A PIO state machine whose pins need not lie side by side, as MicroPython's must.

The registers used here are the same on the RP2040 and the RP2350.
"""

from machine import Pin, mem32
from micropython import const
from rp2 import StateMachine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

ALL_PINS = const(30)
# Encoded instructions, which `exec` runs without allocating.
PULL = const(0x8080)  # pull(noblock)
_OUT_PINS = const(0x6000)  # out(pins, 32)
_OUT_PINDIRS = const(0x6080)  # out(pindirs, 32)


class Machine:
    def __init__(self, block: int, number: int, program: "Any", hz: int) -> None:
        self.sm: Any = StateMachine(4 * block + number, program, freq=hz)
        self.block_address = 0x50200000 + (block << 20)
        self.tx_address = self.block_address + 0x10 + 4 * number
        self.rx_address = self.block_address + 0x20 + 4 * number
        self.pinctrl_address = self.block_address + 0xDC + 0x18 * number
        self._function = 6 + block

    def map_pins(self, set_pin: int, in_pin: int = 0, side_pin: "int | None" = None) -> None:
        """`set` reaches one pin, and `out` and `mov` reach all that this block has been given."""
        side = 0 if side_pin is None else 2 << 29 | side_pin << 10  # one bit, and its enable
        mem32[self.pinctrl_address] = side | 1 << 26 | ALL_PINS << 20 | in_pin << 15 | set_pin << 5

    def preset(self, pins: "Iterable[int]", levels: int) -> None:
        """Make these outputs at these levels, ready for when `take` connects them."""
        for value, instruction in ((levels, _OUT_PINS), (mask_of(pins), _OUT_PINDIRS)):
            self.sm.put(value)
            self.sm.exec(PULL)
            self.sm.exec(instruction)

    def take(self, pins: "Iterable[int]") -> None:
        for pin in pins:
            Pin(pin, Pin.ALT, alt=self._function)


def mask_of(pins: "Iterable[int]") -> int:
    return sum([1 << pin for pin in pins])
