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
    """The classes of `test`, from the feature vectors `train` and their `classes`.

    `centroid` takes the nearest class mean; `sammon` does so on Sammon's map of the training
    vectors; `discriminant` is linear discriminant analysis with Ledoit-Wolf shrinkage.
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
    """Each trial's predicted class, from the split in which it is tested; -1 if in none."""
    predicted = np.full(len(classes), -1)
    for train, test in splits:
        if len(train) and len(test):
            predicted[test] = predict(features[train], classes[train], features[test], classifier)
    return predicted


def pairwise_scores(
    features: Floats, classes: Indices, splits: Sequence[Split], classifier: str = "centroid"
) -> dict[tuple[int, int], tuple[int, int]]:
    """For each pair of classes: how many of their trials are right when held out, of how many."""
    scores = {}
    for pair in combinations(np.unique(classes).tolist(), 2):
        member = np.isin(classes, pair)
        theirs = [(train[member[train]], test[member[test]]) for train, test in splits]
        right = held_out(features, classes, theirs, classifier) == classes
        scores[pair] = int(right.sum()), int(member.sum())
    return scores


def binomial_p(right: int, total: int, chance: float = 0.5) -> float:
    """The chance of at least `right` by guessing.

    The papers use it. Cross-validated trials are not independent, so it runs a little low;
    `evaluate` permutes labels instead.
    """
    return float(binom.sf(right - 1, total, chance))
