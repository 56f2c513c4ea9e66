"""Splitting trials so that nothing tested was seen in training."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cortiframe.classification.trials import Examples
from cortiframe.errors import CortiframeError

Indices = NDArray[np.intp]
Split = tuple[Indices, Indices]  # training and test trials


def runs(classes: Indices, n_folds: int) -> Indices:
    """A fold for each item: each class is cut into runs, so that neighbours stay together."""
    folds = np.zeros(len(classes), np.intp)
    for label in np.unique(classes):
        members = classes == label
        folds[members] = np.arange(members.sum()) * n_folds // members.sum()
    return folds


def splits_of(folds: Indices) -> list[Split]:
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]


def by_file(examples: Examples) -> bool:
    return len({trial.file for trial in examples.trials}) > 1


def split(examples: Examples, n_folds: int = 5) -> list[Split]:
    """Leave one file out; or, in a single file, one run of each label's trials."""
    if len(examples.labels) < 2:
        raise CortiframeError("accuracy needs at least two labels, such as --labels T1,T2")
    if n_folds < 2:
        raise CortiframeError(f"{n_folds} folds are too few; give at least 2")
    classes = examples.classes
    if by_file(examples):
        splits = splits_of(np.array([trial.file for trial in examples.trials]))
    else:
        n_folds = max(min(n_folds, np.bincount(classes).min()), 2)
        splits = list(_apart(examples, splits_of(runs(classes, n_folds))))
    for train, _ in splits:
        counts = np.bincount(classes[train], minlength=len(examples.labels))
        if counts.min() < 2:
            cure = "each label must be in two files or more" if by_file(examples) else "record more"
            raise CortiframeError(
                f"with the test trials held out, {examples.labels[counts.argmin()]!r} has "
                f"{counts.min()} left to learn from, and needs 2; {cure}"
            )
    return splits


def _apart(examples: Examples, splits: list[Split]) -> Iterator[Split]:
    """Drop the training trials that share samples with a test trial."""
    starts, stops = np.array([(trial.start, trial.stop) for trial in examples.trials]).T
    for train, test in splits:
        reached = np.r_[-1, np.maximum.accumulate(stops[test])]
        yield train[reached[np.searchsorted(starts[test], stops[train])] <= starts[train]], test
