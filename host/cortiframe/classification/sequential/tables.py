"""Rounding a linear map to the 16-bit weights that the kernels multiply by."""

import numpy as np

from cortiframe._core.types import Counts, Floats
from cortiframe_kernels.live import EVIDENCE_BITS, WEIGHT_BUDGET

PER_NAT = 2**EVIDENCE_BITS / np.log(2)  # units of evidence
_OUTPUT_SD = 512


def headroom(weights: Floats) -> Floats:
    """The most that each row may be multiplied by, so that no sum overflows once it is rounded."""
    size = np.abs(weights) + 1e-30
    return np.minimum((WEIGHT_BUDGET - size.shape[1] / 2) / size.sum(axis=1), 32767 / size.max(1))


def matrix(weights: Floats, bias: Floats | float = 0.0, centre: Floats | None = None) -> Counts:
    """The table of `weights @ (x - centre) + bias`. Its bias makes up for the rounding."""
    room = headroom(weights)
    shifts = np.clip(np.floor(np.log2(room)), 1, 31)
    rounded = np.rint(weights * np.minimum(2**shifts, room)[:, None])
    offsets = np.zeros(len(weights)) + bias
    if centre is not None:
        offsets -= rounded @ centre / 2**shifts
    return np.column_stack([rounded, shifts, np.rint(offsets).clip(-(2**29), 2**29)]).astype("i4")


def weights_of(table: np.ndarray) -> Floats:
    """The weights that a `matrix` really applies."""
    return (table[:, :-2] / 2.0 ** table[:, -2:-1]).astype(np.float32)


def spatial_table(filters: Floats, samples: np.ndarray, centre: Floats | None = None) -> Counts:
    """Spatial filters, scaled so that their outputs use a 16-bit range well."""
    sds = (samples.astype(np.float32) @ filters.T).std(axis=0)
    return matrix(_OUTPUT_SD * filters / (sds[:, None] + 1e-6), 0, centre)
