"""A board that is the gate alone. Its timer starts each scan, which holds only the flags."""

from cortiframe_device.board import Refusal
from cortiframe_device.front_end import FrontEnd
from cortiframe_protocol.messages import ELECTRODES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.board import Settings

_MIN_RATE = 100
_MAX_RATE = 2000


class NoFrontEnd(FrontEnd):
    sample_bytes = 2

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings, [], 0, 0)
        self.channels = 0

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        if not _MIN_RATE * 1000 <= rate_mhz <= _MAX_RATE * 1000:
            raise Refusal(
                f"a gate alone scans at {_MIN_RATE} to {_MAX_RATE} Hz, not {rate_mhz / 1000:g}"
            )
        if gain or source != ELECTRODES:
            raise Refusal("a gate alone has no gain, and no test signal or shorted input")
        self.pace(rate_mhz)

    def timing(self, command_ns: int) -> "dict[str, int]":
        return {}

    def stop(self) -> None:
        """There is no bus to take back."""
