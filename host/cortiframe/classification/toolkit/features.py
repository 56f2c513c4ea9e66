"""The five feature vectors that the papers take from a frame."""

import numpy as np

from cortiframe._core.types import Array, Floats
from cortiframe.analysis.state import state_of
from cortiframe.errors import CortiframeError

FEATURES = ("rms", "fft", "pca", "power", "he_peak")


def z_scored(patterns: Array) -> Floats:
    """Zero mean and unit SD across channels, the last axis."""
    centred = patterns - patterns.mean(axis=-1, keepdims=True, dtype=np.float64)
    return centred / (centred.std(axis=-1, keepdims=True) + 1e-30)


def he_of(z: Array) -> Array:
    """He at each sample of an analytic signal shaped (samples, channels)."""
    return state_of(z, 1.0, np.ones(len(z), bool)).he


def feature_vectors(z: Array, kind: str = "rms") -> Floats:
    """Take a spatial pattern from each frame.

    Parameters
    ----------
    z : ndarray
        Analytic signals, shaped (frames, samples, channels).
    kind : {"rms", "fft", "pca", "power", "he_peak"}, default "rms"
        The RMS of the filtered signal; its gain at the frame's strongest frequency; the size of
        each channel's loading on the first principal component; the mean analytic power; or the
        analytic power where He is highest.

    Returns
    -------
    ndarray
        Shaped (frames, channels), and z-scored across the channels.

    References
    ----------
    .. [1] Freeman, W. J. (2006). Origin, structure, and role of background EEG activity. Part 4:
       Neural frame simulation. Clinical Neurophysiology 117.
    """
    if np.ndim(z) != 3 or z.shape[1] < 2:
        raise CortiframeError(f"expected (frames, samples, channels), got shape {np.shape(z)}")
    v, rows = z.real, np.arange(len(z))
    if kind == "rms":
        patterns = np.sqrt((v**2).mean(axis=1))
    elif kind == "fft":
        gains = np.abs(np.fft.rfft(v, 4 * v.shape[1], axis=1))
        patterns = gains[rows, (gains**2).sum(axis=2).argmax(axis=1)]
    elif kind == "pca":
        centred = v - v.mean(axis=1, keepdims=True)
        patterns = np.abs(np.linalg.svd(centred, full_matrices=False)[2][:, 0])
    elif kind == "power":
        patterns = (np.abs(z) ** 2).mean(axis=1)
    elif kind == "he_peak":
        patterns = np.abs(z[rows, [he_of(frame).argmax() for frame in z]]) ** 2
    else:
        raise CortiframeError(f"unknown feature {kind!r}; choose from {', '.join(FEATURES)}")
    return z_scored(patterns)
