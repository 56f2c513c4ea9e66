"""Simulated cortex, after Freeman (2006), with the truth known."""

from cortiframe._core.bands import PAPER_BANDS
from cortiframe.simulation.evoked import EvokedResponse
from cortiframe.simulation.planting import DEFAULT_STRENGTH, FRAME_LABELS
from cortiframe.simulation.rhythm import Rhythm
from cortiframe.simulation.signals import SimulatedSignal, simulate
from cortiframe.simulation.simulator import Simulator, wave_to_pulse

__all__ = [
    "DEFAULT_STRENGTH",
    "FRAME_LABELS",
    "PAPER_BANDS",
    "EvokedResponse",
    "Rhythm",
    "SimulatedSignal",
    "Simulator",
    "simulate",
    "wave_to_pulse",
]
