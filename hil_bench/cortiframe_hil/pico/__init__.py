"""The chip bench: real MicroPython on an emulated RP2040, measured at its pins."""

from cortiframe_hil.pico.chip import Edge, Pico
from cortiframe_hil.pico.parts import MissingPart, Parts
from cortiframe_hil.pico.samples import known_counts
from cortiframe_hil.pico.usage import Usage
from cortiframe_hil.pico.wiring import Wiring

__all__ = ["Edge", "MissingPart", "Parts", "Pico", "Usage", "Wiring", "known_counts"]
