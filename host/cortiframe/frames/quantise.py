"""From a floating-point design to the kernels' 16-bit taps."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cortiframe._core.mains_lines import MAINS_HZ, harmonics
from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.frames.design import MAX_TAPS
from cortiframe_kernels.chain import MAX_SHIFT, MIN_SHIFT, OUTPUT_BITS, TAP_BUDGET

MIN_UV_PER_COUNT, MAX_UV_PER_COUNT = 1e-6, 1e4
_TAPS_PER_BUDGET = 64  # fewer would give finer taps, and more accumulations to pay for
_FINE_BITS = 8
_GRID = 1024  # steps to a tap's last bit, in the search for a quiet rounding
_CANDIDATES = 128
_HUM_WEIGHT = 100


def quantise(
    coefficients: ArrayLike, uv_per_count: float, *, fine: bool, hum: ArrayLike = ()
) -> tuple[NDArray[np.int16], NDArray[np.int32]]:
    """Taps for the first difference, (sets, taps, 2), and each set's shift to 1/1024 µV.

    With `fine`, a second set holds what rounding took from the first. Without it, the rounding
    error is steered away from the frequencies `hum`, in cycles a scan.
    """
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
    ideal = parts * 2.0**shift
    if fine:
        extra = min(_FINE_BITS, MAX_SHIFT - shift)
        sets = [np.rint(ideal), np.rint((ideal - np.rint(ideal)) * 2**extra)]
        return np.array(sets, np.int16), np.array([shift, shift + extra], np.int32)
    rounded = np.stack([_round_quietly(part, hum) for part in ideal.T], axis=1)
    return rounded[None].astype(np.int16), np.array([shift], np.int32)


def _round_quietly(ideal: Floats, hum: ArrayLike) -> Floats:
    """Round each tap up or down so that the errors cancel at the frequencies `hum`.

    Hum can stand 50 dB above the band, where even the error of a 16-bit tap would pass it.
    The search flips the best pair of taps until none helps. It runs in integers, so that ties
    fall the same way on every processor.
    """
    rounded = np.rint(ideal)
    angles = 2 * np.pi * np.outer(np.arange(len(ideal)), np.asarray(hum, float))
    waves = np.rint(np.hstack([np.cos(angles), np.sin(angles)]) * _GRID).astype(np.int64)
    error = np.rint((rounded - ideal) * _GRID).astype(np.int64)
    free = np.argsort(-np.abs(error), kind="stable")[:_CANDIDATES]
    for _ in range(_CANDIDATES):
        leak = error @ waves // _GRID
        flips = -np.sign(error[free])
        moves = flips[:, None] * waves[free]
        alone = _HUM_WEIGHT * (moves * (moves + 2 * leak)).sum(axis=1)
        alone += _GRID * (_GRID - 2 * np.abs(error[free]))
        change = alone[:, None] + alone + 2 * _HUM_WEIGHT * moves @ moves.T
        np.fill_diagonal(change, alone)
        if change.min() >= 0:
            break
        best = np.unique(np.unravel_index(change.argmin(), change.shape))
        rounded[free[best]] += flips[best]
        error[free[best]] += flips[best] * _GRID
    return rounded


def hum_lines(rate_hz: float, mains_hz: float | None) -> Floats:
    """Where hum is likely to be strongest, in cycles a scan."""
    return np.array(MAINS_HZ if mains_hz is None else harmonics(mains_hz, 2)) / rate_hz
