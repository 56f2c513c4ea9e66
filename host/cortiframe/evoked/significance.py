"""Whether an average holds a response at all."""

import numpy as np

from cortiframe._core.types import Floats

_POINTS = 256
_BATCH = 1000


def response_p_value(trials: Floats, n_channels: int, seed: int) -> float:
    """How often trials with random signs reach the average's largest |t|, at any time.

    With no response, a baseline-corrected trial is as likely as its mirror image. The result is
    multiplied by `n_channels`, the number from which this channel was chosen (Bonferroni).
    """
    trials = np.add.reduceat(
        trials, np.arange(0, trials.shape[1], -(-trials.shape[1] // _POINTS)), 1
    )
    # |t| rises with |sum| / norm, and a change of signs leaves the norm as it is.
    scaled = trials / np.maximum(np.linalg.norm(trials, axis=0), 1e-300)
    observed = np.abs(scaled.sum(axis=0)).max() * (1 - 1e-9)
    rng = np.random.default_rng(seed)
    n_batches, reached = max(n_channels // 4, 2), 0
    for _ in range(n_batches):
        signs = rng.choice([-1.0, 1.0], (_BATCH, len(trials)))
        reached += int(np.sum(np.abs(signs @ scaled).max(axis=1) >= observed))
    return min(n_channels * (1 + reached) / (1 + n_batches * _BATCH), 1.0)
