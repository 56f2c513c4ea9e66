"""Held-out accuracy, with its interval and its chance level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import binomtest

from cortiframe._core.mains_lines import Mains
from cortiframe._core.progress import Progress, silent
from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Band, Floats
from cortiframe.classification.folds import Indices, Split, by_file, split
from cortiframe.classification.held_out import known_time_figures, live_figures, warnings
from cortiframe.classification.learner import Classes, TrainingSettings
from cortiframe.classification.methods import learner_class, training_settings
from cortiframe.classification.model import Model, stream_for
from cortiframe.classification.scoring import confusion_matrix, match
from cortiframe.classification.trials import Examples, gather
from cortiframe.errors import CortiframeError

Refit = Callable[[Classes], Classes]

_SETTLE_S = 2.0  # a stream starts this long before a stretch, and runs on as long after it
_BLOCK = 8192


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What `evaluate` returns: every trial, predicted by a model that was trained without it.

    Parameters
    ----------
    examples : Examples
        The signals, the labels and the trials.
    setup : TrainingSettings
        The method, bands, mains and seed, with the defaults filled in.
    splits : sequence of tuple of ndarray
        For each fold, the indices of the training trials and of the test trials.
    predicted : ndarray of int
        The index of the label that each trial was given.
    null : ndarray
        The accuracies with the labels permuted.
    p_value : float
        The chance of doing as well with labels that mean nothing.
    refitted : bool
        Whether each permutation trained the model again.
    models : sequence of Model, optional
        Each fold's model, where the method is "sequential".
    live : dict, optional
        What those models gave when they ran over their held-out data, blind to the trials' times.

    Attributes
    ----------
    n_trials : int
        The number of trials.
    accuracy : float
        The share of them that were named rightly.
    interval : tuple of float
        Wilson's 95% interval of the accuracy.
    confusion : ndarray of int
        Counts, with the true label in rows.
    """

    examples: Examples
    setup: TrainingSettings
    splits: list[Split]
    predicted: Classes
    null: Floats
    p_value: float
    refitted: bool
    models: Sequence[Model] = ()
    live: dict[str, Any] | None = None

    @property
    def n_trials(self) -> int:
        return len(self.predicted)

    @property
    def confusion(self) -> Indices:
        """Counts, with the true label in rows."""
        return confusion_matrix(self.examples.classes, self.predicted, len(self.examples.labels))

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.confusion) / self.n_trials)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval, which takes the trials to be independent."""
        found = binomtest(int(np.trace(self.confusion)), self.n_trials).proportion_ci(
            0.95, "wilson"
        )
        return float(found.low), float(found.high)

    def summary(self) -> dict[str, Any]:
        """Give the results in a form that is ready for JSON.

        Returns
        -------
        dict
            What `cortiframe evaluate --json` prints.
        """
        counts, right = self.confusion.sum(axis=1), self.predicted == self.examples.classes
        known_times = known_time_figures(self.examples.classes, self.predicted, len(counts))
        return {
            "method": self.setup.method,
            "labels": list(self.examples.labels),
            "bands": [list(band) for band in self.setup.bands],
            "held_out": "file" if by_file(self.examples) else "trials",
            "n_trials": self.n_trials,
            "accuracy": self.accuracy,
            "interval_95": list(self.interval),
            "balanced_accuracy": float((np.diag(self.confusion) / counts).mean()),
            "chance": float(counts.max() / self.n_trials),
            "p_value": self.p_value,
            "n_permutations": len(self.null),
            "permutation_test": "refitted" if self.refitted else "within folds, Bonferroni",
            "confusion": self.confusion.tolist(),
            "fold_accuracies": [float(right[test].mean()) for _, test in self.splits],
            "live": self.live,
            "warnings": warnings(self.live, known_times) if self.live else [],
            "notes": self.examples.notes,
        }

    def __repr__(self) -> str:
        return (
            f"<Evaluation: {self.accuracy:.1%} of {self.n_trials} trials, p = {self.p_value:.2g}>"
        )


def evaluate(
    signals: Any,
    labels: Sequence[str],
    *,
    method: str = "sequential",
    bands: Sequence[Band] | None = None,
    window: tuple[float, float] | None = None,
    mains: Mains = "auto",
    folds: int = 5,
    permutations: int = 499,
    false_per_minute: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Evaluation:
    """Classify each trial, at its known time, with a model that has not seen it.

    One file is left out at a time. A single file is cut into runs of trials. With the sequential
    method, each model also runs over its held-out data as it would live.

    Parameters
    ----------
    signals : Signal, mne.io.Raw, path-like or a list of them
        The recordings, with the same rate and channels.
    labels : sequence of str
        The annotation texts, one for each class.
    method : {"sequential", "matched", "freeman"}, default "sequential"
        Evidence weighed for every onset; filters and a small network; or frames found by He and
        named by the nearest centroid.
    bands : sequence of tuple of float, optional
        The pass bands in Hz. By default the sequential method finds its own. The others take 12-30
        and 25-55 Hz for labels under half a second, and 8-30 Hz for longer ones.
    window : tuple of float, optional
        A trial's start and end, in seconds from its annotation's onset. By default, the
        annotation's own span.
    mains : {50, 60, "auto", None}, default "auto"
        The mains frequency in Hz, "auto" to detect it, or None to leave any hum in.
    folds : int, default 5
        The number of runs into which the trials of a single file are cut.
    permutations : int, default 499
        How often the labels are permuted for the p-value.
    false_per_minute : float, optional
        The rate of false decisions that each fold's model is set to, for the live figures.
    seed : int, default 0
        The seed of the random numbers.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    Evaluation
        The `accuracy` with its `interval`, the `confusion` matrix and the `p_value`.

    Examples
    --------
    >>> from cortiframe import evaluate, simulate
    >>> signal = simulate(8, grid=(4, 4), strength=4)
    >>> result = evaluate(signal, ["gamma1", "gamma2"], method="freeman", permutations=99)
    >>> result.accuracy > 0.9, result.p_value
    (True, 0.01)
    """
    report = progress or silent
    if not 1 <= permutations <= 1_000_000:
        raise CortiframeError(f"{permutations} permutations is outside 1 to 1,000,000")
    examples = gather(signals, labels, window)
    setup = training_settings(examples, method, bands, mains, seed)
    _refuse_copies(examples)
    splits = split(examples, folds)
    predicted = np.zeros(len(examples.trials), np.intp)
    refits, models = [], []
    for number, (train, test) in enumerate(splits):
        report("training and testing", number / len(splits))
        tested = {examples.trials[index].file for index in test} if by_file(examples) else set()
        quiet = [span for span in examples.quiet if span.file not in tested]
        learner, unseen = (
            learner_class(method)(examples.only(train, quiet), setup),
            examples.only(test),
        )
        model = Model(**vars(learner.fit(for_streams=False)))
        if false_per_minute is not None:
            model = model.with_false_rate(false_per_minute)
        models += [model] * bool(model.held_out)
        predicted[test] = learner.trial_scores(model, unseen).argmax(axis=1)
        refits.append(learner.refitter(unseen))

    rng, classes = np.random.default_rng(seed), examples.classes
    quick = [refit for refit in refits if refit]
    if refitted := len(quick) == len(splits):
        null, p_value = _refitted_test(classes, predicted, splits, quick, permutations, rng, report)
    else:
        null, p_value = _fold_tests(classes, predicted, splits, permutations * len(splits), rng)
    live = _live(examples, splits, models) if models else None
    return Evaluation(examples, setup, splits, predicted, null, p_value, refitted, models, live)


def _live(examples: Examples, splits: Sequence[Split], models: Sequence[Model]) -> dict[str, Any]:
    """Run each model over the surroundings of its test trials, which it has not seen."""
    rate, around = examples.rate_hz, examples.surroundings()
    lead = round((_SETTLE_S + examples.duration_s) * rate)
    labels, delays, scans = [], [], 0
    for (_, test), model in zip(splits, models, strict=True):
        for file in {around[index].file for index in test}:
            own = [index for index in test if around[index].file == file]
            decisions = []
            for start, stop in merge_spans(around[index][1:3] for index in own):
                stream, made = stream_for(examples.signals[file], model), []
                for low, high in examples.sound[file]:
                    scans += max(min(high, stop) - max(low, start), 0)
                    for at in range(max(low, start - lead), end := min(high, stop + lead), _BLOCK):
                        counts = examples.signals[file].read_counts(at, min(at + _BLOCK, end))
                        made += stream.process(counts, at)
                decisions += [decision for decision in made if start <= decision.sample < stop]
            truth = [examples.trials[index][1:] for index in own]
            named = [model.labels.index(decision.label) for decision in decisions]
            hits = match(zip((d.sample for d in decisions), named, strict=True), truth)
            labels += named
            delays += [
                (decision.decided_sample - truth[hit][0]) / rate if hit >= 0 else np.nan
                for decision, hit in zip(decisions, hits, strict=True)
            ]
    event_s = np.mean([trial.stop - trial.start for trial in examples.trials]) / rate
    after_cue = np.array(delays) + examples.cue_s
    return live_figures(np.bincount(examples.classes), event_s, scans / rate, labels, after_cue)


def _refuse_copies(examples: Examples) -> None:
    seen: dict[bytes, int] = {}
    for trial in examples.trials:
        uv = examples.signals[trial.file].read_uv(trial.start, min(trial.start + 64, trial.stop))
        first = seen.setdefault(uv[:, :8].tobytes(), trial.file)
        if first != trial.file and np.ptp(uv[:, :8], axis=0).any():
            raise CortiframeError(
                f"files {first + 1} and {trial.file + 1} hold the same trials, so none would be "
                "held out; give each recording once"
            )


def _p(null: Floats, observed: float) -> float:
    return float((1 + (null >= observed).sum()) / (1 + len(null)))


def _refitted_test(
    classes: Classes,
    predicted: Classes,
    splits: Sequence[Split],
    refits: Sequence[Refit],
    permutations: int,
    rng: np.random.Generator,
    report: Progress,
) -> tuple[Floats, float]:
    """Permute whole trials' labels within each fold, and run all the folds again."""

    def accuracy(labels: Classes) -> float:
        pairs = zip(splits, refits, strict=True)
        right = sum((refit(labels[train]) == labels[test]).sum() for (train, test), refit in pairs)
        return float(right / len(labels))

    null = np.zeros(permutations)
    for number in range(permutations):
        report("permuting labels", number / permutations)
        shuffled = classes.copy()
        for _, test in splits:
            shuffled[test] = rng.permutation(classes[test])
        null[number] = accuracy(shuffled)
    # The refits are not the very model. Where the two differ, the worse one counts.
    return null, _p(null, min(accuracy(classes), float((predicted == classes).mean())))


def _fold_tests(
    classes: Classes,
    predicted: Classes,
    splits: Sequence[Split],
    permutations: int,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Permute each fold's test labels against its fixed model.

    That is exact for one fold. The folds depend on each other, so the least p-value is multiplied
    by their number.
    """
    total, p_values = np.zeros(permutations), []
    for _, test in splits:
        truth, said = classes[test], predicted[test]
        right = np.array([(rng.permutation(truth) == said).sum() for _ in range(permutations)])
        p_values.append(_p(right, (truth == said).sum()))
        total += right
    return total / len(classes), min(min(p_values) * len(splits), 1.0)
