"""Beats and null spikes: the minima of the envelope (Freeman and Quian Quiroga 2013, 7.4)."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from cortiframe._core.spans import trusted
from cortiframe._core.types import Array, Band, Mask
from cortiframe._core.validation import check_band
from cortiframe.analysis.inputs import Data, as_samples

RICE = 0.641  # minima a second for each Hz of bandwidth, in noise with a flat spectrum
NULL_DEPTH = 1e-3


@dataclass(frozen=True)
class Beats:
    """The minima of the envelope. Rates are for one channel, averaged over all.

    Attributes
    ----------
    rate_hz : float
        All minima, per second.
    rice_hz : float
        The rate that flat noise in this band gives.
    null_rate_hz : float
        The deep minima, per second.
    null_spikes : ndarray
        A row of (sample, channel) for each deep minimum.
    seconds : float
        The time in which they were counted.
    intervals_s : ndarray
        The times from each minimum to the next on its channel.
    """

    rate_hz: float
    rice_hz: float
    null_rate_hz: float
    null_spikes: Array
    seconds: float
    intervals_s: Array = field(default_factory=lambda: np.empty(0))


def count_beats(uv: Array, valid: Mask, rate_hz: float, band: Band, depth: float) -> Beats:
    size = fft.next_fast_len(len(uv), real=True)
    level = uv - np.linspace(uv[0], uv[-1], len(uv))  # no jump where the ends meet
    spectrum = fft.rfft(level, size, axis=0)
    hz = fft.rfftfreq(size, 1 / rate_hz)
    spectrum[(hz < band[0]) | (hz >= band[1])] = 0
    power = np.abs(fft.ifft(spectrum, size, axis=0)[: len(uv)]) ** 2
    middle = power[1:-1]
    minima = (middle < power[:-2]) & (middle <= power[2:]) & valid[1:-1, None]
    seconds = float(valid[1:-1].sum()) / rate_hz
    mean = power[valid].mean(axis=0) if seconds else 0
    nulls = np.argwhere(minima & (middle < depth * mean)) + np.array([1, 0])
    per_second = 1 / (seconds * uv.shape[1]) if seconds else float("nan")
    rice_hz = RICE * (band[1] - band[0])
    channels, samples = np.nonzero(minima.T)
    unbroken = (np.diff(channels) == 0) & (np.diff(np.cumsum(~valid[1:])[samples]) == 0)
    intervals_s = np.diff(samples)[unbroken] / rate_hz
    return Beats(
        len(samples) * per_second, rice_hz, len(nulls) * per_second, nulls, seconds, intervals_s
    )


def beats(
    data: Data, rate_hz: float | None = None, *, band: Band, depth: float = NULL_DEPTH
) -> Beats:
    """Count the minima of each channel's analytic power, behind the ideal filter Rice assumed.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    depth : float, default 0.001
        A minimum under this share of the channel's mean power is a null spike. Noise has them too.

    Returns
    -------
    Beats
        The rates of all minima (`rate_hz`) and of the deep ones (`null_rate_hz`), beside the rate
        in flat noise (`rice_hz`).

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 7.4.
    """
    uv, rate_hz, clean = as_samples(data, rate_hz)
    check_band(band, rate_hz)
    return count_beats(
        uv, trusted(clean, round(rate_hz / (band[1] - band[0]))), rate_hz, band, depth
    )
