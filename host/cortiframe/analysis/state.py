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
    """Freeman's state variables, with one value for each sample.

    Attributes
    ----------
    rate_hz : float
        The sampling rate.
    valid : ndarray of bool
        Where the values describe the brain: not in gaps and BAD spans, nor within the filter's
        reach of them or of an end.
    power : ndarray
        The channels' mean analytic power, in µV².
    pattern : ndarray
        Each channel's analytic power, scaled across channels; shaped (scans, channels).
    de : ndarray
        How far the pattern moved since the last sample.
    he : ndarray
        The power over De, in µV².
    sdx : ndarray
        The spatial SD of the phase step, in rad a sample.
    amplitude_sd : ndarray
        The spatial SD of the analytic amplitude, in µV.
    turn : ndarray
        The channels' mean of z(t)·conj z(t−1), whose angle gives the carrier.
    """

    rate_hz: float
    valid: Mask
    power: Array
    pattern: Array
    de: Array
    he: Array
    sdx: Array
    amplitude_sd: Array
    turn: Array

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
    """Compute power, pattern, De, He and SDx in one band, for 3 channels or more.

    De and SDx grow with the time between samples, so compare them at one rate.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float, optional
        The edges of the pass band in Hz. Without it, `data` must be an analytic signal.
    scaling : {"zscore", "power"}, default "zscore"
        Whether the pattern is the channels' analytic power z-scored, or divided by its mean.

    Returns
    -------
    State
        The `power`, `pattern`, `de`, `he` and `sdx` at each sample, and where they are `valid`.

    References
    ----------
    .. [1] Freeman, W. J. (2004). Derivation of EEG information from rates of change in order
       parameter and free energy dissipation. Annual International Conference of the IEEE EMBS.
    .. [2] Freeman, W. J. (2006). Origin, structure, and role of background EEG activity. Part 4:
       Neural frame simulation. Clinical Neurophysiology 117.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> from cortiframe.analysis import state_variables
    >>> state = state_variables(simulate(2), band=(12, 30))
    >>> state.he.shape, state.pattern.shape
    ((1000,), (1000, 64))
    """
    z, rate_hz, valid = as_analytic(data, rate_hz, band, min_channels=3)
    return state_of(z, rate_hz, valid, scaling)


def synchrony_ratio(
    data: Data, rate_hz: float | None = None, *, band: Band | None = None, of_power: bool = False
) -> Array:
    """Compute Re: the SD of the channel mean over the mean of the channels' SDs.

    The window spans two periods of the mean carrier.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float, optional
        The edges of the pass band in Hz. Without it, `data` must be an analytic signal.
    of_power : bool, default False
        Whether to take it of the analytic power, and not of the filtered signal.

    Returns
    -------
    ndarray
        One value a sample: 1 for identical channels, and 1/√channels for independent ones.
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
    """Measure the area that the path of power against De encloses each second. It is not He.

    Parameters
    ----------
    state : State
        From `state_variables`.

    Returns
    -------
    float
        In µV²/s. It is positive when the path runs clockwise, with De across and power up.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 11.3.
    """
    steps = state.valid[1:] & state.valid[:-1]
    if not steps.any():
        return float("nan")
    power = (state.power[1:] + state.power[:-1])[steps] / 2
    return float(np.mean((power - power.mean()) * np.diff(state.de)[steps]) * state.rate_hz)
