"""Learning the evidence from the field: power that each electrode gains, in a phase of its own."""

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential import shapes
from cortiframe.classification.sequential.timing import Timing
from cortiframe_kernels.live import POWER_WEIGHT_LIMIT, SHAPE_BITS


def fit_field(windows: shapes.Windows, passed: Floats, timing: Timing) -> Arrays:
    """`passed` projects on the bands."""
    found, rows = [], []
    for own, total in zip(windows.events, windows.totals, strict=True):
        excess = shapes.narrowed(total - windows.usual, passed)
        found.append(shapes.by_age(excess, np.eye(timing.span), timing))
        during, usually = (shapes.power(x, found[-1]) for x in (own, windows.background))
        gains = _gains(during / usually - 1, len(own))
        weights, offsets = shapes.weights_and_offsets(gains, usually)
        rows.append(np.dstack([weights, offsets.sum(axis=-1).clip(0, POWER_WEIGHT_LIMIT)]))
    taps = shapes.newest_first(np.array(found), timing) * 2**SHAPE_BITS
    table = np.swapaxes(rows, 0, 1).reshape(len(taps), -1)
    return {
        "field_shapes": np.rint(taps).astype("i4"),
        "field_weights": np.rint(table).astype("i4"),
    }


def _gains(excess: Floats, n_events: int) -> Floats:
    """(age, shape, electrode), as a level for each shape times a share for each electrode.

    The shares are drawn toward 1 by as much of their variance as sampling alone would give.
    """
    level = excess.mean(axis=-1).clip(1e-3)
    size = np.square(level[-1]).sum()
    shares = level[-1] @ excess[-1] / size - 1
    sampling = 2 / n_events * np.square(level[-1] * (1 + level[-1])).sum() / size**2
    trust = max(1 - sampling / (shares.var() + 1e-12), 0)
    return level[..., None] * (1 + trust * shares)
