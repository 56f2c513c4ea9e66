"""Phase resetting and synchrony (Freeman, Burke and Holmes 2003). None needs a layout."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft
from scipy.special import entr

from cortiframe._core.bands import RHYTHMS
from cortiframe._core.periodogram import cut_windows, transform
from cortiframe._core.spans import trusted, window_starts
from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.inputs import Data, as_analytic, as_samples
from cortiframe.analysis.spectra import half_overlapping
from cortiframe.analysis.state import turns
from cortiframe.errors import CortiframeError

Partner = Literal["steps", "sdx"]
Unwrap = Literal["2pi", "pi"]

SYNCHRONY_WINDOW_S = 0.25
_WEIGHT_UV = 10.0
_MAX_PAIRS = 64


def phase_raster(
    data: Data,
    rate_hz: float | None = None,
    *,
    band: Band | None = None,
    weighted: bool = False,
    unwrap: Unwrap = "2pi",
) -> Array:
    """Give the size of each channel's jumps in phase: how far each step lies from the mean step.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float, optional
        The edges of the pass band in Hz. Without it, `data` must be an analytic signal.
    weighted : bool, default False
        Whether to multiply by exp(−amplitude / 10 µV), which stresses jumps at low amplitude.
    unwrap : {"2pi", "pi"}, default "2pi"
        "pi" follows the two-quadrant arctangent, which is blind to half turns.

    Returns
    -------
    ndarray
        In rad a sample, shaped (scans, channels); NaN at gaps and filter edges.

    References
    ----------
    .. [1] Freeman, W. J., Burke, B. C. and Holmes, M. D. (2003). Aperiodic phase re-setting in
       scalp EEG of beta-gamma oscillations by state transitions at alpha-theta rates. Human Brain
       Mapping 19.
    """
    if unwrap not in ("2pi", "pi"):
        raise CortiframeError(f"unknown unwrapping {unwrap!r}; choose 2pi or pi")
    z, rate_hz, valid = as_analytic(data, rate_hz, band)
    steps = np.angle(turns(z))
    if unwrap == "pi":
        steps = (steps + np.pi / 2) % np.pi - np.pi / 2
    raster = np.abs(steps - (steps[valid].mean() if valid.any() else 0))
    if weighted:
        raster *= np.exp(-np.abs(z) / _WEIGHT_UV)
    raster[~valid] = np.nan
    return raster


@dataclass(frozen=True)
class Cospectrum:
    """The spectrum of a cross-correlation.

    Attributes
    ----------
    hz : ndarray
        The frequencies.
    density : ndarray
        Correlation per Hz.
    control : ndarray
        The same, with the unfiltered windows moved half the data along.
    """

    hz: Array
    density: Array
    control: Array

    @property
    def alpha_peak(self) -> tuple[float, float]:
        """The frequency and height of the maximum among the bins that reach into alpha."""
        peak = self._alpha[np.argmax(self.density[self._alpha])]
        return float(self.hz[peak]), float(self.density[peak])

    @property
    def control_peak(self) -> float:
        """The height of the control's maximum among the same bins."""
        return float(self.control[self._alpha].max())

    @property
    def _alpha(self) -> Array:
        (low, high), half_bin = RHYTHMS["alpha"], self.hz[1] / 2
        return np.flatnonzero((self.hz >= low - half_bin) & (self.hz <= high + half_bin))


def cospectrum_of(uv: Array, clean: Mask, rate_hz: float, band: Band, of: Partner) -> Cospectrum:
    if of not in ("steps", "sdx"):
        raise CortiframeError(f"unknown partner {of!r}; choose steps or sdx")
    starts, width = half_overlapping(trusted(clean, filter_reach(band, rate_hz)), rate_hz, 1.0)
    partner = np.angle(turns(zero_phase_analytic(uv, rate_hz, band)))
    if of == "sdx":
        uv, partner = uv.mean(axis=1, keepdims=True), partner.std(axis=1, keepdims=True)

    def spectra(values: Array) -> Array:
        windows = cut_windows(values, starts, width)
        return transform(windows / (windows.std(axis=(0, 1)) + 1e-30), rate_hz)

    raw, other = spectra(uv), spectra(partner).conj()
    moved = np.roll(raw, len(raw) // 2, axis=0)
    density, control = (np.abs((one * other).mean(axis=(0, 2))) for one in (raw, moved))
    return Cospectrum(fft.rfftfreq(width, 1 / rate_hz), density, control)


def cospectrum(
    data: Data, rate_hz: float | None = None, *, band: Band, of: Partner = "steps"
) -> Cospectrum:
    """Measure how the unfiltered signal goes with one band's phase resetting, in windows of 1 s.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    of : {"steps", "sdx"}, default "steps"
        "steps" pairs each channel with its own signed phase steps and averages over channels. "sdx"
        pairs the channel mean with SDx.

    Returns
    -------
    Cospectrum
        The `density` at each of `hz`, its time-shifted `control`, and its `alpha_peak`.

    References
    ----------
    .. [1] Freeman, W. J., Burke, B. C. and Holmes, M. D. (2003). Aperiodic phase re-setting in
       scalp EEG of beta-gamma oscillations by state transitions at alpha-theta rates. Human Brain
       Mapping 19.
    """
    uv, rate_hz, clean = as_samples(data, rate_hz)
    return cospectrum_of(uv, clean, rate_hz, band, of)


@dataclass(frozen=True)
class Tuning:
    """The result of a search for the best band.

    Attributes
    ----------
    band : tuple of float
        Its edges in Hz.
    by_high_edge, by_low_edge : dict of float to float
        The height of the cospectrum's alpha peak, for each edge in Hz that was tried.
    """

    band: Band
    by_high_edge: dict[float, float]
    by_low_edge: dict[float, float]


def tuning_of(uv: Array, clean: Mask, rate_hz: float) -> Tuning:
    def height(low: float, high: float) -> float:
        return cospectrum_of(uv, clean, rate_hz, (low, high), "steps").alpha_peak[1]

    highs = {float(high): height(12, high) for high in range(20, 81, 10) if high < 0.45 * rate_hz}
    if not highs:
        raise CortiframeError(f"band tuning needs a rate over 45 Hz, not {rate_hz:g}")
    high = max(highs, key=highs.__getitem__)
    lows = {float(low): height(low, high) for low in range(4, 29, 4) if low <= high - 8}
    return Tuning((max(lows, key=lows.__getitem__), high), highs, lows)


def tune_band(data: Data, rate_hz: float | None = None) -> Tuning:
    """Find the band whose phase steps follow alpha best: first its high edge, then its low edge.

    The search always names a band. A low edge under 12 Hz lets alpha itself in.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.

    Returns
    -------
    Tuning
        The best `band`, and the alpha peak for each edge that was tried.

    References
    ----------
    .. [1] Freeman, W. J., Burke, B. C. and Holmes, M. D. (2003). Aperiodic phase re-setting in
       scalp EEG of beta-gamma oscillations by state transitions at alpha-theta rates. Human Brain
       Mapping 19.
    """
    uv, rate_hz, clean = as_samples(data, rate_hz)
    return tuning_of(uv, clean, rate_hz)


def synchrony_of(z: Array, starts: Array, width: int) -> Array:
    pairs = np.array(np.triu_indices(z.shape[1], 1))
    if pairs.shape[1] > _MAX_PAIRS:
        pairs = np.random.default_rng(0).choice(pairs, _MAX_PAIRS, replace=False, axis=1)
    n_bins = max(2, round(np.exp(0.626 + 0.4 * np.log(width - 1))))  # the customary rule
    phase = np.angle(z[starts[:, None] + np.arange(width)]) * (n_bins / (2 * np.pi))
    # The first bin is centred on zero, so that locking in phase falls into one bin.
    bins = (phase[..., pairs[0]] - phase[..., pairs[1]] + (n_bins + 0.5)).astype(np.int32) % n_bins
    shape = (len(starts), pairs.shape[1], n_bins)
    bins += n_bins * np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape[0], 1, shape[1])
    counts = np.bincount(bins.ravel(), minlength=np.prod(shape)).reshape(shape)
    entropy = entr(np.arange(width + 1) / width)[counts].sum(axis=2)
    return 1 - entropy.mean(axis=1) / np.log(n_bins)


def synchrony_index(
    data: Data,
    rate_hz: float | None = None,
    *,
    band: Band | None = None,
    window_s: float = SYNCHRONY_WINDOW_S,
) -> tuple[Array, Array]:
    """Measure how well pairs of channels keep their phase difference, by its entropy.

    Beyond 64 pairs, a fixed draw of them is used.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float, optional
        The edges of the pass band in Hz. Without it, `data` must be an analytic signal.
    window_s : float, default 0.25
        The length of a window in seconds.

    Returns
    -------
    time_s : ndarray
        The middle of each clean window.
    index : ndarray
        1 when every pair keeps its difference, and 0 when the differences spread evenly. Short
        windows of noise lie well above 0.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 10.3.
    """
    z, rate_hz, valid = as_analytic(data, rate_hz, band, min_channels=2)
    width = max(4, round(window_s * rate_hz))
    starts = window_starts(valid, width, np.arange(0, len(z), width))
    return (starts + width / 2) / rate_hz, synchrony_of(z, starts, width)
