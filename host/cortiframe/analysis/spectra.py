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
    """Power density in µV²/Hz, averaged over channels. A spectrogram has one row a window."""

    hz: Array
    density: Array
    time_s: Array | None = None  #: the middles of a spectrogram's windows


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
    """The spectra of half-overlapping Hann windows. Those that touch a gap are left out."""
    uv, rate_hz, clean = as_samples(data, rate_hz)
    starts, width = half_overlapping(clean, rate_hz, window_s)
    density = periodogram(cut_windows(uv, starts, width), rate_hz).mean(axis=2)
    return Spectrum(fft.rfftfreq(width, 1 / rate_hz), density, (starts + width / 2) / rate_hz)


def spectrum(data: Data, rate_hz: float | None = None, *, window_s: float = WINDOW_S) -> Spectrum:
    """Welch's spectrum: the mean of the spectrogram."""
    windows = spectrogram(data, rate_hz, window_s=window_s)
    return Spectrum(windows.hz, windows.density.mean(axis=0))


@dataclass(frozen=True)
class Slope:
    """log10 density = intercept + slope × log10 Hz. Arrays for a spectrogram, else numbers."""

    slope: Array
    intercept: Array
    residual: Array  #: the share of the variance that the line leaves
    range_hz: Band


def fit_slope(
    spectrum: Spectrum, *, range_hz: Band = SLOPE_RANGE_HZ, mains_hz: float | None = None
) -> Slope:
    """The log-log line, each octave weighing the same, without the bins near the mains.

    The range stops at 80% of the Nyquist frequency, above which recorders filter.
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
    """The power in µV² from each band's low edge up to, not including, its high edge."""
    hz = spectrum.hz
    places = hz + hz[1] / 10  # a rate a little off its nominal value moves no bin across an edge
    return {
        name: spectrum.density[..., (places >= low) & (places < high)].sum(axis=-1) * hz[1]
        for name, (low, high) in bands.items()
        if low < hz[-1]
    }


def relative_intensity(spectrum: Spectrum, bands: Mapping[str, Band] = RHYTHMS) -> dict[str, Array]:
    """Each band's share of the power in all the bands."""
    powers = band_powers(spectrum, bands)
    total = sum(powers.values()) + 1e-300
    return {name: power / total for name, power in powers.items()}


def _shares(density: ArrayLike) -> Array:
    density = np.asarray(density, dtype=np.float64) + 1e-300
    return density / density.sum(axis=-1, keepdims=True)


def shannon_entropy(density: ArrayLike) -> Array:
    """Bits, along the last axis: 0 for a single line, log2 of the bin count for a flat spectrum."""
    return entr(_shares(density)).sum(axis=-1) / np.log(2)


def kullback_leibler_entropy(density: ArrayLike, reference: ArrayLike) -> Array:
    """Bits, along the last axis: 0 where a spectrum has the shape of the reference."""
    return rel_entr(_shares(density), _shares(reference)).sum(axis=-1) / np.log(2)


def kurtosis(data: Data, rate_hz: float | None = None, *, window_s: float = WINDOW_S) -> Array:
    """Each channel's amplitude kurtosis about its mean in each window: 3 if Gaussian."""
    uv, rate_hz, clean = as_samples(data, rate_hz)
    squares = cut_windows(uv, *half_overlapping(clean, rate_hz, window_s)) ** 2
    return (squares**2).mean(axis=(0, 1)) / (squares.mean(axis=(0, 1)) ** 2 + 1e-300)
