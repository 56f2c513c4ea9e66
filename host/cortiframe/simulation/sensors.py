"""What the electrodes add to any cortex: mains hum and white noise."""

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError


def check_amounts(**amounts: float) -> None:
    for name, value in amounts.items():
        if not 0 <= value <= 1e6:
            raise CortiframeError(f"{name} {value:g} must lie between 0 and 1,000,000")


class Sensors:
    def __init__(
        self,
        n_channels: int,
        rate_hz: float,
        mains_hz: float | None,
        mains_uv: float,
        noise_uv: float,
        hum_rng: np.random.Generator,
        noise_rng: np.random.Generator,
    ) -> None:
        check_amounts(mains=mains_uv, noise=noise_uv)
        if mains_hz is not None and not 0 < mains_hz < rate_hz / 2:
            raise CortiframeError(f"mains at {mains_hz:g} Hz must lie below {rate_hz / 2:g} Hz")
        self._rate_hz, self._mains_hz, self._noise_uv = rate_hz, mains_hz, noise_uv
        self._hum = mains_uv * hum_rng.uniform(0.5, 1.5, n_channels)
        self._rng = noise_rng

    def disturb(self, uv: Floats, first: int) -> None:
        """Add both, in place, to the scans that begin at sample `first`."""
        if self._mains_hz is not None:
            cycles = np.arange(first, first + len(uv)) * self._mains_hz / self._rate_hz % 1.0
            uv += np.outer(np.sin(2 * np.pi * cycles), self._hum)
        if self._noise_uv:
            uv += self._noise_uv * self._rng.standard_normal(uv.shape)
