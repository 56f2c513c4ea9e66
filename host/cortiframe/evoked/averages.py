"""Selective and latency-corrected averages (Freeman and Quian Quiroga 2013, section 5.4).

The denoised trials decide which trials count and how far each moves; the raw ones are averaged,
so the mask cannot shape the result. Both averages make peaks out of noise: pass pre-stimulus
trials with the response's `template` to see how large. Trials are shaped (trials, samples).
"""

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.types import Floats

MIN_CORRELATION = 0.4
_ROUNDS = 3


def correlations(trials: Floats, templates: Floats) -> Floats:
    """Pearson's r of each trial with one template, or with its own; 0 if either is flat."""
    a = trials - trials.mean(axis=-1, keepdims=True)
    b = templates - templates.mean(axis=-1, keepdims=True)
    norms = np.sqrt((a**2).sum(axis=-1) * (b**2).sum(axis=-1))
    return np.asarray((a * b).sum(axis=-1) / np.where(norms > 0, norms, 1.0))


def selective_average(
    trials: Floats,
    denoised: Floats,
    *,
    template: Floats | None = None,
    min_r: float = MIN_CORRELATION,
) -> tuple[Floats, Floats]:
    """Average the trials that, denoised, look like the response.

    Parameters
    ----------
    trials : ndarray
        The raw trials in µV, shaped (trials, samples).
    denoised : ndarray
        The same trials, from `denoise`.
    template : ndarray, optional
        The wave to compare with, in µV. By default the average of the other trials, so that no
        trial votes for itself.
    min_r : float, default 0.4
        The correlation with the template that a trial must exceed.

    Returns
    -------
    average : ndarray
        In µV; NaN if no trial passes.
    r : ndarray
        Every trial's correlation.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 5.4.
    """
    r = correlations(denoised, _others(denoised) if template is None else template)
    chosen = trials[r > min_r]
    return (chosen.mean(axis=0) if len(chosen) else np.full(denoised.shape[1], np.nan)), r


def latency_corrected_average(
    trials: Floats, denoised: Floats, max_shift: int, *, template: Floats | None = None
) -> tuple[Floats, NDArray[np.intp]]:
    """Average the trials after moving each to its best match.

    The match is the cross-correlation (Woody, 1967). It rests on the whole wave, where the book's
    single peak follows the noise.

    Parameters
    ----------
    trials : ndarray
        The raw trials in µV, shaped (trials, samples).
    denoised : ndarray
        The same trials, from `denoise`.
    max_shift : int
        The largest shift that is tried, in samples.
    template : ndarray, optional
        The wave to compare with, in µV. By default the average of the other trials, so that no
        trial votes for itself.

    Returns
    -------
    average : ndarray
        In µV.
    delays : ndarray of int
        Each trial's delay in samples.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 5.4.
    """
    delays = np.zeros(len(denoised), np.intp)
    candidates = np.array(sorted(range(-max_shift, max_shift + 1), key=abs))
    for _ in range(_ROUNDS if template is None else 1):
        target = _others(advance(denoised, delays)) if template is None else template
        delays = candidates[np.argmax(_matches(denoised, target, candidates), axis=1)]
        if template is None:
            delays -= round(float(np.median(delays)))
    return advance(trials, delays).mean(axis=0), delays


def advance(trials: Floats, delays: NDArray[np.intp]) -> Floats:
    """Move each trial earlier by its delay, repeating the sample at the end that runs out."""
    columns = np.arange(trials.shape[1]) + delays[:, None]
    return np.take_along_axis(trials, columns.clip(0, trials.shape[1] - 1), axis=1)


def _others(trials: Floats) -> Floats:
    return np.asarray((trials.sum(axis=0) - trials) / max(len(trials) - 1, 1))


def _matches(trials: Floats, targets: Floats, delays: NDArray[np.intp]) -> Floats:
    size = trials.shape[1] + len(delays)
    targets = targets - targets.mean(axis=-1, keepdims=True)
    centred = trials - trials.mean(axis=-1, keepdims=True)
    product = np.fft.rfft(centred, size) * np.fft.rfft(targets, size).conj()
    return np.fft.irfft(product, size)[:, delays]
