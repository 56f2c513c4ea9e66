"""The verdicts on a channel, and their limits, for the analysis, training and the live check.

Each caller measures what its data allow. A file is read in windows spread over its length, and
states no full scale; a live source has a full scale, and is looked at for a moment each second.
"""

from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Array, Mask

GOOD, FLAT, RAILED, NOISY = "good", "flat", "railed", "noisy"
HUM = "hum"  # a live warning only: the analysis and the classifiers remove hum, then judge

NOISY_FACTOR = 5.0  # times the median channel's SD
FLAT_SHARE = 0.01  # of the median channel's SD
SHARED_CORRELATION = 0.5  # with any other channel
_SHARED_ALLOWANCE = 4.0

# In a file.
STUCK_S = 0.1  # the shortest spell of one value that counts
MOST_STUCK = 0.05  # of the time; below this the time is dropped and the channel is kept
MOST_CLIPPED = 0.01  # of the samples
RAIL_SDS = 20.0  # a channel stuck this many median SDs from zero is at a rail

# In a live source.
RAIL_SHARE = 0.99  # of full scale
STUCK_UV = 0.1  # from lowest to highest; a shorted amplifier has more noise than this
HUM_UV = 50.0  # amplitude, and it must hold half the variance too


class ChannelLevels(NamedTuple):
    """One value for each channel. The SDs leave out the mains."""

    sd_uv: Array
    step_sd_uv: Array  # of the steps between samples
    stuck: Mask

    @property
    def moving(self) -> Mask:
        return ~self.stuck & (self.sd_uv > 0)

    def typical(self) -> tuple[float, float]:
        """The median SD and step SD of the channels that move."""
        if not self.moving.any():
            return 0.0, 0.0
        return np.median(self.sd_uv[self.moving]), np.median(self.step_sd_uv[self.moving])

    def louder_than(self, factor: Array | float) -> Mask:
        sd, step_sd = self.typical()
        return (self.sd_uv > factor * sd) | (self.step_sd_uv > factor * step_sd)


def judge(
    levels: ChannelLevels, railed: Mask, shared: Mask, noisy_factor: Array | float = NOISY_FACTOR
) -> list[str]:
    """Each channel's verdict. `shared` marks those whose steps correlate with another's."""
    comparable = levels.moving.sum() >= 3
    faint = comparable & (levels.sd_uv < FLAT_SHARE * levels.typical()[0])
    # A focus of strong activity shows on several channels; a bad contact's noise is its own.
    loud = comparable & levels.louder_than(noisy_factor * np.where(shared, _SHARED_ALLOWANCE, 1))
    return np.select([railed, ~levels.moving | faint, loud], [RAILED, FLAT, NOISY], GOOD).tolist()
