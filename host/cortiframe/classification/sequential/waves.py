"""Learning the evidence from a course in time that is locked to its onset."""

import numpy as np
from scipy import linalg

from cortiframe._core.types import Counts, Floats, Mask
from cortiframe.classification.clips import shrink
from cortiframe.classification.folds import Indices
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential.background import gram
from cortiframe.classification.sequential.tables import PER_NAT, matrix, spatial_table, weights_of
from cortiframe.classification.sequential.tape import Tape, windows_within
from cortiframe.classification.sequential.timing import Timing

COMPONENTS = 12
LONGEST_S = 0.8  # a response stays locked to its onset for no longer
CONTEXT = 5  # ticks before the onset, which say where the background was heading
SHRINKAGE = 0.02
_MOST_WINDOWS = 6000


class Waves:
    """It reads the signal's mean over each tick, less that over the tick before."""

    def __init__(self, tape: Tape) -> None:
        self._tape, timing = tape, tape.timing
        self._taps = np.convolve(np.ones(timing.tick), np.ones(timing.tick)) / timing.tick**1.5
        samples = tape.samples.astype(np.float32)
        self._steps = np.zeros_like(samples)
        for lag, tap in enumerate(self._taps.astype(np.float32)):
            self._steps[lag:] += tap * samples[: len(samples) - lag]
        self._lags = (np.arange(-CONTEXT, _ticks(timing)) + 1) * timing.tick - 1

    def fit(self, seen: Mask) -> Arrays:
        tape, timing = self._tape, self._tape.timing
        onsets, classes = tape.events(seen)
        # A live onset falls anywhere in a tick.
        shifts = np.unique(np.array([-1, 0, 1]) * (timing.tick // 3))
        times = (onsets[:, None] + shifts)[..., None] + self._lags
        means = np.array(
            [self._steps[times[classes == k]].mean(axis=(0, 1)) for k in range(tape.n_classes)]
        )
        usual = _calm(self._steps[np.flatnonzero(seen)[::3]])
        filters = linalg.eigh(gram(means[:, CONTEXT:]), shrink(gram(usual), 0.01))[1]
        filters = filters[:, ::-1][:, :COMPONENTS].T
        spatial = spatial_table(filters, tape, seen)
        steps, means = self._steps @ weights_of(spatial).T, means @ weights_of(spatial).T

        starts = windows_within(seen, min(timing.length, self._lags[-1]), _MOST_WINDOWS)
        covariance = gram(_calm(steps[starts[:, None] + self._lags].reshape(len(starts), -1)))
        return {
            "wave_spatial": spatial,
            "wave_smooth": matrix(np.tile(self._taps, (len(filters), 1))),
            "wave_readout": _readouts(means, covariance, classes, timing),
        }


def fit_levels(tape: Tape, loudness: Floats, seen: Mask) -> Arrays:
    """The course of the whole array's power, such as a dip or a swell, is read as a wave is."""
    timing, (onsets, classes) = tape.timing, tape.events(seen)
    lags, ticks = np.arange(-CONTEXT, _ticks(timing)), seen[timing.tick - 1 :: timing.tick]
    courses = loudness[timing.first_tick(onsets)[:, None] + lags] - (usual := loudness[ticks].mean())
    means = np.array([courses[classes == k].mean(axis=0) for k in range(tape.n_classes)])
    covariance = gram(loudness[np.flatnonzero(ticks)[:, None] + lags] - usual)
    return {"level_readout": _readouts(means[..., None], covariance, classes, timing, usual)}


def _ticks(timing: Timing) -> int:
    return min(timing.ages[-1], round(LONGEST_S * timing.rate / timing.tick))


def _readouts(
    means: Floats, covariance: Floats, classes: Indices, timing: Timing, usual: float = 0.0
) -> Counts:
    """The log likelihood ratios of (class, tick, signal) means, at each age."""
    # Whitened in order of time, the first part of a waveform is that of an earlier age.
    root = np.linalg.cholesky(shrink(covariance, SHRINKAGE))
    white = linalg.solve_triangular(root, means.reshape(len(means), -1).T, lower=True).T
    white = _denoised(white.reshape(means.shape), np.bincount(classes))
    tables = []
    for age in timing.ages:
        part = white[:, : age + CONTEXT]
        flat = part.reshape(len(part), -1)
        n = flat.shape[1]
        weights = linalg.solve_triangular(root[:n, :n].T, flat.T).T.reshape(part.shape)
        newest_first = np.pad(weights[:, ::-1].reshape(-1, n), ((0, 0), (0, len(root) - n)))
        bias = -PER_NAT * np.square(flat).sum(axis=1) / 2
        tables.append(matrix(PER_NAT * newest_first, bias, np.full(len(root), usual)))
    return np.vstack(tables)


def _calm(rows: Floats) -> Floats:
    """All but the largest twentieth, which on a scalp are blinks and movement."""
    sizes = np.square(rows).sum(axis=1)
    return rows[sizes <= np.quantile(sizes, 0.95)]


def _denoised(means: Floats, counts: Indices) -> Floats:
    """Wiener's estimate of (class, tick, component) means of `counts` white events each.

    What the classes share and each way in which they differ have a strength of their own, which is
    taken as a factor for the tick times a factor for the component.
    """
    scaled = means * np.sqrt(counts)[:, None, None]  # now the noise has unit variance
    turn = np.linalg.svd(scaled.reshape(len(means), -1), full_matrices=False)[0]
    parts = np.tensordot(turn.T, scaled, 1)
    power = np.square(parts)
    ticks, components = ((power.mean(axis, keepdims=True) - 1).clip(0.05) for axis in (2, 1))
    strength = ticks * components / components.mean(axis=2, keepdims=True)
    parts *= strength / (strength + 1)
    return np.tensordot(turn, parts, 1) / np.sqrt(counts)[:, None, None]
