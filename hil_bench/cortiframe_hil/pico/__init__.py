"""The chip bench: real MicroPython on an emulated RP2040, measured at its pins.

It is a tool for working on the firmware, and no part of the public interface.
"""

# ruff: noqa: F401

from cortiframe_hil.pico.chip import Edge, Pico
from cortiframe_hil.pico.parts import MissingPart, Parts
from cortiframe_hil.pico.samples import known_counts
from cortiframe_hil.pico.usage import Usage
from cortiframe_hil.pico.wiring import Wiring
