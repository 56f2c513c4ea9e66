"""What bursts and the field share: whitened windows, temporal shapes, and weights on their power.

Where an event adds Gaussian power along a shape, the log likelihood ratio is linear in the power
that the shape passes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cortiframe._core.types import Band, Floats, Mask
from cortiframe.classification.sequential.background import gram
from cortiframe.classification.sequential.tables import PER_NAT
from cortiframe.classification.sequential.tape import Tape, windows, windows_within
from cortiframe.classification.sequential.timing import Timing
from cortiframe_kernels.live import (
    EVIDENCE_BITS,
    POWER_WEIGHT_BITS,
    POWER_WEIGHT_LIMIT,
    SHAPES,
    WHITE_BITS,
)

NARROW = 6  # the dimensions, out of a window's length, in which the shapes are sought
_MOST_WINDOWS = 800


class Windows(NamedTuple):
    """Each is (window, electrode, time), and has its covariance in time beside it."""

    background: Floats
    usual: Floats
    events: list[Floats]  # for each class
    totals: list[Floats]

    @classmethod
    def of(cls, tape: Tape, white: Floats, seen: Mask) -> "Windows":
        timing = tape.timing
        starts = tape.background(seen, timing.span, _MOST_WINDOWS)
        if not len(starts):
            starts = windows_within(seen, timing.length, _MOST_WINDOWS)
        background = windows(white, starts, timing.span)
        if not tape.has_rest:
            # They hold events. With each electrode from another window, they hold no pattern.
            for electrode in range(white.shape[1]):
                background[:, electrode] = np.roll(background[:, electrode], 7 * electrode, axis=0)
        onsets, classes = tape.events(seen)
        events = [
            windows(white, own[:: -(-len(own) // _MOST_WINDOWS)], timing.span)
            for own in (onsets[classes == k] for k in range(tape.n_classes))
        ]
        return cls(background, gram(background), events, [gram(own) for own in events])


def narrowed(excess: Floats, passed: Floats) -> Floats:
    """An excess covariance in time, within the bands and the frequencies where it is strongest.

    Few events leave its entries noisy. Its mean diagonals, which give its spectrum, are far surer.
    """
    lags = [np.trace(excess, offset) / len(excess) for offset in range(len(excess))]
    basis = passed @ np.linalg.eigh(passed @ linalg.toeplitz(lags) @ passed)[1][:, -NARROW:]
    return basis @ (basis.T @ excess @ basis) @ basis.T


def strongest(excess: Floats, noise: Floats, length: int) -> Floats:
    """The shapes of the first `length` samples that stand highest above the noise, in rows."""
    vectors = linalg.eigh(excess[:length, :length], noise[:length, :length])[1][:, -SHAPES:].T
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.pad(vectors, ((SHAPES - len(vectors), 0), (0, len(excess) - length)))


def by_age(excess: Floats, noise: Floats, timing: Timing) -> Floats:
    """(age, shape, time)."""
    return np.array([strongest(excess, noise, age * timing.tick) for age in timing.ages])


def newest_first(shapes: Floats, timing: Timing) -> Floats:
    """The rows of a kernel's table, from (class, age, shape, time)."""
    each = zip(shapes.swapaxes(0, 1), timing.ages, strict=True)
    return np.vstack([np.roll(x[..., ::-1], age * timing.tick, -1) for x, age in each]).reshape(
        -1, timing.span
    )


def along(x: Floats, shapes: Floats) -> Floats:
    """(..., shape) from (..., time)."""
    rows = shapes.reshape(-1, x.shape[-1]).T.astype(np.float32)
    return (x.reshape(-1, x.shape[-1]) @ rows).reshape(*x.shape[:-1], -1)


def power(x: Floats, shapes: Floats) -> Floats:
    """(age, shape, signal), from (window, signal, time)."""
    return np.square(along(x, shapes)).mean(axis=0).T.reshape(-1, SHAPES, x.shape[1]) + 1e-4


def weights_and_offsets(gains: Floats, usually: Floats) -> tuple[Floats, Floats]:
    """In the kernels' units, where an event adds `gains` times the usual power."""
    gains, unit = gains.clip(0), 2.0 ** (POWER_WEIGHT_BITS - EVIDENCE_BITS - 2 * WHITE_BITS)
    weights = PER_NAT * unit * gains / (1 + gains) / usually / 2
    return weights.clip(0, POWER_WEIGHT_LIMIT), PER_NAT * np.log1p(gains) / 2


def band_limiter(length: int, rate: float, bands: Sequence[Band] | None) -> Floats:
    """Projects on the sequences that have at least a tenth of their energy in the bands."""
    if not bands:
        return np.eye(length)
    lags = np.arange(length) / rate
    kernel = sum(
        2 * (high * np.sinc(2 * high * lags) - low * np.sinc(2 * low * lags)) / rate
        for low, high in bands
    )
    shares, vectors = np.linalg.eigh(linalg.toeplitz(kernel))
    kept = vectors[:, shares >= min(0.1, shares[-SHAPES])]
    return kept @ kept.T
