"""Learning the evidence from a course in time that is locked to its onset."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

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
        self._tape, tick = tape, tape.timing.tick
        self._taps = np.convolve(np.ones(tick), np.ones(tick)) / tick**1.5
        self._steps = lfilter(self._taps, 1, tape.samples, axis=0).astype(np.float32)

    def fit(self, seen: Mask) -> Arrays:
        tape = self._tape
        # A live onset falls anywhere in a tick.
        shifts = np.unique(np.array([-1, 0, 1]) * (tape.timing.tick // 3))
        scale = partial(spatial_table, samples=tape.samples[seen][::7])
        spatial, readout = _fit(tape, seen, self._steps, shifts, scale)
        smooth = matrix(np.tile(self._taps, (len(spatial), 1)))
        return {"wave_spatial": spatial, "wave_smooth": smooth, "wave_readout": readout}


def fit_levels(tape: Tape, loudness: Floats, seen: Mask) -> Arrays:
    """The course of each electrode's power, such as a swell or a dip, is read as a wave is."""
    tick = tape.timing.tick
    known = loudness[seen[tick - 1 :: tick]]
    usual = known.mean(axis=0)
    nearest = np.roll(np.repeat(loudness - usual, tick, axis=0), (tick - 1) // 2, axis=0)
    scale = partial(spatial_table, samples=known, centre=usual)
    spatial, readout = _fit(tape, seen, nearest, np.zeros(1, int), scale)
    return {"level_spatial": spatial, "level_readout": readout}


def _fit(
    tape: Tape, seen: Mask, course: Floats, shifts: Indices, scale: Callable[[Floats], Counts]
) -> tuple[Counts, Counts]:
    """The spatial table and the readouts, for the values that a tick ending at each sample has."""
    timing, (onsets, classes) = tape.timing, tape.events(seen)
    ticks = min(timing.ages[-1], round(LONGEST_S * timing.rate / timing.tick))
    lags = (np.arange(-CONTEXT, ticks) + 1) * timing.tick - 1
    times = (onsets[:, None] + shifts)[..., None] + lags
    means = np.array([course[times[classes == k]].mean(axis=(0, 1)) for k in range(tape.n_classes)])
    usual = gram(_calm(course[np.flatnonzero(seen)[::3]]))
    filters = linalg.eigh(gram(means[:, CONTEXT:]), shrink(usual, 0.01))[1]
    spatial = scale(filters[:, ::-1][:, :COMPONENTS].T)
    course, means = course @ weights_of(spatial).T, means @ weights_of(spatial).T
    starts = windows_within(seen, min(timing.length, lags[-1]), _MOST_WINDOWS)
    covariance = gram(_calm(course[starts[:, None] + lags].reshape(len(starts), -1)))
    return spatial, _readouts(means, covariance, classes, timing)


def _readouts(means: Floats, covariance: Floats, classes: Indices, timing: Timing) -> Counts:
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
        tables.append(matrix(PER_NAT * newest_first, bias))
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
