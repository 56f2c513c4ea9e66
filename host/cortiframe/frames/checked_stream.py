"""The checks that filters and detectors share."""

from numbers import Integral
from typing import Any

import numpy as np

from cortiframe._core.types import Counts
from cortiframe._core.validation import MAX_CHANNELS
from cortiframe.errors import CortiframeError
from cortiframe_kernels import active_path
from cortiframe_kernels.chain import Stream


def check_kernel(n_channels: int) -> None:
    """Refuse a channel count, or a forced code path, that the kernels cannot run."""
    if not isinstance(n_channels, Integral) or not 1 <= n_channels <= MAX_CHANNELS:
        raise CortiframeError(f"{n_channels} channels is outside the limit of 1 to {MAX_CHANNELS}")
    try:
        active_path()
    except ValueError as error:
        raise CortiframeError(str(error)) from None


class CheckedStream(Stream):
    """The slow, friendly side of a kernel. `process` stays compiled, and calls here only when
    it cannot read a block in place."""

    def skip(self, n: int) -> None:
        """Pass over missing scans. The filter starts afresh, and an open frame is dropped.

        Parameters
        ----------
        n : int
            The number of scans, 0 or more.
        """
        if not isinstance(n, Integral) or not 0 <= n < 2**62 - self.position:
            raise CortiframeError(f"cannot skip {n!r} scans; give a whole number, 0 or more")
        if n:
            self._skip(n)

    def _as_counts(self, block: Any) -> Counts:
        expected = f"expected a block shaped (scans, {self.n_channels})"
        try:
            block = np.asarray(block)
        except ValueError:
            raise CortiframeError(f"{expected}, got scans of different lengths") from None
        if block.ndim != 2 or block.shape[1] != self.n_channels:
            raise CortiframeError(f"{expected}, got {block.shape}")
        if block.dtype.kind not in "iu":
            raise CortiframeError(
                f"expected integer counts, got {block.dtype}; "
                "convert µV with cortiframe.signals.to_counts"
            )
        counts = np.empty(block.shape, np.int32)
        counts[...] = block
        if not np.can_cast(block.dtype, np.int32) and (counts != block).any():
            raise CortiframeError("the counts do not fit in int32; use a larger uv_per_count")
        return counts
