"""Learning the evidence from bursts: short events whose power is known, but not their phase.

The background is made white in space and in time. A class then adds Gaussian power in a few
temporal shapes, behind its own spatial filter and, more weakly, on each electrode. The evidence is
the log likelihood ratio of that.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from cortiframe._core.types import Band, Floats, Mask
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential.background import gram
from cortiframe.classification.sequential.tables import PER_NAT, matrix
from cortiframe.classification.sequential.tape import Tape, windows, windows_within
from cortiframe_kernels.live import (
    BURST_WEIGHT_BITS,
    EVIDENCE_BITS,
    SHAPE_BITS,
    SHAPES,
    WHITE_BITS,
)

SHRINKAGE = 0.45  # of the background's covariance, toward white
ELECTRODES = 0.25  # an electrode's say in a class's shapes, where its spatial filter has 1
TOLERANCE = 3  # times the power that a class leaves outside its shapes: more is taken for noise
_MOST_WINDOWS = 800


class Bursts:
    def __init__(self, tape: Tape, white: Floats, bands: Sequence[Band] | None) -> None:
        self._tape, self._white = tape, white
        self._passed = _band_limiter(tape.timing.span, tape.timing.rate, bands)

    def fit(self, seen: Mask) -> Arrays:
        tape, timing = self._tape, self._tape.timing
        starts = tape.background(seen, timing.span, _MOST_WINDOWS)
        if not len(starts):  # then each class is set against the mixture of all
            starts = windows_within(seen, timing.length, _MOST_WINDOWS)
        background = windows(self._white, starts, timing.span)
        onsets, classes = tape.events(seen)
        events = [
            windows(self._white, own[:: -(-len(own) // _MOST_WINDOWS)], timing.span)
            for own in (onsets[classes == k] for k in range(tape.n_classes))
        ]
        usual = gram(background)
        factors = [self._factors(own, background, gram(own) - usual) for own in events]
        filters, excesses = map(np.array, zip(*factors, strict=True))

        n, lengths = filters.shape[1], np.array(timing.ages) * timing.tick
        background, *events = (np.hstack([x, filters @ x]) for x in (background, *events))
        shapes = np.zeros((len(lengths), tape.n_classes, SHAPES, timing.span))
        weights = np.zeros((*shapes.shape[:3], n + tape.n_classes + 1))
        unshaped = np.zeros(shapes.shape[:2])
        for k, (own, excess) in enumerate(zip(events, excesses, strict=True)):
            for j, length in enumerate(lengths):
                shapes[j, k, :, :length] = _shapes(excess, length).T
            flat = shapes[:, k].reshape(-1, timing.span).T.astype(np.float32)
            during, usually = (_power(each, flat) for each in (own, background))
            weights[:, k] = _weights(during / usually, usually, n, k, len(own))
            energy = np.square(own[:, n + k]).mean(axis=0).cumsum()[lengths - 1]
            unshaped[:, k] = (energy - during[..., n + k].sum(axis=1)) / lengths
        for j, length in enumerate(lengths):  # the kernel takes the newest tap first
            shapes[j] = np.roll(shapes[j, ..., ::-1], length, axis=-1)
        rounded = {
            "burst_shapes": shapes.reshape(-1, timing.span) * 2**SHAPE_BITS,
            "burst_weights": weights.reshape(-1, weights.shape[-1]).clip(0, 2**21),
            "burst_tolerances": (TOLERANCE * unshaped).clip(TOLERANCE, 32767),
        }
        tables = {name: np.rint(values).astype(np.int32) for name, values in rounded.items()}
        return tables | {"burst_filters": matrix(filters)}

    def _factors(
        self, events: Floats, background: Floats, everywhere: Floats
    ) -> tuple[Floats, Floats]:
        """A class's spatial filter, and its excess covariance in time."""
        excess = self._passed @ everywhere @ self._passed
        for _ in range(2):  # each factor is found with the other held
            shapes = _shapes(excess, len(excess))[:, -2:].astype(np.float32)
            during, usually = (gram(_along(x, shapes).swapaxes(1, 2)) for x in (events, background))
            white = np.eye(len(usually)) * (np.trace(usually) / len(usually) + 1e-6)
            usually += SHRINKAGE * (white - usually)
            last = [len(usually) - 1] * 2
            weights = linalg.eigh(during, usually, subset_by_index=last)[1][:, 0]
            weights = (weights / np.linalg.norm(weights)).astype(np.float32)
            behind = gram(weights @ events) - gram(weights @ background)
            behind *= white[0, 0] / (weights @ usually @ weights)
            excess = self._passed @ (behind + ELECTRODES * len(weights) * everywhere) @ self._passed
        return weights, excess


def _along(x: Floats, shapes: Floats) -> Floats:
    return (x.reshape(-1, x.shape[-1]) @ shapes).reshape(*x.shape[:-1], -1)


def _power(x: Floats, shapes: Floats) -> Floats:
    """(age, shape, signal)."""
    return np.square(_along(x, shapes)).mean(axis=0).T.reshape(-1, SHAPES, x.shape[1]) + 1e-4


def _shapes(excess: Floats, length: int) -> Floats:
    """The strongest shapes of the first `length` samples, in columns."""
    vectors = np.linalg.eigh(excess[:length, :length])[1][:, -SHAPES:]
    return np.pad(vectors, ((0, 0), (SHAPES - vectors.shape[1], 0)))


def _weights(ratios: Floats, usually: Floats, n_channels: int, k: int, n_events: int) -> Floats:
    """(age, shape, signal and then offset), from the ratios of class k's power to the usual."""
    gains = np.zeros_like(ratios)
    # The filter was fitted to these very events, which lifts its ratio by a known amount.
    own = ratios[..., n_channels + k]
    gains[..., n_channels + k] = own / (1 + min(n_channels / n_events / 2, 1) * (1 + 1 / own)) - 1
    # On the electrodes the gain is a level for each shape, times a share for each electrode. The
    # shares are drawn toward 1 by as much of their variance as sampling alone would give.
    excess = ratios[..., :n_channels] - 1
    level = excess.mean(axis=-1).clip(1e-3)
    size = np.square(level[-1]).sum()
    shares = level[-1] @ excess[-1] / size - 1
    sampling = 2 / n_events * np.square(level[-1] * (1 + level[-1])).sum() / size**2
    trust = max(1 - sampling / (shares.var() + 1e-12), 0)
    gains[..., :n_channels] = level[..., None] * (1 + trust * shares)
    gains = gains.clip(0)
    unit = 2.0 ** (BURST_WEIGHT_BITS - EVIDENCE_BITS - 2 * WHITE_BITS)
    weights = (PER_NAT * unit * gains / (1 + gains) / usually / 2).clip(0, 2**21)
    return np.dstack([weights, PER_NAT * np.log1p(gains).sum(axis=-1) / 2])


def _band_limiter(length: int, rate: float, bands: Sequence[Band] | None) -> Floats:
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
