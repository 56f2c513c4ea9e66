"""The bench: the real firmware on an emulated board, with faults."""

from cortiframe_hil.emulator import Emulator
from cortiframe_hil.faults import FAULTS
from cortiframe_hil.mock_amplifier import MockAmplifier

__all__ = ["FAULTS", "Emulator", "MockAmplifier"]
