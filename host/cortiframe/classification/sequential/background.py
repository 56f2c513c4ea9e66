"""What the signal is usually like: the tables that whiten it, and the limits of the familiar."""

from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.types import Counts, Floats
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential.tables import matrix, weights_of
from cortiframe.classification.sequential.tape import Tape, windows, windows_within
from cortiframe_kernels.live import WHITE_BITS, whiten

MEMORY_S = 0.024  # of the filters that whiten in time
FLOOR = 0.1  # parts of the spectrum that lie this far down are not raised
RARE = 0.005  # the share of the training data that may itself be artefact
STRANGE = 2.5  # how many times further out than the rest a signal must lie, to be unfamiliar
HOLD_S = 0.1  # for which the model stays blind after that
_COMPONENT_SD = 256
_MOST_WINDOWS = 6000


class Background(NamedTuple):
    tables: Arrays
    limits: dict[str, Any]
    white: Floats  # the tape as the kernel whitens it, with an SD of 1
    loudness: Floats  # (tick, electrode): the logarithm of its power over its level


def memory(rate: float) -> int:
    """The number of taps that whiten in time."""
    return max(round(MEMORY_S * rate), 6) + 1


def gram(rows: Floats) -> Floats:
    """The mean outer product of the vectors along the last axis."""
    rows = rows.reshape(-1, rows.shape[-1])
    return (rows.T @ rows).astype(float) / max(len(rows), 1)


def fit_background(tape: Tape) -> Background:
    data, tick = tape.folds >= 0, tape.timing.tick
    samples = tape.samples.astype(np.float32)
    spatial, axes = _principal_components(samples[data])
    components = (samples @ weights_of(spatial).T).clip(-32767, 32767)
    predict, rotate = _prediction_errors(tape, components), matrix(axes)
    white, unrest, loudness = whiten(np.rint(components).astype(np.int32), tick, predict, rotate)

    sizes = np.square(components[data]).mean(axis=1)
    usual, rare = np.quantile(unrest[data[tick - 1 :: tick]], [0.5, 1 - RARE])
    limits = {
        "strange": round(min(STRANGE**2 * np.quantile(sizes, 1 - RARE), 2**29)),
        "restless": round(min(usual + STRANGE * (rare - usual), 2**29)),
        "hold": round(HOLD_S * tape.timing.rate),
    }
    tables = {"components": spatial, "predict": predict, "rotate": rotate}
    return Background(
        tables, limits, white.astype(np.float32) / 2**WHITE_BITS, loudness.astype(np.float32)
    )


def _principal_components(samples: np.ndarray) -> tuple[Counts, Floats]:
    """The table that whitens the channels in space, and the rotation back to the electrodes."""
    # The loudest samples would teach it that their artefact is familiar.
    power = np.square(samples).sum(axis=1)
    variances, axes = np.linalg.eigh(gram(samples[power <= np.quantile(power, 1 - RARE)]))
    # The weakest directions of a short recording come out too weak.
    floor = 1 + np.median(variances) * len(axes) / len(samples)
    return matrix(_COMPONENT_SD * (axes / np.sqrt(variances.clip(0) + floor)).T), axes


def _prediction_errors(tape: Tape, components: Floats) -> Counts:
    """For each component, the filter that leaves what its past does not predict."""
    n, data = memory(tape.timing.rate), tape.folds >= 0
    starts = tape.background(data, n, _MOST_WINDOWS)
    past = windows(components, starts if len(starts) else windows_within(data, n, _MOST_WINDOWS), n)
    past = np.ascontiguousarray(past.swapaxes(0, 1)[..., ::-1])
    lagged = (past.swapaxes(1, 2) @ past).astype(float) / max(past.shape[1], 1)
    taps = np.linalg.inv(lagged + FLOOR * np.eye(n) * lagged[:, 0, 0].mean() + np.eye(n))[:, 0]
    return matrix(2**WHITE_BITS * taps / np.sqrt(taps[:, :1]))
