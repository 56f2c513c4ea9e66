"""The linear-phase band-pass that the live and the offline filters both start from."""

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.types import Floats


def lags_from_middle(length: int) -> Floats:
    return np.arange(length, dtype=np.float64) - (length - 1) / 2


def kaiser_band_pass(low: float, high: float, length: int, beta: float) -> NDArray[np.complex128]:
    """A windowed low-pass, moved to the band's centre. Frequencies are in cycles a scan.

    It passes positive frequencies alone, so it gives the analytic signal. Its edges are 6 dB down.
    """
    lags = lags_from_middle(length)
    low_pass = np.sinc((high - low) * lags) * np.kaiser(length, beta)
    return 2 * low_pass / low_pass.sum() * np.exp(1j * np.pi * (low + high) * lags)
