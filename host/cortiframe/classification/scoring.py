"""Decisions against the truth."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cortiframe._core.decisions import Decision
from cortiframe.signals import Annotation


@dataclass(frozen=True)
class Score:
    """What `score_decisions` returns.

    Parameters
    ----------
    planted : int
        The number of true frames.
    found : int
        The number of decisions made.
    right : int
        The number of true frames that were hit.
    delays_s : tuple of float
        The seconds from each hit frame's onset to its decision.

    Attributes
    ----------
    median_delay_s : float or None
        The median of those, if there are any.
    f1 : float
        Twice the hits, over the decisions and the true frames together.
    """

    planted: int
    found: int
    right: int
    delays_s: tuple[float, ...] = field(repr=False)

    @property
    def median_delay_s(self) -> float | None:
        return median(self.delays_s) if self.delays_s else None

    @property
    def f1(self) -> float:
        return 2 * self.right / (self.found + self.planted) if self.right else 0.0


def match(
    decided: Iterable[tuple[float, object]], truth: Sequence[tuple[float, float, object]]
) -> NDArray[np.intp]:
    """For each (time, label), the index of the (start, stop, label) that it hits, or -1.

    Each is hit once at most.
    """
    waiting: dict[object, list[int]] = {}
    for index in sorted(range(len(truth)), key=lambda i: truth[i][0], reverse=True):
        waiting.setdefault(truth[index][2], []).append(index)
    decided = list(decided)
    hits = np.full(len(decided), -1)
    for position in sorted(range(len(decided)), key=lambda i: decided[i][0]):
        time, label = decided[position]
        queue = waiting.get(label, [])
        while queue and truth[queue[-1]][1] <= time:
            queue.pop()
        if queue and truth[queue[-1]][0] <= time:
            hits[position] = queue.pop()
    return hits


def score_decisions(decisions: Iterable[Decision], planted: Iterable[Annotation]) -> Score:
    """Score decisions against the truth.

    A true frame is hit when a decision's `time_s` lies inside it and has its label, once at most.

    Parameters
    ----------
    decisions : iterable of Decision
        From `classify` or a run.
    planted : iterable of Annotation
        The true frames.

    Returns
    -------
    Score
        The counts, `f1` and `median_delay_s`.
    """
    decisions = list(decisions)
    slack = 1e-9  # a time on a frame's first sample is inside it, whatever the rounding
    truth = [(a.onset_s - slack, a.onset_s + a.duration_s - slack, a.text) for a in planted]
    hits = match(((decision.time_s, decision.label) for decision in decisions), truth)
    delays = [
        round(decision.decided_s - truth[hit][0], 6)
        for decision, hit in zip(decisions, hits, strict=True)
        if hit >= 0
    ]
    return Score(len(truth), len(decisions), len(delays), tuple(delays))


def confusion_matrix(truth: ArrayLike, predicted: ArrayLike, n_labels: int) -> NDArray[np.intp]:
    """Counts, with the true class in rows."""
    pairs = np.asarray(truth) * n_labels + np.asarray(predicted)
    return np.bincount(pairs, minlength=n_labels**2).reshape(n_labels, n_labels)
