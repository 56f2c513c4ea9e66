"""How far each kind of evidence is trusted, from evidence on data that were held out.

Evidence that was fitted to a few trials claims too much, and evidence of a kind that the data lack
is noise. For each age, a logistic regression finds the gains that make the sum true log odds. Each
kind has one gain for whether there is an event, and one for its class.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from cortiframe._core.types import Counts, Floats
from cortiframe.classification.folds import Indices
from cortiframe.classification.sequential.stream import KINDS
from cortiframe.classification.sequential.tables import PER_NAT
from cortiframe.classification.sequential.tape import SLACK, Tape

WORTH = 3.0  # the log likelihood, in nats, that a kind must add to be kept
ONSETS = 10  # the background counts as this many examples in each event's length
OUTLIERS = 0.01  # the share of examples that may be artefacts, whose evidence means nothing
GAIN = 0.7  # expected of any kind, give or take a third: it holds where the data say little
MOST_NATS = 5.0  # ... but no more than this is expected, or old onsets would drown young ones
_MOST_WINDOWS = 1000
_GAIN_ONE = 2**16


def _regress(terms: Floats, classes: Indices, weights: Floats) -> tuple[Floats, float]:
    """The gains on (example, term, class) that best predict the classes, and their loss in nats.

    No example is taken as certain. No gain is negative but the last, which is for a bias.
    The gains are drawn toward `GAIN`; the loss is that of the classes alone.
    """
    _, n_terms, k = terms.shape
    totals = np.bincount(classes, weights, k)
    doubt = (1 / (k * totals + 2))[classes, None]
    target = weights[:, None] * (np.eye(k)[classes] * (1 - doubt) + doubt / k)
    scale = np.sqrt(np.square(terms).mean(axis=(0, 2)))
    flat = (terms / (scale[:, None] + 1e-9)).swapaxes(1, 2).reshape(-1, n_terms)

    expected = np.minimum(GAIN * scale, MOST_NATS)
    usual, spread = np.r_[expected[:-1], 0], expected / 3 + 1e-4

    def loss(gains: Floats) -> tuple[float, Floats]:
        chances = softmax((flat @ gains).reshape(-1, k) + np.log(totals), axis=1)
        mixed = chances + OUTLIERS * totals / totals.sum()
        pull = target * chances / mixed
        slope = pull.sum(axis=1, keepdims=True) * chances - pull
        away = (gains - usual) / spread
        surprise = away @ away / 2 - (target * np.log(mixed)).sum()
        return surprise, away / spread + slope.ravel() @ flat

    bounds = [(0, 100)] * (n_terms - 1) + [(-100, 100)]
    best = minimize(loss, usual, jac=True, bounds=bounds, options={"ftol": 1e-6})
    return best.x / (scale + 1e-9), float(best.fun - np.square((best.x - usual) / spread).sum() / 2)


def _balanced(classes: Indices) -> Floats:
    """Weights under which each class counts alike."""
    counts = np.bincount(classes)
    return np.median(counts) / counts[classes]


def known_time_gains(scores: Floats, classes: Indices) -> Floats:
    """For (event, kind, class) scores in nats, the factors that make their sum log odds."""
    contrasts = scores - scores.mean(axis=2, keepdims=True)
    spread = contrasts.std(axis=(0, 2))
    # Where no kind is any good, they still name a class, at even odds.
    terms = np.pad(contrasts, ((0, 0), (0, 1), (0, 0)))
    return _regress(terms, classes, _balanced(classes))[0][:-1] + 1e-4 / (spread + 1e-9) * (
        spread > 0
    )


def _telling(idle: Floats) -> tuple[Indices, Floats]:
    """The windows with the most evidence and a sample of the rest, and how many each stands for."""
    tops = np.argsort(-idle.max(axis=2), axis=0)[: _MOST_WINDOWS // 4, idle.any(axis=(0, 2))]
    tops = np.unique(tops)
    step = 2 * len(idle) // _MOST_WINDOWS + 1
    rest = np.setdiff1d(np.arange(len(idle)), tops)[::step]
    return np.r_[tops, rest], np.r_[np.ones(len(tops)), np.full(len(rest), step)]


class Trust:
    """`evidence` is (tick, kind, age, class), and `scores` is (event, kind, age, class) in nats."""

    def __init__(self, tape: Tape, evidence: Counts, scores: Floats) -> None:
        timing, self._examples = tape.timing, []
        for j, age in enumerate(timing.ages):
            length = min((age - timing.delay) * timing.tick, timing.length)
            starts = tape.background(tape.folds >= 0, length, len(evidence), SLACK)
            ends = tape.last_ticks(starts)[:, j]
            idle = evidence[ends[tape.folds[(ends + 1) * timing.tick - 1] >= 0], :, j] / PER_NAT
            kept, shares = _telling(idle)
            # The background weighs as much as it does in a run, so that its rare peaks count.
            weights = np.r_[_balanced(tape.classes), shares * ONSETS * timing.tick / timing.length]
            classes = np.r_[tape.classes, np.full(len(kept), tape.n_classes)]
            self._examples.append((np.concatenate([scores[:, :, j], idle[kept]]), classes, weights))

    def _fit(self, kinds: Sequence[str], j: int) -> tuple[Floats, float]:
        """One row of the table, as factors and nats, and its loss."""
        scores, classes, weights = self._examples[j]
        scores = scores * np.isin(KINDS, kinds)[:, None]
        means = scores.mean(axis=2, keepdims=True) + 0 * scores
        terms = np.stack([means, scores - means], axis=2).reshape(len(scores), -1, scores.shape[2])
        terms = np.concatenate([terms, np.ones_like(terms[:, :1])], axis=1)
        if classes[-1] == scores.shape[2]:
            return _regress(np.pad(terms, ((0, 0), (0, 0), (0, 1))), classes, weights)
        return _regress(terms - terms.mean(axis=2, keepdims=True), classes, weights)

    def useful(self, kinds: Sequence[str]) -> list[str]:
        """The best kind, and then each that adds to those before it."""
        kept: list[str] = []
        loss = np.inf
        while others := [kind for kind in kinds if kind not in kept]:
            lower, best = min((self._fit([*kept, kind], -1)[1], kind) for kind in others)
            if lower > loss - WORTH:
                break
            kept, loss = [*kept, best], lower
        return [kind for kind in kinds if kind in kept]

    def table(self, kinds: Sequence[str]) -> Counts:
        rows = np.array([self._fit(kinds, j)[0] for j in range(len(self._examples))])
        units = np.r_[np.full(2 * len(KINDS), _GAIN_ONE), PER_NAT]
        return np.rint(rows * units).clip(-(2**24), 2**24).astype(np.int32)
