"""How well spatial patterns tell the labels of trials that were held out.

Patterns are shaped (parts, trials, channels), with the trials in order of time. The parts of a
trial, such as its first three frames, are joined into one vector. A part that it lacks is NaN.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Array, Mask

FOLDS = 5
PERMUTATIONS = 999
LEAST_TRIALS = 5  # of each label
_AT_ONCE = 100  # permutations


class Score(NamedTuple):
    n_trials: list[int]  # of each label, that have any part
    accuracy: float | None = None  # with each label counted alike
    p_value: float | None = None
    chance_95: float | None = None  # what one permutation in twenty reaches
    test_control_ratio: float | None = None  # how many of the permutations' SDs above their mean


def _centroids(part: Array, members: Mask) -> Iterator[tuple[Array, Array, Array]]:
    """For each fold: its trials that have this part, and the others' centroids with their squares.

    `members` is shaped (labellings, labels, trials). The square leaves out each pattern's product
    with itself. Otherwise a label with few frames would lie farther from every pattern, and to
    have a frame at all would tell the label. A labelling too poor for that gets zeros.
    """
    folds = np.arange(len(part)) * FOLDS // len(part)  # runs of time, whatever the labels
    tested = [np.flatnonzero((folds == fold) & ~np.isnan(part[:, 0])) for fold in range(FOLDS)]
    moments = np.concatenate([np.ones((len(part), 1)), part, part**2], axis=1)
    by_fold = [np.tensordot(members[..., trials], moments[trials], 1) for trials in tested]
    total = sum(by_fold)
    for trials, own in zip(tested, by_fold, strict=True):
        count, sums, squares = np.split(total - own, [1, 1 + part.shape[1]], axis=-1)
        count = np.where((count >= 2).all(axis=1, keepdims=True), count, np.inf)
        yield trials, sums / count, (sums**2 - squares) / (count * (count - 1))


def _accuracies(patterns: Array, members: Mask) -> Array:
    distances = np.zeros(members.shape)  # squared, less what all labels share
    for part in patterns:
        for trials, centroids, squares in _centroids(part, members):
            products = np.tensordot(centroids, part[trials].T, 1)
            distances[..., trials] += squares.sum(axis=-1, keepdims=True) - 2 * products
    nearest = distances <= distances.min(axis=1, keepdims=True) + 1e-9
    right = members * nearest / nearest.sum(axis=1, keepdims=True)  # a tie is shared out
    return (right.sum(axis=2) / members.sum(axis=2)).mean(axis=1)


def _present(patterns: Array, members: Mask) -> tuple[Array, Mask]:
    """The parts that enough trials of every label have (else the commonest), and their trials."""
    has = ~np.isnan(patterns[..., 0])
    common = ((has[:, None] & members).sum(axis=2) >= LEAST_TRIALS).all(axis=1)
    parts = common if common.any() else [has.sum(axis=1).argmax()]
    kept = has[parts].any(axis=0)
    return patterns[parts][:, kept].astype(np.float64), members[:, kept]


def score_patterns(patterns: Array, members: Mask, seed: int) -> Score:
    """Name each trial by the nearest centroid, and again with the labels permuted.

    `members` is shaped (labels, trials). Labels change places only between trials that have the
    same parts, so the p-value is about the patterns, and not about which trials have frames.
    """
    patterns, members = _present(patterns, members)
    n_trials = members.sum(axis=1).tolist()
    if min(n_trials) < LEAST_TRIALS:
        return Score(n_trials)
    groups = np.unique(np.isnan(patterns[..., 0]), axis=1, return_inverse=True)[1].ravel()
    rng, null = np.random.default_rng(seed), np.empty(PERMUTATIONS)
    for some in np.split(null, range(_AT_ONCE, PERMUTATIONS, _AT_ONCE)):
        orders = np.empty((len(some), len(groups)), int)
        orders[:, groups.argsort()] = (groups + rng.random(orders.shape)).argsort(axis=1)
        some[:] = _accuracies(patterns, members[:, orders].swapaxes(0, 1))
    accuracy = float(_accuracies(patterns, members[None])[0])
    return Score(
        n_trials,
        accuracy,
        p_value=(1 + int((null >= accuracy - 1e-9).sum())) / (1 + PERMUTATIONS),
        chance_95=float(np.quantile(null, 0.95)),
        test_control_ratio=float((accuracy - null.mean()) / max(null.std(), 1e-9)),
    )


def channel_worth(patterns: Array, members: Mask) -> Array:
    """How much of the held-out margin is lost when each channel is deleted.

    The margin is how much nearer a pattern lies to its own label's centroid than to the others',
    in squared z-scores. A channel that tells nothing is worth zero on average.
    """
    patterns, members = _present(patterns, members)
    n_labels = len(members)
    weights = (1 - n_labels * members) / (n_labels - 1)  # of each centroid, for each trial
    weights = weights / (members.sum(axis=1) @ members) / n_labels  # each label counts alike
    worth = np.zeros(patterns.shape[2])
    for part in patterns:
        for trials, (centroids,), (squares,) in _centroids(part, members[None]):
            own = weights[:, trials]
            worth += own.sum(axis=1) @ squares - 2 * (centroids * (own @ part[trials])).sum(axis=0)
    return worth / len(patterns)
