"""The papers' classifiers and statistics."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import binom

from cortiframe._core.types import Floats
from cortiframe.classification.folds import Indices, Split
from cortiframe.classification.toolkit.sammon import place_on_map, sammon_map
from cortiframe.errors import CortiframeError

CLASSIFIERS = ("centroid", "sammon", "discriminant")


def predict(train: Floats, classes: Indices, test: Floats, classifier: str = "centroid") -> Indices:
    """Name the classes of feature vectors, from those of others.

    Parameters
    ----------
    train : ndarray
        The feature vectors to learn from, shaped (trials, dimensions).
    classes : ndarray of int
        Their classes.
    test : ndarray
        The feature vectors to name.
    classifier : {"centroid", "sammon", "discriminant"}, default "centroid"
        The nearest class mean; the same on Sammon's map of the training vectors; or linear
        discriminant analysis with Ledoit-Wolf shrinkage.

    Returns
    -------
    ndarray of int
        The class of each of `test`.

    References
    ----------
    .. [1] Freeman, W. J. (2006). Origin, structure, and role of background EEG activity. Part 4:
       Neural frame simulation. Clinical Neurophysiology 117.
    """
    if classifier == "discriminant":
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        analysis = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        return analysis.fit(train, classes).predict(test)
    if classifier == "sammon":
        mapped, _ = sammon_map(train)
        train, test = mapped, place_on_map(test, train, mapped)
    elif classifier != "centroid":
        raise CortiframeError(
            f"unknown classifier {classifier!r}; choose from {', '.join(CLASSIFIERS)}"
        )
    present = np.unique(classes)
    centroids = [train[classes == label].mean(axis=0) for label in present]
    return present[cdist(test, centroids).argmin(axis=1)]


def held_out(
    features: Floats, classes: Indices, splits: Sequence[Split], classifier: str = "centroid"
) -> Indices:
    """Name each trial's class in the split in which it is tested.

    Parameters
    ----------
    features : ndarray
        The feature vectors, shaped (trials, dimensions).
    classes : ndarray of int
        Each trial's class.
    splits : sequence of tuple of ndarray
        For each fold, the indices of the training trials and of the test trials.
    classifier : {"centroid", "sammon", "discriminant"}, default "centroid"
        The nearest class mean; the same on Sammon's map of the training vectors; or linear
        discriminant analysis with Ledoit-Wolf shrinkage.

    Returns
    -------
    ndarray of int
        The predicted classes; -1 for a trial that no split tests.
    """
    predicted = np.full(len(classes), -1)
    for train, test in splits:
        if len(train) and len(test):
            predicted[test] = predict(features[train], classes[train], features[test], classifier)
    return predicted


def pairwise_scores(
    features: Floats, classes: Indices, splits: Sequence[Split], classifier: str = "centroid"
) -> dict[tuple[int, int], tuple[int, int]]:
    """Score each pair of classes alone, on trials that are held out.

    Parameters
    ----------
    features : ndarray
        The feature vectors, shaped (trials, dimensions).
    classes : ndarray of int
        Each trial's class.
    splits : sequence of tuple of ndarray
        For each fold, the indices of the training trials and of the test trials.
    classifier : {"centroid", "sammon", "discriminant"}, default "centroid"
        The nearest class mean; the same on Sammon's map of the training vectors; or linear
        discriminant analysis with Ledoit-Wolf shrinkage.

    Returns
    -------
    dict of tuple to tuple
        For each pair of classes: how many of their trials are right, and of how many.
    """
    scores = {}
    for pair in combinations(np.unique(classes).tolist(), 2):
        member = np.isin(classes, pair)
        theirs = [(train[member[train]], test[member[test]]) for train, test in splits]
        right = held_out(features, classes, theirs, classifier) == classes
        scores[pair] = int(right.sum()), int(member.sum())
    return scores


def binomial_p(right: int, total: int, chance: float = 0.5) -> float:
    """Give the chance of doing at least as well by guessing.

    The papers use it. Cross-validated trials are not independent, so it runs a little low;
    `evaluate` permutes labels instead.

    Parameters
    ----------
    right, total : int
        How many trials are right, and of how many.
    chance : float, default 0.5
        The chance that one guess is right.

    Returns
    -------
    float
        The one-sided p-value.
    """
    return float(binom.sf(right - 1, total, chance))
