"""The weights that make one signal of several channels."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.signal import butter, sosfiltfilt

from cortiframe._core.types import Band, Floats
from cortiframe.classification.rhythm.timing import Timing

_FLANK = 1.5  # the band is compared with all that lies within this factor of its edges
_SHRINKAGE = 0.01  # at the least; more where there are few cycles for each channel


def laplacian_weights(n_channels: int) -> Floats:
    """The first channel less the mean of the others."""
    return np.r_[1.0, np.full(n_channels - 1, -1 / (n_channels - 1))]


def _covariance(pieces: Sequence[Floats], band: Band, timing: Timing) -> Floats:
    """Over windows, with the louder half scaled down to the median."""
    sections = butter(2, band, "band", fs=timing.rate_hz, output="sos")
    windows = []
    for piece in pieces:
        passed = sosfiltfilt(sections, piece, axis=0, padlen=min(timing.edge, len(piece) - 1))
        windows += np.array_split(passed, max(len(piece) // timing.window, 1))
    power = np.array([np.mean(window**2) for window in windows])
    scales = np.maximum(power / np.median(power), 1)
    return np.asarray(sum(w.T @ w / scale for w, scale in zip(windows, scales, strict=True)))


def band_weights(pieces: Sequence[Floats], timing: Timing) -> tuple[Floats, int]:
    """The weights under which the band stands highest over its flanks, and the channel that shows
    that rhythm most strongly. The result has the rhythm's sign and size at that channel.

    This is the spatio-spectral decomposition of Nikulin, Nolte and Curio (2011), with shrinkage.
    """
    low, high = timing.band
    wide = (low / _FLANK, min(high * _FLANK, (high + timing.rate_hz / 2) / 2))
    inside, around = (_covariance(pieces, band, timing) for band in (timing.band, wide))
    n = len(inside)
    independent = 2 * (high - low) * sum(map(len, pieces)) / timing.rate_hz
    around += max(_SHRINKAGE, n / independent) * np.trace(around) / n * np.eye(n)
    weights = linalg.eigh(inside, around, subset_by_index=[n - 1, n - 1])[1][:, 0]
    pattern = inside @ weights / (weights @ inside @ weights)
    strongest = int(np.abs(pattern).argmax())
    return weights * pattern[strongest], strongest
