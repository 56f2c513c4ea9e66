"""Learning the evidence from bursts: short events whose power is known, but not their phase.

The background is made white in space and in time. A class then adds Gaussian power in a few
temporal shapes, behind its own spatial filter and, more weakly, on each electrode. The evidence is
the log likelihood ratio of that.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, signal

from cortiframe._core.types import Band, Counts, Floats, Mask
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential.familiarity import gram
from cortiframe.classification.sequential.tables import PER_NAT, matrix, weights_of
from cortiframe.classification.sequential.tape import Tape, windows, windows_within
from cortiframe_kernels.live import (
    BURST_WEIGHT_BITS,
    EVIDENCE_BITS,
    SHAPE_BITS,
    SHAPES,
    WHITE_BITS,
)

MEMORY_S = 0.024  # of the filters that whiten in time
FLOOR = 0.01  # parts of the spectrum that lie this far down are not raised
LEVEL_S = 0.3  # over which the background's level is followed
SHRINKAGE = 0.6  # of the background's covariance, toward white
ELECTRODES = 0.25  # an electrode's say in a class's shapes, where its spatial filter has 1
_MOST_WINDOWS = 800


def memory(rate: float) -> int:
    """The number of taps that whiten in time."""
    return max(round(MEMORY_S * rate), 6) + 1


class Bursts:
    def __init__(
        self, tape: Tape, components: Floats, axes: Floats, bands: Sequence[Band] | None
    ) -> None:
        self._tape, self._axes = tape, axes
        self._predict = _prediction_errors(tape, components)
        self._white = _whitened(tape, components, self._predict) @ axes.T.astype(np.float32)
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
        filters, patterns, excesses = map(np.array, zip(*factors, strict=True))

        # The electrodes' own power is taken without the classes' patterns, so as to count once.
        basis = linalg.orth(patterns.T)
        rows = np.vstack([np.eye(len(basis)) - basis @ basis.T, filters]).astype(np.float32)
        background = rows @ background
        events = [rows @ own for own in events]
        shapes = np.zeros((len(timing.ages), tape.n_classes, SHAPES, timing.span))
        weights = np.zeros((*shapes.shape[:3], len(rows) + 1))
        for k, (own, excess) in enumerate(zip(events, excesses, strict=True)):
            for j, age in enumerate(timing.ages):
                shapes[j, k, :, : age * timing.tick] = _shapes(excess, age * timing.tick).T
            flat = shapes[:, k].reshape(-1, timing.span).T.astype(np.float32)
            during, usually = (_power(each, flat) for each in (own, background))
            weights[:, k] = _weights(during / usually, usually, len(basis), k, len(own))
        for j, age in enumerate(timing.ages):  # the kernel takes the newest tap first
            shapes[j] = np.roll(shapes[j, ..., ::-1], age * timing.tick, axis=-1)
        return {
            "predict": self._predict,
            "rotate": matrix(rows @ self._axes),
            "shapes": np.rint(shapes.reshape(-1, timing.span) * 2**SHAPE_BITS).astype(np.int32),
            "burst_weights": np.rint(weights.reshape(-1, len(rows) + 1))
            .clip(0, 2**21)
            .astype("i4"),
        }

    def _factors(
        self, events: Floats, background: Floats, everywhere: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """A class's spatial filter, its pattern, and its excess covariance in time."""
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
        return weights, usually @ weights, excess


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


def _prediction_errors(tape: Tape, components: Floats) -> Counts:
    """For each component, the filter that leaves what its past does not predict."""
    n, data = memory(tape.timing.rate), tape.folds >= 0
    starts = tape.background(data, n, 6000)
    past = windows(components, starts if len(starts) else windows_within(data, n, 6000), n)
    past = np.ascontiguousarray(past.swapaxes(0, 1)[..., ::-1])
    lagged = (past.swapaxes(1, 2) @ past).astype(float) / max(past.shape[1], 1)
    taps = np.linalg.inv(lagged + FLOOR * np.eye(n) * lagged[:, 0, 0].mean() + np.eye(n))[:, 0]
    return matrix(2**WHITE_BITS * taps / np.sqrt(taps[:, :1]))


def _whitened(tape: Tape, components: Floats, predict: Counts) -> Floats:
    """As the kernel does it, with an SD of 1."""
    errors = np.zeros_like(components)
    for lag, taps in enumerate(weights_of(predict).T / 2**WHITE_BITS):
        errors[lag:] += components[: len(errors) - lag] * taps
    n = predict.shape[1] - 2
    settled = np.convolve(components.any(axis=1), np.ones(n, int))[: len(errors)] == n
    step = 1 / (LEVEL_S * tape.timing.rate)
    squares = np.square(errors[settled]).mean(axis=1)
    gains = np.zeros(len(errors), np.float32)
    level = signal.lfilter([step], [1, step - 1], squares, zi=[1 - step])[0]
    gains[settled] = level.clip(1 / 64) ** -0.5
    return errors * gains[:, None]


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
