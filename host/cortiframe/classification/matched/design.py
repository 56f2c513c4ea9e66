"""What the two designs of the detector share, and the packing of one into integer tables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.types import Band, Floats
from cortiframe.classification.clips import Clip, fixed
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.trials import Examples
from cortiframe.frames.design import Taps
from cortiframe_kernels.matched import FEATURE_BITS, SPATIAL_BITS, TAP_BITS, WEIGHT_BITS


class Design(ABC):
    """How a detector is laid out and learned. Lengths count conditioned samples."""

    # `tick`, the stopping rule, `lag` from a peak back to the frame's middle, and `read_from`
    # and `read_to`: where, from a trial's end, it is scored when its time is known.
    settings: dict[str, Any]
    n_folds: int  # for calibration
    min_confidence: float

    def __init__(self, examples: Examples, bands: Sequence[Band], front: dict[str, Any]) -> None:
        self.bands, self.n_labels = bands, len(examples.labels)
        self.rate, self.step = front["work_rate_hz"], front["decimation"]
        self.length = max(round(examples.duration_s * self.rate), 4)

    @abstractmethod
    def cut(self, examples: Examples, front: dict[str, Any], tables: Arrays) -> list[Clip]:
        """The clips to learn from: labelled ones in order of time, then those of no frame."""

    @abstractmethod
    def fit(self, clips: Sequence[Clip], rng: np.random.Generator) -> Arrays: ...


def pack_bank(
    spatial: Floats,
    shapes: Sequence[Taps],
    filters: Sequence[tuple[int, int, int]],
    windows: Sequence[tuple[int, int, int]],
) -> Arrays:
    """`filters` are (component, group, index into `shapes`)."""
    firsts = np.cumsum([0, *map(len, shapes)])
    taps = np.concatenate(shapes)
    rows = [(part, group, firsts[shape], len(shapes[shape])) for part, group, shape in filters]
    return {
        "spatial": fixed(spatial, SPATIAL_BITS),
        "filters": np.array(rows, np.int32),
        "taps": fixed(np.column_stack([taps.real, taps.imag]), TAP_BITS),
        "windows": np.array(windows, np.int32),
    }


def pack_layer(weights: Floats, bias: Floats, centre: Floats | None = None) -> np.ndarray:
    """Rows of `weights @ (x - centre) + bias`. The bias makes up for the weights' rounding."""
    rounded = fixed(weights, WEIGHT_BITS)
    if centre is not None:
        bias = bias - rounded @ centre / 2**WEIGHT_BITS
    return np.column_stack([rounded, fixed(bias, FEATURE_BITS)])
