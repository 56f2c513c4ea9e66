"""The tapered transform behind every spectrum."""

import numpy as np
from scipy import fft

from cortiframe._core.types import Array


def cut_windows(uv: Array, starts: Array, width: int) -> Array:
    """Windows shaped (windows, width, channels), each without its mean."""
    windows = uv[starts[:, None] + np.arange(width)]
    windows -= windows.mean(axis=1, keepdims=True)
    return windows


def transform(windows: Array, rate_hz: float, size: int | None = None) -> Array:
    """Hann-tapered transforms along axis 1, scaled so that their squares are densities.

    With `size`, each window is padded with zeros to that length.
    """
    taper = np.hanning(windows.shape[1] + 1)[:-1]
    taper *= np.sqrt(2 / rate_hz / (taper @ taper))
    spectra = fft.rfft(windows * taper.astype(windows.dtype)[:, None], size, axis=1)
    spectra[:, [0] if (size or len(taper)) % 2 else [0, -1]] /= np.sqrt(2)
    return spectra


def periodogram(windows: Array, rate_hz: float) -> Array:
    """Power density in µV²/Hz, shaped (windows, frequencies, channels)."""
    return np.abs(transform(windows, rate_hz)) ** 2
