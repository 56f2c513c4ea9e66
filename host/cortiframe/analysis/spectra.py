"""Temporal spectra and what derives from them (Freeman and Quian Quiroga 2013, chapters 2-3)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import entr, rel_entr

from cortiframe._core.bands import RHYTHMS
from cortiframe._core.mains_lines import mains_lines
from cortiframe._core.periodogram import cut_windows, periodogram
from cortiframe._core.spans import window_starts
from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis.inputs import Data, as_samples
from cortiframe.errors import CortiframeError

SLOPE_RANGE_HZ = (3.0, 70.0)
WINDOW_S = 1.0


@dataclass(frozen=True)
class Spectrum:
    """Power density, averaged over channels.

    Attributes
    ----------
    hz : ndarray
        The frequencies.
    density : ndarray
        In µV²/Hz. A spectrogram has a row for each window.
    time_s : ndarray or None
        The middles of a spectrogram's windows.
    """

    hz: Array
    density: Array
    time_s: Array | None = None


def half_overlapping(clean: Mask, rate_hz: float, window_s: float) -> tuple[Array, int]:
    """The starts and the width of the clean windows. Having none is an error."""
    width = round(window_s * rate_hz)
    if width < 4:
        raise CortiframeError(f"a window of {window_s:g} s holds under 4 samples; lengthen it")
    starts = window_starts(clean, width, np.arange(0, len(clean), width // 2))
    if not len(starts):
        raise CortiframeError(
            f"the data hold no clean stretch of {window_s:g} s, as a window needs"
        )
    return starts, width


def spectrogram(
    data: Data, rate_hz: float | None = None, *, window_s: float = WINDOW_S
) -> Spectrum:
    """Give the spectra of half-overlapping Hann windows, but for those that touch a gap.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    window_s : float, default 1.0
        The length of a window in seconds.

    Returns
    -------
    Spectrum
        The channels' mean `density` in µV²/Hz, shaped (windows, frequencies), with its `time_s` and
        `hz`.
    """
    uv, rate_hz, clean = as_samples(data, rate_hz)
    starts, width = half_overlapping(clean, rate_hz, window_s)
    density = periodogram(cut_windows(uv, starts, width), rate_hz).mean(axis=2)
    return Spectrum(fft.rfftfreq(width, 1 / rate_hz), density, (starts + width / 2) / rate_hz)


def spectrum(data: Data, rate_hz: float | None = None, *, window_s: float = WINDOW_S) -> Spectrum:
    """Give Welch's spectrum, which is the mean of the spectrogram.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    window_s : float, default 1.0
        The length of a window in seconds.

    Returns
    -------
    Spectrum
        The channels' mean `density` in µV²/Hz at each of `hz`.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe.analysis import band_powers, spectrum
    >>> found = spectrum(10 * np.sin(2 * np.pi * 10 * np.arange(2000) / 500), 500)
    >>> print(found.hz[found.density.argmax()], band_powers(found)["alpha"].round())
    10.0 50.0
    """
    windows = spectrogram(data, rate_hz, window_s=window_s)
    return Spectrum(windows.hz, windows.density.mean(axis=0))


@dataclass(frozen=True)
class Slope:
    """The line log10 density = intercept + slope × log10 Hz.

    Attributes
    ----------
    slope, intercept : float or ndarray
        For a spectrogram, one value a window.
    residual : float or ndarray
        The share of the variance that the line leaves.
    range_hz : tuple of float
        The frequencies between which it was fitted.
    """

    slope: Array
    intercept: Array
    residual: Array
    range_hz: Band


def fit_slope(
    spectrum: Spectrum, *, range_hz: Band = SLOPE_RANGE_HZ, mains_hz: float | None = None
) -> Slope:
    """Fit a line to a spectrum on log-log axes, with each octave weighing the same.

    Parameters
    ----------
    spectrum : Spectrum
        From `spectrum` or `spectrogram`.
    range_hz : tuple of float, default (3.0, 70.0)
        The frequencies to fit. They stop at 80% of the Nyquist frequency, above which recorders
        filter.
    mains_hz : float, optional
        The bins within 2.5 Hz of this frequency and its harmonics are left out.

    Returns
    -------
    Slope
        The `slope`, `intercept` and `residual`.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       chapters 2 and 3.
    """
    hz = spectrum.hz
    low, high = range_hz[0], min(range_hz[1], 0.8 * hz[-1])
    used = (hz >= low) & (hz <= high) & (hz > 0)
    for line in mains_lines(mains_hz, 2 * hz[-1]):
        used &= np.abs(hz - line) > 2.5
    if used.sum() < 3:
        raise CortiframeError(f"the spectrum has under 3 frequencies above {low:.2g} Hz to fit")
    weight = 1 / hz[used] / (1 / hz[used]).sum()
    x = np.log10(hz[used])
    y = np.log10(np.maximum(spectrum.density[..., used], 1e-30))
    dx, dy = x - x @ weight, y - (y @ weight)[..., None]
    slope = dy @ (weight * dx) / (dx**2 @ weight)
    residual = 1 - slope**2 * (dx**2 @ weight) / (dy**2 @ weight + 1e-300)
    return Slope(slope, y @ weight - slope * (x @ weight), residual, (low, float(high)))


def band_powers(spectrum: Spectrum, bands: Mapping[str, Band] = RHYTHMS) -> dict[str, Array]:
    """Sum the power from each band's low edge up to, not including, its high edge.

    Parameters
    ----------
    spectrum : Spectrum
        From `spectrum` or `spectrogram`.
    bands : mapping of str to tuple of float, optional
        Each band's edges in Hz. By default delta (1-4), theta (4-8), alpha (8-12), beta (12-30) and
        gamma (30-80).

    Returns
    -------
    dict of str to ndarray
        The power in µV² of each band that starts below the Nyquist frequency.
    """
    hz = spectrum.hz
    places = hz + hz[1] / 10  # a rate a little off its nominal value moves no bin across an edge
    return {
        name: spectrum.density[..., (places >= low) & (places < high)].sum(axis=-1) * hz[1]
        for name, (low, high) in bands.items()
        if low < hz[-1]
    }


def relative_intensity(spectrum: Spectrum, bands: Mapping[str, Band] = RHYTHMS) -> dict[str, Array]:
    """Give each band's share of the power in all the bands.

    Parameters
    ----------
    spectrum : Spectrum
        From `spectrum` or `spectrogram`.
    bands : mapping of str to tuple of float, optional
        Each band's edges in Hz. By default delta (1-4), theta (4-8), alpha (8-12), beta (12-30) and
        gamma (30-80).

    Returns
    -------
    dict of str to ndarray
        Shares that sum to 1.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       chapters 2 and 3.
    """
    powers = band_powers(spectrum, bands)
    total = sum(powers.values()) + 1e-300
    return {name: power / total for name, power in powers.items()}


def _shares(density: ArrayLike) -> Array:
    density = np.asarray(density, dtype=np.float64) + 1e-300
    return density / density.sum(axis=-1, keepdims=True)


def shannon_entropy(density: ArrayLike) -> Array:
    """Measure how widely a spectrum is spread.

    Parameters
    ----------
    density : array_like
        Power in any unit, with frequency along the last axis.

    Returns
    -------
    ndarray
        In bits: 0 for a single line, and log2 of the number of bins for a flat spectrum.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       chapters 2 and 3.
    """
    return entr(_shares(density)).sum(axis=-1) / np.log(2)


def kullback_leibler_entropy(density: ArrayLike, reference: ArrayLike) -> Array:
    """Measure how far a spectrum's shape lies from that of a reference.

    Parameters
    ----------
    density, reference : array_like
        Power in any unit, with frequency along the last axis.

    Returns
    -------
    ndarray
        In bits: 0 where the shapes are the same.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       chapters 2 and 3.
    """
    return rel_entr(_shares(density), _shares(reference)).sum(axis=-1) / np.log(2)


def kurtosis(data: Data, rate_hz: float | None = None, *, window_s: float = WINDOW_S) -> Array:
    """Give the kurtosis of each channel's amplitude, about its mean in each window.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    window_s : float, default 1.0
        The length of a window in seconds.

    Returns
    -------
    ndarray
        One value a channel: 3 if it is Gaussian.
    """
    uv, rate_hz, clean = as_samples(data, rate_hz)
    squares = cut_windows(uv, *half_overlapping(clean, rate_hz, window_s)) ** 2
    return (squares**2).mean(axis=(0, 1)) / (squares.mean(axis=(0, 1)) ** 2 + 1e-300)
