"""Freeman's state variables (Freeman 2004; Freeman 2006, section 2.4)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis.inputs import Data, as_analytic
from cortiframe.errors import CortiframeError

Scaling = Literal["zscore", "power"]

_LEAST_DE = 1e-6  # a pattern that does not move at all would make He infinite
_TINY = 1e-30


@dataclass(frozen=True)
class State:
    """One value for each sample. Only where `valid` is true do they describe the brain."""

    rate_hz: float
    valid: Mask  #: false in gaps and BAD spans, and within the filter's reach of them or an end
    power: Array  #: mean over channels of |z|², in µV²
    pattern: Array  #: (scans, channels): |z|², scaled across channels
    de: Array  #: how far the pattern moved since the last sample
    he: Array  #: power / De, in µV²
    sdx: Array  #: spatial SD of the phase step, in rad a sample
    amplitude_sd: Array  #: spatial SD of |z|, in µV
    turn: Array  #: mean over channels of z(t)·conj z(t−1); its angle gives the carrier

    def carrier_hz(self, turn: Array) -> Array:
        """The frequency of `turn`, or of a sum of its values."""
        return np.angle(turn).astype(np.float64) * self.rate_hz / (2 * np.pi)


def mean_power(z: Array) -> Array:
    return (z.real**2 + z.imag**2).mean(axis=1)


def turns(z: Array) -> Array:
    """z(t)·conj z(t−1). The first sample repeats the second."""
    product = np.empty_like(z)
    np.multiply(z[1:], z[:-1].conj(), out=product[1:])
    product[0] = product[1]
    return product


def state_of(z: Array, rate_hz: float, valid: Mask, scaling: Scaling = "zscore") -> State:
    """The state variables of an analytic signal."""
    pattern = z.real**2 + z.imag**2
    amplitude_sd = np.sqrt(pattern).std(axis=1)
    power = pattern.mean(axis=1)
    pattern /= power[:, None] + _TINY
    if scaling == "zscore":
        pattern -= 1
        spread = np.sqrt(np.einsum("ij,ij->i", pattern, pattern) / z.shape[1])
        # Channels that differ by rounding alone have no pattern.
        pattern *= np.where(spread > 1e-4, 1 / (spread + _TINY), 0)[:, None]
    elif scaling != "power":
        raise CortiframeError(f"unknown scaling {scaling!r}; choose zscore or power")
    moves = np.diff(pattern, axis=0)
    de = np.sqrt(np.einsum("ij,ij->i", moves, moves))
    de = np.r_[de[0], de]
    product = turns(z)
    return State(
        rate_hz=rate_hz,
        valid=valid,
        power=power,
        pattern=pattern,
        de=de,
        he=power / np.maximum(de, _LEAST_DE),
        sdx=np.angle(product).std(axis=1),
        amplitude_sd=amplitude_sd,
        turn=product.mean(axis=1),
    )


def state_variables(
    data: Data,
    rate_hz: float | None = None,
    *,
    band: Band | None = None,
    scaling: Scaling = "zscore",
) -> State:
    """Power, pattern, De, He and SDx in one band.

    The pattern is the channels' analytic power, z-scored across them, or with
    `scaling="power"` divided by their mean. De and SDx grow with the sample step.
    """
    z, rate_hz, valid = as_analytic(data, rate_hz, band, min_channels=3)
    return state_of(z, rate_hz, valid, scaling)


def synchrony_ratio(
    data: Data, rate_hz: float | None = None, *, band: Band | None = None, of_power: bool = False
) -> Array:
    """Re at each sample: the SD of the channel mean over the mean of the channels' SDs.

    The window spans two periods of the mean carrier. Re is 1 for identical channels and
    1/√channels for independent ones. It is taken of the filtered signal, or of |z|².
    """
    z, rate_hz, valid = as_analytic(data, rate_hz, band, min_channels=2)
    turn = abs(np.angle(turns(z)[valid].sum()))
    width = int(np.clip(round(4 * np.pi / max(turn, 1e-9)), 3, len(z)))
    values = np.abs(z) ** 2 if of_power else z.real

    def moving_sd(x: Array) -> Array:
        mean = uniform_filter1d(x, width, axis=0)
        return np.sqrt(np.maximum(uniform_filter1d(x * x, width, axis=0) - mean**2, 0))

    return moving_sd(values.mean(axis=1)) / (moving_sd(values).mean(axis=1) + _TINY)


def carnot_area(state: State) -> float:
    """The area that the path of power against De encloses each second, in µV²/s.

    It is positive when the path runs clockwise, with De across and power up (Freeman and
    Quian Quiroga 2013, section 11.3). It is not He.
    """
    steps = state.valid[1:] & state.valid[:-1]
    if not steps.any():
        return float("nan")
    power = (state.power[1:] + state.power[:-1])[steps] / 2
    return float(np.mean((power - power.mean()) * np.diff(state.de)[steps]) * state.rate_hz)
