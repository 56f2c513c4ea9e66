"""The spread of the training data in space, and the limit beyond which a signal is strange."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

from cortiframe._core.types import Counts, Floats
from cortiframe.classification.sequential.tables import matrix, weights_of
from cortiframe.classification.sequential.tape import Tape

COMPONENT_SD = 256
STRANGE = 2.0  # times the amplitude that all but `RARE` of the training data stay under
RARE = 0.005
QUICK_S = 0.02  # over which the amplitude is measured
HOLD_S = 0.1  # for which the model stays blind after it


def gram(rows: Floats) -> Floats:
    """The mean outer product of the vectors along the last axis."""
    rows = rows.reshape(-1, rows.shape[-1])
    return (rows.T @ rows).astype(float) / max(len(rows), 1)


def principal_components(tape: Tape) -> tuple[Counts, Floats]:
    """The table that whitens the channels in space, and the rotation back to the electrodes."""
    samples = tape.samples[tape.folds >= 0].astype(np.float32)
    # The loudest samples would teach it that their artefact is familiar.
    power = np.square(samples).sum(axis=1)
    variances, axes = np.linalg.eigh(gram(samples[power <= np.quantile(power, 1 - RARE)]))
    # The weakest directions of a short recording come out too weak.
    floor = 1 + np.median(variances) * len(axes) / len(samples)
    return matrix(COMPONENT_SD * (axes / np.sqrt(variances.clip(0) + floor)).T), axes


def components_of(tape: Tape, table: Counts) -> Floats:
    return (tape.samples.astype(np.float32) @ weights_of(table).T).clip(-32767, 32767)


def limits(tape: Tape, components: Floats) -> dict[str, Any]:
    step = min(1 / (QUICK_S * tape.timing.rate), 1.0)
    recent = lfilter([step], [1, step - 1], np.square(components).mean(axis=1))
    return {
        "quick": round(step * 2**16),
        "hold": round(HOLD_S * tape.timing.rate),
        "strange": round(min(STRANGE**2 * np.quantile(recent[tape.folds >= 0], 1 - RARE), 2**29)),
    }
