"""Making a confidence mean what it says, from decisions on held-out trials."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, log_softmax

from cortiframe._core.types import Floats
from cortiframe.classification.stream import CONFIDENCE_ONE, LEAST_MARGIN, MARGIN_STEP, N_MARGINS


def confidence_table(
    margins: ArrayLike, right: ArrayLike, chance: float, *, cautious: bool = False
) -> NDArray[np.int32]:
    """Platt's (1999) logistic fit of "right" to the margin, as a stream's table.

    Two made-up decisions at `chance` keep a handful of real ones from claiming much. The table is
    level beyond the margins seen. A `cautious` one may level off sooner, and lies one standard
    error low, because the decisions come from the very data that their rule was chosen on.
    """
    x = np.asarray(margins, float) / 1024
    if not len(x):
        return np.full(N_MARGINS, round(chance * CONFIDENCE_ONE), np.int32)
    y = np.r_[np.asarray(right, float), chance, chance]
    tops = np.quantile(x, (0.98, 0.7, 0.4) if cautious else (0.98,))
    _, logits, errors = min((_logistic(x, y, top) for top in tops), key=lambda fit: fit[0])
    lowered = np.maximum.accumulate(logits - cautious * errors)
    return np.rint(expit(lowered) * CONFIDENCE_ONE).astype(np.int32)


def _logistic(x: Floats, y: Floats, top: float) -> tuple[float, Floats, Floats]:
    """The loss, and the log odds with their standard errors, where margins count up to `top`."""
    centre, low = x.mean(), x.min()
    x = np.r_[np.minimum(x, top), low, top] - centre

    def loss(line: Floats) -> float:
        z = line[0] * x + line[1]
        return float((np.logaddexp(0, z) - y * z).sum())

    best = minimize(loss, np.zeros(2), bounds=[(0, None), (None, None)])
    grid = np.clip((LEAST_MARGIN + MARGIN_STEP * (np.arange(N_MARGINS) + 0.5)) / 1024, low, top)
    seen, asked = np.vander(x, 2), np.vander(grid - centre, 2)
    chances = expit(seen @ best.x)
    spread = np.linalg.pinv(seen.T * chances * (1 - chances) @ seen)
    return float(best.fun), asked @ best.x, np.sqrt(np.abs((asked @ spread * asked).sum(axis=1)))


def temperature(scores: Floats, classes: NDArray[np.intp]) -> float:
    """The factor that turns held-out scores into log probabilities. It never reverses them."""
    scale = max(float(scores.std(axis=1).mean()), 1e-9)
    n, k = scores.shape
    doubt = 1 / (n + 2)
    target = np.eye(k)[classes] * (1 - doubt) + doubt / k

    def loss(factor: float) -> float:
        return float(-(target * log_softmax(scores * factor / scale, axis=1)).sum())

    return float(minimize_scalar(loss, bounds=(1e-3, 30), method="bounded").x / scale)
