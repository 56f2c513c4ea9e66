"""A decoder that can be trained again for each permutation of the labels.

It reads what the sequential method reads of a trial, band covariances and the waveform, by kernel
ridge regression. All that is slow is done once, without the labels.
"""

from collections.abc import Callable, Sequence

import numpy as np

from cortiframe._core.types import Band, Floats
from cortiframe.classification.learner import Classes
from cortiframe.classification.sequential.timing import Timing
from cortiframe.classification.tangent_space import RIDGE, TangentSpace

MOST_TRIALS = 400  # with more, a test within each fold has power enough


def refitter(
    windows: np.ndarray, n_training: int, bank: Sequence[Band], timing: Timing, *, waves: bool
) -> Callable[[Classes], Classes]:
    """`windows` is (trial, time, channel): first the training trials, and then the tested ones."""
    spectra, hz = np.fft.rfft(windows, axis=1), np.fft.rfftfreq(windows.shape[1], 1 / timing.rate)
    kernels = []
    for low, high in bank:
        part = spectra[:, (low - hz[1] / 2 <= hz) & (hz <= high + hz[1] / 2)]
        kernels.append(_kernel(TangentSpace((part.conj().swapaxes(1, 2) @ part).real).points))
    kernels.append(np.mean(kernels, axis=0))
    if waves:
        wave = windows.cumsum(axis=1)[:, timing.tick : round(0.8 * timing.rate) : timing.tick]
        kernels.append(_kernel((wave / (wave.std(axis=0) + 1e-9)).reshape(len(wave), -1)))
    known = np.array(kernels)[..., :n_training]
    inverses = np.linalg.inv(known[:, :n_training] + RIDGE * np.eye(n_training))

    def predict(classes: Classes) -> Classes:
        targets = np.eye(classes.max() + 1)[classes]
        duals = inverses @ (targets - targets.mean(axis=0))
        left_out = duals / np.einsum("kii->ki", inverses)[..., None]
        best = np.square(left_out).sum(axis=(1, 2)).argmin()
        return (known[best, n_training:] @ duals[best] + targets.mean(axis=0)).argmax(axis=1)

    return predict


def _kernel(points: Floats) -> Floats:
    """The products of centred points, with a mean of 1 on the diagonal."""
    centred = points - points.mean(axis=0)
    products = centred @ centred.T
    return products / (np.trace(products) / len(products) + 1e-12)
