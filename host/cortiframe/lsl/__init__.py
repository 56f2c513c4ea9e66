"""Lab Streaming Layer: publishing a run, and taking any LSL amplifier as its source."""

from cortiframe.lsl.library import allow_network
from cortiframe.lsl.markers import LslMarkers
from cortiframe.lsl.publisher import LslPublisher
from cortiframe.lsl.source import LslSource

__all__ = ["LslMarkers", "LslPublisher", "LslSource", "allow_network"]
