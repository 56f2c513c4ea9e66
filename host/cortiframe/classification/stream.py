"""What the streams of all methods share: the checks on a block, and the confidence table."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Counts
from cortiframe.classification.model_data import ModelData
from cortiframe.errors import CortiframeError

# A model's `confidence` table gives the chance that a decision is right, in 1/10,000, for
# margins (base-2 log odds, Q10) from LEAST_MARGIN up, in steps of MARGIN_STEP.
CONFIDENCE_ONE = 10_000
LEAST_MARGIN, MARGIN_STEP, N_MARGINS = -8 << 10, 64, 384


class Stream(ABC):
    """Turns blocks of counts into decisions. Get one from `Model.stream`.

    Parameters
    ----------
    model : Model
        The model to decide by.
    columns : sequence of int or None
        The source's column for each of the model's channels, or None if they are the same.
    n_inputs : int
        The number of the source's channels.

    Attributes
    ----------
    position : int
        The index of the next scan expected.
    unusable_scans : int
        The scans passed over because too many channels were bad, hum was setting in, or the signal
        was unlike any in training.
    """

    def __init__(self, model: ModelData, columns: Sequence[int] | None, n_inputs: int) -> None:
        self.model = model
        self.position = 0
        self.unusable_scans = 0
        self._columns = None if columns is None else np.array(columns)
        self._n_inputs = n_inputs
        self._table = model.arrays["confidence"].tolist()
        self._least = round(model.min_confidence * CONFIDENCE_ONE)
        if len(self._table) != N_MARGINS or sorted(self._table) != self._table:
            raise ValueError("the confidence table has the wrong length or order")

    @property
    def bad_channels(self) -> list[str]:
        """The channels that are being worked around just now."""
        return []

    def process(self, counts: ArrayLike, start: int) -> list[Decision]:
        """Take the next block. The decisions do not depend on how the scans are cut into blocks.

        Parameters
        ----------
        counts : array_like of int
            Shaped (scans, channels).
        start : int
            The index of the block's first scan. A jump forward is a gap or a blanked span.

        Returns
        -------
        list of Decision
            Those that this block completes.
        """
        block = np.asarray(counts)
        if block.ndim != 2 or block.shape[1] != self._n_inputs:
            raise CortiframeError(
                f"expected a block shaped (scans, {self._n_inputs}), got {block.shape}"
            )
        if block.dtype != np.int32:
            if block.dtype.kind not in "iu" or (block.astype(np.int32) != block).any():
                raise CortiframeError(
                    f"expected counts that fit int32, got {block.dtype}; "
                    "convert µV with cortiframe.signals.to_counts"
                )
            block = block.astype(np.int32)
        if start < self.position:
            raise CortiframeError(
                f"a block starts at scan {start}, before {self.position}; "
                "use a new stream to go back"
            )
        if not len(block):
            return []
        if self._columns is not None:
            block = block.take(self._columns, axis=1)
        decisions = self._process(np.ascontiguousarray(block), int(start))
        self.position = int(start) + len(block)
        return decisions

    @abstractmethod
    def _process(self, counts: Counts, start: int) -> list[Decision]: ...

    def _confidence(self, margin: int) -> int:
        return self._table[min(max((margin - LEAST_MARGIN) // MARGIN_STEP, 0), N_MARGINS - 1)]
