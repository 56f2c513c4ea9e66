"""Learning the evidence from the field: power that each electrode gains, in a phase of its own."""

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential import shapes
from cortiframe.classification.sequential.timing import Timing
from cortiframe_kernels.live import POWER_WEIGHT_LIMIT, SHAPE_BITS

FEW = 16  # on fewer electrodes, one burst can double the power of them all


def fit_field(windows: shapes.Windows, passed: Floats, timing: Timing) -> Arrays:
    """`passed` projects on the bands."""
    added, plain = np.array(windows.totals) - windows.usual, np.eye(timing.span)
    jolts = _jolts(added) if windows.background.shape[1] >= FEW else 0 * plain
    calm = plain - jolts
    chief = shapes.by_age(passed @ jolts @ added.mean(axis=0) @ jolts @ passed, plain, timing)
    unjolted, *jolted = (
        shapes.power(x, chief)[:, -1] for x in (windows.background, *windows.events)
    )
    found, rows = [], []
    for own, excess in zip(windows.events, added, strict=True):
        excess = calm @ shapes.narrowed(calm @ excess @ calm, passed) @ calm
        found.append(shapes.by_age(excess, plain, timing))
        during, usually = (shapes.power(x, found[-1]) for x in (own, windows.background))
        gains = _gains(during / usually - 1, len(own))
        if jolts.any():  # the chief one takes the weakest shape's place, alike for every class
            found[-1][:, 0], usually[:, 0] = chief[:, -1], unjolted
            gains[:, 0] = np.mean(jolted / unjolted - 1, axis=(0, 2))[:, None]
        weights, offsets = shapes.weights_and_offsets(gains, usually)
        rows.append(np.dstack([weights, offsets.sum(axis=-1).clip(0, POWER_WEIGHT_LIMIT)]))
    taps = shapes.newest_first(np.array(found), timing) * 2**SHAPE_BITS
    table = np.swapaxes(rows, 0, 1).reshape(len(taps), -1)
    return {
        "field_shapes": np.rint(taps).astype("i4"),
        "field_weights": np.rint(table).astype("i4"),
    }


def _jolts(added: Floats) -> Floats:
    """Projects on the shapes in which every class more than doubles the whole array's power.

    They tell the time but not the class, and the least drift in them would swamp those that do.
    """
    vectors = np.linalg.eigh(added.mean(axis=0))[1]
    least = (vectors * (added @ vectors)).sum(axis=1).min(axis=0)
    kept = vectors[:, (least > 1) & (len(added) > 1)]
    return kept @ kept.T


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
