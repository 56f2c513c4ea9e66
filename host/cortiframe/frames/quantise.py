"""From a floating-point design to the kernels' 16-bit taps."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cortiframe.errors import CortiframeError
from cortiframe.frames.design import MAX_TAPS
from cortiframe_kernels.chain import MAX_SHIFT, MIN_SHIFT, OUTPUT_BITS, TAP_BUDGET

MIN_UV_PER_COUNT, MAX_UV_PER_COUNT = 1e-6, 1e4
_TAPS_PER_BUDGET = 64  # fewer would give finer taps, and more accumulations to pay for


def quantise(coefficients: ArrayLike, uv_per_count: float) -> tuple[NDArray[np.int16], int]:
    """The (real, imaginary) taps for the first difference, and the shift to 1/1024 µV."""
    if not MIN_UV_PER_COUNT <= uv_per_count <= MAX_UV_PER_COUNT:
        raise CortiframeError(
            f"{uv_per_count:g} µV a count is outside the limit of "
            f"{MIN_UV_PER_COUNT:g} to {MAX_UV_PER_COUNT:g}"
        )
    design = np.asarray(coefficients, complex)
    if design.ndim != 1 or not 2 <= len(design) <= MAX_TAPS + 1:
        raise CortiframeError(f"a filter is a row of 2 to {MAX_TAPS + 1} coefficients")
    if not abs(design.sum()) < 1e-9 * np.abs(design).sum():
        raise CortiframeError(
            "the coefficients must be finite, not all zero, and sum to zero (no gain at DC)"
        )
    steps = np.cumsum(design)[:-1] * uv_per_count * 2**OUTPUT_BITS
    parts = np.stack([steps.real, steps.imag], axis=1)
    budget = TAP_BUDGET * max(2, len(parts) / _TAPS_PER_BUDGET)
    room = min(budget / np.abs(parts).sum(axis=0).max(), (TAP_BUDGET / 2 - 8) / np.abs(parts).max())
    shift = min(math.floor(math.log2(room)), MAX_SHIFT)
    if shift < MIN_SHIFT:
        raise CortiframeError("the filter's gain is too large for 32-bit output; scale it down")
    return np.rint(parts * 2.0**shift).astype(np.int16), shift
