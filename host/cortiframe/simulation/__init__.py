"""Simulated cortex, with the truth known: the noise of Freeman (2006), or a sheet of KII sets."""

from cortiframe._core.bands import PAPER_BANDS
from cortiframe.simulation.evoked import EvokedResponse
from cortiframe.simulation.kii import KiiCortex
from cortiframe.simulation.planting import DEFAULT_STRENGTH, FRAME_LABELS
from cortiframe.simulation.rhythm import Rhythm
from cortiframe.simulation.signals import SimulatedSignal, simulate
from cortiframe.simulation.simulator import Simulator, wave_to_pulse
from cortiframe.simulation.streamed import StreamedSignal

__all__ = [
    "DEFAULT_STRENGTH",
    "FRAME_LABELS",
    "PAPER_BANDS",
    "EvokedResponse",
    "KiiCortex",
    "Rhythm",
    "SimulatedSignal",
    "Simulator",
    "StreamedSignal",
    "simulate",
    "wave_to_pulse",
]
