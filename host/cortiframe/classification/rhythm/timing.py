"""The lengths that follow from a band and a sampling rate."""

import math
from dataclasses import dataclass

from cortiframe._core.types import Band

_SAMPLES_A_CYCLE = 32  # at the band's upper edge, after decimation
_MOST_DECIMATION, _MOST_TAPS = 4096, 1024  # the kernel's
_FILTER_CYCLES = 3  # at the band's lower edge
_WINDOW_CYCLES = 10  # for the spectrum; longer windows fit the calibration's chance detail
_EDGE_WIDTHS = 3  # over the band's width: how far an end of the data disturbs the reference
_BRIDGE_CYCLES = 0.7


@dataclass(frozen=True)
class Timing:
    """Lengths count decimated samples unless they say scans."""

    band: Band
    scan_rate_hz: float

    @property
    def centre_hz(self) -> float:
        return math.sqrt(self.band[0] * self.band[1])

    @property
    def decimation(self) -> int:
        most = int(self.scan_rate_hz / (_SAMPLES_A_CYCLE * self.band[1]))
        return min(max(most, 1), _MOST_DECIMATION)

    @property
    def rate_hz(self) -> float:
        return self.scan_rate_hz / self.decimation

    @property
    def taps(self) -> int:
        """Never under 150 ms, which the zeros at the mains need."""
        return min(round(max(_FILTER_CYCLES / self.band[0], 0.15) * self.rate_hz), _MOST_TAPS)

    @property
    def window(self) -> int:
        return max(round(_WINDOW_CYCLES * self.rate_hz / self.centre_hz), self.taps)

    @property
    def edge(self) -> int:
        width = min(self.band[1] - self.band[0], 2 * self.band[0])
        return math.ceil(_EDGE_WIDTHS * self.rate_hz / width)

    @property
    def bridge_scans(self) -> int:
        """The longest gap that a straight line may stand in for."""
        return int(_BRIDGE_CYCLES * self.scan_rate_hz / self.centre_hz)
