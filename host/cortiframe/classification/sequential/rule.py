"""When to stop and decide, from evidence that was held out."""

from itertools import product
from typing import Any

import numpy as np

from cortiframe._core.types import Counts, Floats
from cortiframe.classification.folds import Indices
from cortiframe.classification.scoring import match
from cortiframe.classification.sequential.stream import middle, rule_table
from cortiframe.classification.sequential.tables import PER_NAT
from cortiframe.classification.sequential.tape import Tape
from cortiframe_kernels.live import EVIDENCE_LIMIT, Decider

LEAST_CHANCE = 0.1  # less is no candidate for a decision
SURE_CHANCES = (0.6, 0.8, 0.95, 0.99, 0.999)
DEADLINES = (0.35, 0.5, 0.65, 0.8, 0.9)  # as shares of the time for which an onset is weighed
REST = 0.9  # of an event's length, from one onset to the next that may be decided on
PATIENCE = 0.15  # the merit that is worth waiting one whole event for
FALSE_COST = 2

Rule = dict[str, Any]


def log_odds(chance: float) -> int:
    return round(PER_NAT * np.log(chance / (1 - chance)))


def priors(tape: Tape) -> list[int]:
    """Each class's log odds of beginning at a tick at which no event is under way."""
    counts = np.bincount(tape.classes, minlength=tape.n_classes)
    idle = max(tape.idle.sum() / tape.timing.tick, counts.sum())
    return np.rint(PER_NAT * np.log(counts / idle)).astype(int).tolist()


def never(tape: Tape) -> Rule:
    """A rule that makes no decision."""
    rest = round(REST * tape.timing.length / tape.timing.tick)
    limits = {"sure": EVIDENCE_LIMIT, "least": EVIDENCE_LIMIT}
    spacing = -(-int((tape.folds >= 0).sum()) // (tape.timing.tick * len(tape.onsets)))
    return {"deadline": 0, "rest": rest, "spacing": spacing} | limits


class Rehearsal:
    """The decider, run over the tape on evidence from models that had not seen that part."""

    def __init__(self, tape: Tape, evidence: Counts, trust: Counts) -> None:
        self._tape, self._evidence, self._trust, timing = tape, evidence, trust, tape.timing
        self._usable = (tape.folds[timing.tick - 1 :: timing.tick] >= 0).astype(np.uint8)
        self._priors = priors(tape)
        self._truth = [
            (onset, onset + timing.length, label)
            for onset, label in zip(tape.onsets.tolist(), tape.classes.tolist(), strict=True)
        ]

    def decisions(self, rule: Rule, floor: int = -EVIDENCE_LIMIT) -> tuple[Floats, Indices, Floats]:
        """Each decision's margin, its class, and its delay in samples: NaN if it hit nothing."""
        timing = self._tape.timing
        decider = Decider(timing.ages, self._priors, self._trust, rule_table(rule, floor))
        ticks, labels, ages, margins = decider.process(self._evidence, self._usable).T
        now = (ticks + 1) * timing.tick - 1
        times = middle(now, ages, {"length": timing.length, "tick": timing.tick})
        hits = match(zip(times.tolist(), labels.tolist(), strict=True), self._truth)
        return margins, labels, np.where(hits < 0, np.nan, now - self._tape.onsets[hits])

    def stopping(self) -> tuple[Rule, float]:
        """The rule with the best merit, less a price on its delay; and that merit.

        Merit is like F1, but a false decision counts `FALSE_COST` times as much as a miss.
        """
        timing, tried = self._tape.timing, []
        for sure, share in product(SURE_CHANCES, DEADLINES):
            rule = never(self._tape) | {
                "sure": log_odds(sure),
                "least": log_odds(LEAST_CHANCE),
                "deadline": round(share * (timing.ages[-1] - timing.delay)) + timing.delay,
            }
            margins, _, delays = self.decisions(rule)
            delays = delays[np.argsort(-margins, kind="stable")]
            counted = len(self._truth) + FALSE_COST * np.arange(len(delays) + 1)
            merits = (1 + FALSE_COST) * np.r_[0, np.cumsum(delays >= 0)] / counted
            wait = np.nanmedian(delays[: merits.argmax()]) / timing.length if merits.any() else 0
            tried.append((merits.max() - PATIENCE * wait, float(merits.max()), rule))
        _, merit, best = max(tried, key=lambda each: each[0])
        return best, merit


def least_confidence(merit: float, n_classes: int) -> float:
    """A decision adds to the merit only above this, and it must beat a guess too."""
    return max(merit * FALSE_COST / (1 + FALSE_COST), 1 / (n_classes + 1))
