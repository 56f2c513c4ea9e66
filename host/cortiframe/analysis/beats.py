"""Beats and null spikes: the minima of the envelope (Freeman and Quian Quiroga 2013, 7.4)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from cortiframe._core.spans import trusted
from cortiframe._core.types import Array, Band, Mask
from cortiframe._core.validation import check_band
from cortiframe.analysis.inputs import Data, as_samples

RICE = 0.641  #: minima a second for each Hz of bandwidth, in noise with a flat spectrum
NULL_DEPTH = 1e-3


@dataclass(frozen=True)
class Beats:
    """Rates are for one channel, averaged over all."""

    rate_hz: float  #: all minima
    rice_hz: float  #: what flat noise in this band gives
    null_rate_hz: float  #: the deep minima
    null_spikes: Array  #: rows of (sample, channel)
    seconds: float  #: the time counted in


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
    return Beats(float(minima.sum()) * per_second, rice_hz, len(nulls) * per_second, nulls, seconds)


def beats(
    data: Data, rate_hz: float | None = None, *, band: Band, depth: float = NULL_DEPTH
) -> Beats:
    """Count the minima of each channel's analytic power, behind the ideal filter Rice assumed.

    A null spike is a minimum under `depth` times the channel's mean power. Noise has them too.
    """
    uv, rate_hz, clean = as_samples(data, rate_hz)
    check_band(band, rate_hz)
    return count_beats(
        uv, trusted(clean, round(rate_hz / (band[1] - band[0]))), rate_hz, band, depth
    )
