"""Spatial filters from the tangent space of covariance matrices.

A linear classifier on matrix logarithms is a weighted sum of log powers behind its own
eigenvectors (Xu, Grosse-Wentrup and Jayaram, 2019). That sum can run in a stream, and keeping
only the terms at its two ends leaves out most of the noise. Cortical sources are local, so pairs
of channels that are far apart count for less.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.types import Floats
from cortiframe.classification.clips import shrink

SHRINKAGE = 0.001
RIDGE, READOUT_RIDGE = 0.3, 0.25
MOST_DIMENSIONS = 128  # more channels are cut down to their principal components
NEIGHBOURHOOD = 12  # channels
PAIRS = (1, 2, 4)  # the score is the mean of models with this many pairs of filters

Mask = NDArray[np.bool_]


class Contrast(NamedTuple):
    """A score: `weights @ log2(power behind each of filters) + bias`."""

    filters: Floats  # (filters, channels)
    weights: Floats
    bias: float

    def score(self, covariances: Floats) -> Floats:
        return _log_power(self.filters, covariances) @ self.weights + self.bias


def _log_power(filters: Floats, covariances: Floats) -> Floats:
    return np.log2(((filters @ covariances) * filters).sum(axis=-1) + 1e-9)


def _apply(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def _nearness(covariance: Floats) -> Floats:
    """A weight for each pair of channels, which falls with their rank in correlation."""
    sd = np.sqrt(np.diag(covariance))
    rank = np.argsort(np.argsort(-covariance / np.outer(sd, sd), axis=1), axis=1)
    return np.exp(-(rank + rank.T) / 2 / NEIGHBOURHOOD)


def _discriminant(powers: Floats, high: Mask, low: Mask) -> Floats:
    """Fisher's weights, shrunk, scaled so that the score has unit SD."""
    means = powers[high].mean(axis=0), powers[low].mean(axis=0)
    within = np.vstack([powers[high] - means[0], powers[low] - means[1]])
    scatter = within.T @ within
    ridge = READOUT_RIDGE * np.trace(scatter) / len(scatter) + 1e-12
    weights = np.linalg.solve(scatter + ridge * np.eye(len(scatter)), means[0] - means[1])
    return weights / max(float((powers @ weights).std()), 1e-6)


class TangentSpace:
    """The covariances of one band, mapped about their geometric mean. Labels play no part."""

    def __init__(self, covariances: Floats) -> None:
        self.covariances = covariances
        mean = covariances.mean(axis=0)
        ridge = shrink(mean, SHRINKAGE) - mean
        if len(mean) <= MOST_DIMENSIONS:
            basis, self._prior = np.eye(len(mean)), np.sqrt(_nearness(mean + ridge))
        else:
            basis = np.linalg.eigh(mean)[1][:, -MOST_DIMENSIONS:]
            self._prior = np.ones((MOST_DIMENSIONS, MOST_DIMENSIONS))
        matrices = basis.T @ (covariances + ridge) @ basis

        # One step from the arithmetic mean toward the geometric one, which artefacts sway less.
        root = _apply(np.sqrt, matrices.mean(axis=0))
        whiten = np.linalg.inv(root)
        step = _apply(np.exp, _apply(np.log, whiten @ matrices @ whiten).mean(axis=0))
        # A symmetric whitening keeps each dimension at its own electrode.
        whiten = _apply(lambda values: values**-0.5, root @ step @ root)
        logs = _apply(np.log, whiten @ matrices @ whiten)
        self._whiten = whiten @ basis.T
        self.points = ((logs - logs.mean(axis=0)) * self._prior).reshape(len(logs), -1)
        gram = self.points @ self.points.T
        self._gram = gram + (RIDGE * np.trace(gram) / len(gram) + 1e-12) * np.eye(len(gram))

    def _eigenvectors(self, high: Mask, low: Mask) -> Floats:
        """Those of the ridge classifier of `high` against `low`, from the most negative up."""
        both = high | low
        targets = (high / high.sum() - low / low.sum())[both]
        direction = np.linalg.solve(self._gram[np.ix_(both, both)], targets) @ self.points[both]
        return np.linalg.eigh(direction.reshape(self._prior.shape) * self._prior)[1]

    def extremes(self, high: Mask, low: Mask) -> Floats:
        """The two spatial filters whose power is most for `low`, and most for `high`."""
        return self._eigenvectors(high, low)[:, [0, -1]].T @ self._whiten

    def contrast(self, high: Mask) -> Contrast:
        """A score of unit SD that is positive for the examples `high`, negative for the rest."""
        low = ~high
        vectors = self._eigenvectors(high, low)
        depth = np.minimum(np.arange(len(vectors)), np.arange(len(vectors))[::-1])
        kept = depth < max(PAIRS)
        filters, depth = vectors[:, kept].T @ self._whiten, depth[kept]
        powers = _log_power(filters, self.covariances)
        weights = np.zeros(len(filters))
        for pairs in PAIRS:
            weights[depth < pairs] += _discriminant(powers[:, depth < pairs], high, low)
        weights /= max(float((powers @ weights).std()), 1e-6)
        middle = (powers[high].mean(axis=0) + powers[low].mean(axis=0)) / 2
        return Contrast(filters, weights, float(-middle @ weights))
