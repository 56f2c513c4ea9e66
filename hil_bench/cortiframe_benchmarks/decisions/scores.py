"""Training on a task, and scoring decisions on it. Scores are pooled over its splits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Band
from cortiframe.classification import Model, classify, train
from cortiframe.classification.learner import Classes
from cortiframe.classification.methods import learner_class
from cortiframe.classification.scoring import match
from cortiframe.classification.trials import gather
from cortiframe.signals import Signal
from cortiframe_benchmarks.decisions.recordings import Task

LEAST_IN_BIN = 20  # decisions, below which a share right says little


def trained(task: Task, method: str) -> list[Model]:
    """A model for each split, with the default settings."""
    sets = {tuple(map(id, split.training)): split.training for split in task.splits}
    models = {
        key: train(signals, task.labels, method=method, bands=task.bands, window=task.window)
        for key, signals in sets.items()
    }
    return [models[tuple(map(id, split.training))] for split in task.splits]


def balanced_accuracy(pairs: Iterable[tuple[Classes, Classes]]) -> float:
    truth, named = map(np.concatenate, zip(*pairs, strict=True))
    return float(np.mean(np.bincount(truth, truth == named) / np.bincount(truth)))


def at_known_times(task: Task, models: Sequence[Model]) -> float:
    tests = [gather([split.test], task.labels, task.window) for split in task.splits]
    return balanced_accuracy(
        (test.classes, learner_class(model.method).trial_scores(model, test).argmax(axis=1))
        for model, test in zip(models, tests, strict=True)
    )


@dataclass(frozen=True)
class Live:
    events: int
    minutes: float
    confidences: list[float]  # of each decision
    delays_s: list[float | None]  # from the cue, or None for a false decision

    def hits(self, by_s: float = np.inf) -> list[float]:
        return [delay for delay in self.delays_s if delay is not None and delay <= by_s + 1e-9]

    def f1(self, by_s: float = np.inf) -> float:
        """A decision that comes later than `by_s` counts as wrong."""
        return 2 * len(self.hits(by_s)) / (len(self.delays_s) + self.events)

    @property
    def false_per_minute(self) -> float:
        return self.delays_s.count(None) / self.minutes

    @property
    def median_ms(self) -> float:
        return 1000 * median(self.hits() or [0])

    @property
    def miscalibration(self) -> float:
        """The mean stated confidence against the share right: the widest gap in any fifth."""
        stated = np.array(self.confidences)
        right = np.array([delay is not None for delay in self.delays_s])
        bins = [np.minimum(stated // 0.2, 4) == fifth for fifth in range(5)]
        gaps = [stated[b].mean() - right[b].mean() for b in bins if b.sum() >= LEAST_IN_BIN]
        return float(max(map(abs, gaps), default=0))


def live(task: Task, decisions: Iterable[Iterable[Decision]], span: Band | None = None) -> Live:
    """Score each split. An event covers `span`, or the task's window, or its annotation."""
    span, events, confidences = span or task.window, 0, []
    delays: list[float | None] = []
    for split, made in zip(task.splits, map(list, decisions), strict=True):
        marks = [mark for mark in split.test.annotations if mark.text in task.labels]
        truth = [
            (mark.onset_s + start - 1e-9, mark.onset_s + stop - 1e-9, mark.text)
            for mark in marks
            for start, stop in [span or (0, mark.duration_s)]
        ]
        hits = match(((decision.time_s, decision.label) for decision in made), truth)
        events += len(marks)
        confidences += [decision.confidence for decision in made]
        delays += [
            decision.decided_s - marks[hit].onset_s if hit >= 0 else None
            for decision, hit in zip(made, hits, strict=True)
        ]
    return Live(events, sum(s.test.duration_s for s in task.splits) / 60, confidences, delays)


def run(task: Task, models: Sequence[Model], span: Band | None = None) -> Live:
    pairs = zip(task.splits, models, strict=True)
    return live(task, (classify(split.test, model) for split, model in pairs), span)


def per_minute(model: Model, rest: Signal) -> float:
    return 60 * len(list(classify(rest, model))) / rest.duration_s
