"""Single-trial wavelet denoising (Freeman and Quian Quiroga 2013, section 5.3).

The transform is the undecimated one, so a response is treated alike wherever it falls between
the samples of a coarse level. Arrays of trials are shaped (trials, samples).
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pywt
from numpy.typing import ArrayLike, NDArray

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError

Mask = NDArray[np.bool_]  # (levels + 1, samples): the approximation, then details, coarse to fine
Box = tuple[float, float, float, float]  # from and to in Hz, from and to in seconds

WAVELET = "bior3.3"  # quadratic B-splines
THRESHOLD = 3.5  # standard errors
_WIDEN = 0.125  # periods of a level's highest frequency, kept to either side for jitter


def n_levels(rate_hz: float) -> int:
    """Five, as in the book; and one more for each doubling above 500 Hz, to reach down to 8 Hz."""
    return 5 + max(round(math.log2(rate_hz / 500)), 0)


def level_bands(rate_hz: float) -> list[tuple[float, float]]:
    """The band in Hz of each row of a mask."""
    edges = [0.0, *(rate_hz / 2 ** (level + 1) for level in range(n_levels(rate_hz), -1, -1))]
    return list(pairwise(edges))


def choose_mask(trials: ArrayLike, controls: ArrayLike, times_s: ArrayLike, rate_hz: float) -> Mask:
    """Choose the wavelet coefficients after the stimulus in which the average stands out.

    Parameters
    ----------
    trials : ndarray
        The raw trials in µV, shaped (trials, samples).
    controls : ndarray
        Two or more stretches like the trials, cut before the stimuli. Their spread gives the
        standard error that an average of so many trials would have with no response.
    times_s : array_like
        The time of each sample, in seconds from the onset.
    rate_hz : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray of bool
        Shaped (levels + 1, samples): the approximation, then the details from coarse to fine.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 5.3.
    """
    from scipy.ndimage import maximum_filter1d

    trials, controls, after = _as_trials(trials), _as_trials(controls), np.asarray(times_s) >= 0
    if (
        len(controls) < 2
        or not after.any()
        or not trials.shape[1] == controls.shape[1] == after.size
    ):
        raise CortiframeError(
            "a mask needs 2 or more controls, and trials that pass time 0, alike in length"
        )
    levels = n_levels(rate_hz)
    inside = _inside(trials.shape[1], levels)
    mean = _decompose(trials.mean(axis=0, keepdims=True), levels)[:, 0, inside]
    variance = _decompose(controls, levels)[..., inside].var(axis=1, ddof=1)
    # Slow drift spreads the trials more the further they are from their baseline.
    variance = np.maximum(variance, variance[:, after].mean(axis=1, keepdims=True))
    scores = np.abs(mean) * after / np.sqrt(np.maximum(variance, 1e-24) / len(trials))
    # With nothing above the threshold, the best coefficient still defines what is measured.
    mask = scores >= min(THRESHOLD, scores.max())
    for row, (_, high_hz) in enumerate(level_bands(rate_hz)):
        reach = round(_WIDEN * rate_hz / high_hz)
        mask[row] = maximum_filter1d(mask[row], 2 * reach + 1)
    return np.asarray(mask)


def mask_from_boxes(boxes: Sequence[Box], times_s: Floats, rate_hz: float) -> Mask:
    """A mask chosen by hand: the levels whose middle lies in each band, over each stretch."""
    middles = np.mean(level_bands(rate_hz), axis=1)
    mask = np.zeros((len(middles), len(times_s)), bool)
    for low, high, start, end in boxes:
        box = np.outer((low <= middles) & (middles <= high), (start <= times_s) & (times_s <= end))
        if not box.any():
            bands = ", ".join(f"{a:.3g}-{b:.3g}" for a, b in level_bands(rate_hz))
            raise CortiframeError(
                f"--keep {low:g}-{high:g}:{start:g}-{end:g} holds no coefficient; "
                f"the levels are {bands} Hz, and the trials end at {times_s[-1]:.3g} s"
            )
        mask |= box
    return mask


def denoise(trials: ArrayLike, mask: Mask) -> Floats:
    """Rebuild each trial from some of its wavelet coefficients.

    Parameters
    ----------
    trials : ndarray
        The raw trials in µV, shaped (trials, samples).
    mask : ndarray of bool
        The coefficients to keep, from `choose_mask`.

    Returns
    -------
    ndarray
        In µV, shaped as `trials`.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 5.3.
    """
    trials, levels = _as_trials(trials), len(mask) - 1
    if mask.shape[1] != trials.shape[1]:
        raise CortiframeError(f"a mask of {mask.shape[1]} samples for trials of {trials.shape[1]}")
    inside = _inside(trials.shape[1], levels)
    coefficients = _decompose(trials, levels)
    padded = np.pad(mask, ((0, 0), (inside.start, coefficients.shape[2] - inside.stop)), "edge")
    coefficients *= padded[:, None]
    for row, lag in enumerate(_lags(levels)):
        coefficients[row] = np.roll(coefficients[row], -lag, axis=-1)
    return np.asarray(pywt.iswt(list(coefficients), WAVELET, axis=-1))[:, inside]


def _as_trials(trials: ArrayLike) -> Floats:
    array = np.asarray(trials, dtype=np.float64)
    if array.ndim != 2 or not array.size or not np.isfinite(array).all():
        raise CortiframeError(f"expected finite trials shaped (trials, samples), got {array.shape}")
    return array


def _inside(n_samples: int, levels: int) -> slice:
    """Where a trial lies among its padding, which keeps its two ends from meeting."""
    return slice(2 ** (levels + 2), 2 ** (levels + 2) + n_samples)


def _lags(levels: int) -> list[int]:
    """How many samples before the event that it describes each row's coefficient stands."""
    return [2 ** (level - 1) for level in (levels, *range(levels, 0, -1))]


def _decompose(trials: Floats, levels: int) -> Floats:
    """(levels + 1, trials, padded samples), each coefficient at the time that it describes."""
    margin = _inside(trials.shape[1], levels).start
    padding = (margin, margin + -trials.shape[1] % 2**levels)
    padded = np.pad(trials, ((0, 0), padding), mode="symmetric")
    rows = pywt.swt(padded, WAVELET, levels, trim_approx=True, axis=-1)
    return np.array([np.roll(row, lag, -1) for row, lag in zip(rows, _lags(levels), strict=True)])
