"""Spatial filters, spectra and correlations. The measures all derive from the covariance."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal.windows import hann
from scipy.spatial.distance import cdist

from cortiframe._core.types import Array, Mask
from cortiframe.analysis.inputs import Data, LayoutLike, as_array, as_layout, as_samples, is_array
from cortiframe.errors import CortiframeError
from cortiframe.layout import Layout

_HALF_POWER = 0.347  # the gain at the cut-off is 1/√2


def interpolation(layout: Layout, good: Mask) -> Array:
    """Weights, (good channels, placed channels), that fill each bad place from its neighbours."""
    distance = cdist(layout.positions_mm[good], layout.positions_mm[layout.placed])
    weights = np.nan_to_num((distance / layout.pitch_mm + 1e-6) ** -4.0)
    return weights / (weights.sum(axis=0) + 1e-300)


def _shape(layout: Layout, purpose: str) -> tuple[int, int]:
    if layout.shape is None:
        raise CortiframeError(f"{purpose} needs the electrodes to form a grid or a line")
    return layout.shape


def _transforms(layout: Layout, maps: Array) -> tuple[Array, Array]:
    """The transforms of maps padded to twice their size, and each bin's cycles per mm."""
    size = [2 * length if length > 1 else 1 for length in maps.shape[1:]]
    across, along = (fft.fftfreq(length, layout.pitch_mm) for length in size)
    return fft.fft2(maps, size), np.hypot(across[:, None], along)


def filter_weights(
    layout: Layout, good: Mask, low_pass: float | None, high_pass: float | None
) -> Array:
    """Weights, (good, good), of `spatial_filter`. Channels without a place pass unchanged."""
    rows, columns = _shape(layout, "a spatial filter")
    impulses = np.eye(rows * columns) - 1 / (rows * columns)
    spectra, cycles = _transforms(layout, impulses.reshape(-1, rows, columns))
    for cut_off, order in ((low_pass, 2), (high_pass, -6)):
        if cut_off is None:
            continue
        if not 0 < cut_off < np.inf:
            raise CortiframeError(f"a spatial cut-off must be above 0 cycles/mm, not {cut_off:g}")
        spectra *= np.exp(-_HALF_POWER * np.clip(cycles / cut_off, 1e-3, 1e3) ** order)
    response = fft.ifft2(spectra).real[:, :rows, :columns].reshape(rows * columns, -1)
    if high_pass is None:
        response += 1 / (rows * columns)
    weights = np.eye(good.sum())
    weights[:, layout.placed[good]] = interpolation(layout, good) @ response[:, good[layout.placed]]
    return weights


def spatial_filter(
    data: Data,
    layout: LayoutLike = None,
    *,
    low_pass: float | None = None,
    high_pass: float | None = None,
) -> Array:
    """Filter each scan of a grid or a line in space (Freeman et al. 2003).

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    layout : Layout, str, path-like or array_like, optional
        A description such as "grid:8x8:0.79", a montage's name, an electrodes.tsv, or positions in
        mm. By default, the positions that the data state.
    low_pass, high_pass : float, optional
        The cut-offs in cycles/mm, at which the gain is 1/√2.

    Returns
    -------
    ndarray
        In µV, shaped (scans, channels).

    Notes
    -----
    The gain is exp(−0.347·(f/f0)^n), with n = 2 for the low-pass and −6 for the high-pass. The
    scan's mean goes round the zero padding, which would otherwise print the array's outline on
    every pattern.
    """
    found, uv = as_layout(data, layout), as_array(data)
    return uv @ filter_weights(found, np.ones(uv.shape[1], bool), low_pass, high_pass)


def _covariance(data: Data) -> Array:
    uv, _, clean = as_samples(data, 1.0 if is_array(data) else None)
    return np.atleast_2d(np.cov(uv[clean].real, rowvar=False))


def first_share_of(covariance: Array) -> float:
    total = np.trace(covariance)
    return float(np.linalg.eigvalsh(covariance)[-1] / total) if total > 0 else float("nan")


def first_component_share(data: Data) -> float:
    """Give the share of the variance that lies in the first principal component.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).

    Returns
    -------
    float
        From 0 to 1; NaN if every channel is flat.
    """
    return first_share_of(_covariance(data))


@dataclass(frozen=True)
class SpatialSpectrum:
    """Power against spatial frequency. A grid's is averaged over rings.

    Attributes
    ----------
    cycles_mm : ndarray
        The spatial frequencies.
    power : ndarray
        In µV². Independent channels give their variance at every frequency.
    plane : ndarray
        The whole 2-D spectrum, with zero frequency in the middle.
    slope : float
        The log-log slope.
    slope_index : float
        The mean log10 power of the 5 lowest frequencies less that of the 5 highest.
    """

    cycles_mm: Array
    power: Array
    plane: Array
    slope: float
    slope_index: float


def spatial_spectrum_of(covariance: Array, layout: Layout) -> SpatialSpectrum:
    """From the covariance of the placed channels."""
    rows, columns = _shape(layout, "a spatial spectrum")
    if max(rows, columns) < 4:
        raise CortiframeError("a spatial spectrum needs at least 4 electrodes in a row")
    variances, modes = np.linalg.eigh(covariance)
    taper = np.outer(hann(rows + 2)[1:-1], hann(columns + 2)[1:-1])
    maps = (modes - modes.mean(axis=0)).T.reshape(-1, rows, columns)
    spectra, cycles = _transforms(layout, maps * taper / np.linalg.norm(taper))
    plane = np.tensordot(np.maximum(variances, 0), np.abs(spectra) ** 2, 1)
    step = 1 / (2 * max(rows, columns) * layout.pitch_mm)
    rings, kept = np.rint(cycles / step).astype(int).ravel(), slice(1, max(rows, columns) + 1)
    power = np.bincount(rings, plane.ravel())[kept] / np.bincount(rings)[kept]
    cycles_mm = step * np.arange(1, len(power) + 1)
    logs, end = np.log10(power + 1e-30), min(5, len(power) // 2)
    # The first ring is under one cycle across the array, where taking out the mean bites.
    slope = np.polyfit(np.log10(cycles_mm[1:]), logs[1:], 1)[0]
    index = logs[:end].mean() - logs[-end:].mean()
    return SpatialSpectrum(cycles_mm, power, fft.fftshift(plane), float(slope), float(index))


def spatial_spectrum(data: Data, layout: LayoutLike = None) -> SpatialSpectrum:
    """Give the mean spatial spectrum of the scans of a grid or a line.

    Each scan loses its mean, and is tapered and padded with zeros.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    layout : Layout, str, path-like or array_like, optional
        A description such as "grid:8x8:0.79", a montage's name, an electrodes.tsv, or positions in
        mm. By default, the positions that the data state.

    Returns
    -------
    SpatialSpectrum
        The `power` in µV² at each of `cycles_mm`, and its `slope`.
    """
    found = as_layout(data, layout)
    return spatial_spectrum_of(_covariance(data)[np.ix_(found.placed, found.placed)], found)


def autocorrelation_of(covariance: Array, positions_mm: Array, pitch: float) -> tuple[Array, Array]:
    sd = np.sqrt(np.diag(covariance)) + 1e-150
    correlation = (covariance / np.outer(sd, sd)).ravel()
    distance = cdist(positions_mm, positions_mm).ravel()
    placed = np.isfinite(distance)
    _, rings, counts = np.unique(
        np.rint(distance[placed] / pitch), return_inverse=True, return_counts=True
    )
    distance_mm = np.bincount(rings, distance[placed]) / counts
    return distance_mm, np.bincount(rings, correlation[placed]) / counts


def spatial_autocorrelation(data: Data, layout: LayoutLike = None) -> tuple[Array, Array]:
    """Give the mean correlation of channels against the distance between them.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    layout : Layout, str, path-like or array_like, optional
        A description such as "grid:8x8:0.79", a montage's name, an electrodes.tsv, or positions in
        mm. By default, the positions that the data state.

    Returns
    -------
    distance_mm : ndarray
        Distances about one pitch apart, from 0.
    correlation : ndarray
        The mean correlation at each.
    """
    found = as_layout(data, layout)
    return autocorrelation_of(_covariance(data), found.positions_mm, found.pitch_mm)
