"""Making a confidence mean what it says, from decisions on held-out trials."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, log_softmax

from cortiframe._core.types import Floats
from cortiframe.classification.stream import CONFIDENCE_ONE, LEAST_MARGIN, MARGIN_STEP, N_MARGINS


def confidence_table(margins: ArrayLike, right: ArrayLike, chance: float) -> NDArray[np.int32]:
    """Platt's (1999) logistic fit of "right" to the margin, as a stream's table.

    Two made-up decisions at `chance` keep a handful of real ones from claiming much. The table is
    level beyond the margins seen.
    """
    x = np.asarray(margins, float) / 1024
    if not len(x):
        return np.full(N_MARGINS, round(chance * CONFIDENCE_ONE), np.int32)
    centre, low, high = x.mean(), x.min(), np.quantile(x, 0.98)
    x = np.r_[np.minimum(x, high), low, high] - centre
    y = np.r_[np.asarray(right, float), chance, chance]

    def loss(line: Floats) -> float:
        z = line[0] * x + line[1]
        return float((np.logaddexp(0, z) - y * z).sum())

    slope, offset = minimize(loss, np.zeros(2), bounds=[(0, None), (None, None)]).x
    grid = (LEAST_MARGIN + MARGIN_STEP * (np.arange(N_MARGINS) + 0.5)) / 1024
    chances = expit(slope * (np.clip(grid, low, high) - centre) + offset)
    return np.rint(chances * CONFIDENCE_ONE).astype(np.int32)


def temperature(scores: Floats, classes: NDArray[np.intp]) -> float:
    """The factor that turns held-out scores into log probabilities. It never reverses them."""
    scale = max(float(scores.std(axis=1).mean()), 1e-9)
    n, k = scores.shape
    doubt = 1 / (n + 2)
    target = np.eye(k)[classes] * (1 - doubt) + doubt / k

    def loss(factor: float) -> float:
        return float(-(target * log_softmax(scores * factor / scale, axis=1)).sum())

    return float(minimize_scalar(loss, bounds=(1e-3, 30), method="bounded").x / scale)
