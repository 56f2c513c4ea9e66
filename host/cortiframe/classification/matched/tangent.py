"""Spatial filters from the tangent space of covariance matrices.

A linear classifier on matrix logarithms is a weighted sum of log powers behind its own
eigenvectors (Xu, Grosse-Wentrup and Jayaram, 2020). That sum can run in a stream, and keeping
only its largest terms leaves out most of the noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cortiframe.classification.matched.clips import shrink
from cortiframe.signals import Floats

SHRINKAGE = 0.001
MOST_DIMENSIONS = 96
SIZES = (2, 4, 8)  # the score is the mean over models with this many filters; none is picked


class Contrast(NamedTuple):
    """A score: `weights @ log2(power behind each of filters) + bias`."""

    filters: Floats  #: (filters, channels)
    weights: Floats
    bias: float

    def score(self, covariances: Floats) -> Floats:
        return _log_power(self.filters, covariances) @ self.weights + self.bias


def _log_power(filters: Floats, covariances: Floats) -> Floats:
    return np.log2(((filters @ covariances) * filters).sum(axis=-1) + 1e-9)


def _apply(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


class TangentSpace:
    """The covariances of one band, mapped about their geometric mean. Labels play no part."""

    def __init__(self, covariances: Floats) -> None:
        self.covariances = covariances
        mean = covariances.mean(axis=0)
        ridge = shrink(mean, SHRINKAGE) - mean
        values, vectors = np.linalg.eigh(mean + ridge)
        whiten = (vectors / np.sqrt(values))[:, -MOST_DIMENSIONS:].T
        # One step from the arithmetic mean toward the geometric one, which artefacts sway less.
        centre = _apply(np.log, whiten @ (covariances + ridge) @ whiten.T).mean(axis=0)
        self._whiten = _apply(lambda value: np.exp(-value / 2), centre) @ whiten
        logs = _apply(np.log, self._whiten @ (covariances + ridge) @ self._whiten.T)
        self._points = (logs - logs.mean(axis=0)).reshape(len(logs), -1)
        self._gram = self._points @ self._points.T

    def contrast(self, high: NDArray[np.bool_], low: NDArray[np.bool_]) -> Contrast:
        """A score of unit SD that is positive for the examples `high` and negative for `low`."""
        used = high | low
        target = (high / high.sum() - low / low.sum())[used]
        centring = np.eye(len(target)) - 1 / len(target)
        gram = centring @ self._gram[np.ix_(used, used)] @ centring
        ridge = np.trace(gram) / len(gram) + 1e-12
        direction = np.linalg.solve(gram + ridge * np.eye(len(gram)), target) @ self._points[used]
        values, vectors = np.linalg.eigh(direction.reshape(len(self._whiten), -1))
        largest = np.argsort(-np.abs(values))[: max(SIZES)]
        filters = vectors[:, largest].T @ self._whiten
        weights = values[largest] * [sum(rank < n for n in SIZES) for rank in range(len(largest))]
        scores = _log_power(filters, self.covariances) @ weights
        spread = max(float(scores[used].std()), 1e-12)
        middle = (scores[high].mean() + scores[low].mean()) / 2
        return Contrast(filters, weights / spread, float(-middle / spread))
