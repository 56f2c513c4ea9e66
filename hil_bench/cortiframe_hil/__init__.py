"""The bench: the real firmware on an emulated board, with faults."""

from cortiframe_hil.emulator import Emulator
from cortiframe_hil.faults import FAULTS

__all__ = ["FAULTS", "Emulator"]
