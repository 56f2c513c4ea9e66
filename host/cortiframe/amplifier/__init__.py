"""Other makers' amplifiers: BrainFlow's boards, and a Pico as the gate beside any source."""

from cortiframe.amplifier.brainflow_source import BrainFlowSource
from cortiframe.amplifier.delay import AmplifierDelay
from cortiframe.amplifier.gated import Gated

__all__ = ["AmplifierDelay", "BrainFlowSource", "Gated"]
