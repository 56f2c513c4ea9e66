"""Nothing that is tested reaches the training, and no statistic flatters."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from cortiframe import Annotation, ArraySignal, Decision
from cortiframe.classification import evaluate
from cortiframe.classification.folds import split
from cortiframe.classification.scoring import score_decisions
from cortiframe.classification.trials import gather

LABELS = ["left", "right"]
# The default method trains again for each permutation of trials, but not of frames.
KINDS = {"trials": {"n_trials": 24, "trial_s": 0.6}, "frames": {"n_trials": 40, "trial_s": 0.1}}


def changed(signal, *, uv=None, annotations=None):
    return ArraySignal(
        signal.uv if uv is None else uv,
        signal.rate_hz,
        channel_names=signal.channel_names,
        annotations=signal.annotations if annotations is None else annotations,
    )


def relabelled(signal, texts):
    pairs = zip(signal.annotations, texts, strict=True)
    return changed(signal, annotations=[Annotation(a.onset_s, a.duration_s, t) for a, t in pairs])


@pytest.mark.parametrize("what", ["labels", "quiet data"])
def test_a_held_out_file_does_not_shape_its_own_predictions(cued, what):
    first, second = (cued(seed, effect=1.2, **KINDS["frames"]) for seed in (1, 2))
    if what == "labels":
        versions = first, relabelled(first, LABELS * 20)
    else:  # an unlabelled end, far from any trial, with one label's channel loud or the other's
        rest = np.random.default_rng(0).normal(0, 10, (4000, 8))
        louder = 1 + 5 * np.eye(8)[:2]
        versions = [changed(first, uv=np.r_[first.uv, rest[:400], rest * by]) for by in louder]
    one, other = (evaluate([each, second], LABELS, permutations=1).predicted for each in versions)
    assert one[:40].tolist() == other[:40].tolist()
    assert one[40:].tolist() != other[40:].tolist()  # so the change does matter to a model


@pytest.mark.parametrize(
    ("kind", "name", "least"),
    [("trials", "refitted", 1 / 20), ("frames", "within folds, Bonferroni", 3 / (1 + 3 * 19))],
)
def test_a_p_value_is_no_smaller_than_its_permutations_can_show(cued, kind, name, least):
    data = [cued(seed, effect=4, **KINDS[kind]) for seed in range(3)]
    summary = evaluate(data, LABELS, permutations=19).summary()
    assert (summary["permutation_test"], summary["p_value"]) == (name, pytest.approx(least))


@pytest.mark.parametrize("kind", KINDS)
def test_a_difference_between_files_is_no_evidence_about_trials(cued, kind):
    data = []
    for seed, label in enumerate(LABELS * 2):
        signal = cued(seed, effect=4, **KINDS[kind])
        own = [a for a in signal.annotations if a.text == label]
        data.append(changed(signal, annotations=own))
    result = evaluate(data, LABELS, permutations=19)
    assert result.accuracy > 0.8
    assert result.p_value == 1


def test_the_summary_agrees_with_scikit_learn_and_wilson_on_uneven_labels(cued):
    signal = relabelled(cued(1, **KINDS["trials"]), ["left", "left", "right"] * 8)
    truth = np.array([0, 0, 1] * 8)
    said = np.where(np.arange(24) < 18, 0, truth)
    summary = replace(evaluate(signal, LABELS, folds=2, permutations=1), predicted=said).summary()
    assert summary["confusion"] == metrics.confusion_matrix(truth, said).tolist()
    assert summary["balanced_accuracy"] == metrics.balanced_accuracy_score(truth, said)
    assert (summary["accuracy"], summary["chance"]) == (18 / 24, 16 / 24)
    assert summary["fold_accuracies"] == [8 / 12, 10 / 12]
    z = 1.959964
    half = z * np.sqrt(18 * 6 / 24 + z**2 / 4)
    wilson = [(18 + z**2 / 2 + side * half) / (24 + z**2) for side in (-1, 1)]
    assert summary["interval_95"] == pytest.approx(wilson)


@pytest.mark.parametrize("shared", [0, 1])
def test_folds_are_runs_and_one_shared_sample_keeps_a_neighbour_out(cued, shared):
    signal = relabelled(cued(1, n_trials=18), LABELS * 9)
    examples = gather(signal, LABELS, (-2.0, 1.0 + shared / signal.rate_hz))
    learned, tested = split(examples, 3)[1]
    assert tested.tolist() == list(range(6, 12))
    assert learned.tolist() == [*range(6 - shared), *range(12 + shared, len(examples.trials))]


@pytest.mark.parametrize(
    ("gap", "kept"), [((390, 400), 1), ((390, 401), 0), ((599, 610), 0), ((600, 610), 1)]
)
def test_one_lost_sample_keeps_a_trial_out(cued, gap, kept):
    signal = cued(1)  # its first trial is samples 400 to 600
    signal.gaps = [gap]
    assert len(gather(signal, LABELS, None).trials) == 15 + kept


@pytest.mark.parametrize("window", [None, (0.25, 0.5), (-0.5, 1.5)])
def test_no_part_of_a_trial_counts_as_quiet(cued, window):
    examples = gather(cued(1), LABELS, window)
    before, after = (100, 100) if window == (-0.5, 1.5) else (0, 0)
    assert examples.quiet[1][1:3] == (600 + after, 1000 - before)


@pytest.mark.parametrize(
    ("decided", "right"),
    [
        ([(99, "a")], 0),
        ([(100, "a")], 1),
        ([(199, "a")], 1),
        ([(200, "a")], 0),
        ([(150, "b")], 0),
        ([(150, "a"), (160, "a")], 1),
    ],
)
def test_a_frame_is_hit_once_from_inside_and_by_its_own_label(decided, right):
    decisions = [Decision(sample, sample, label, 1.0, 100.0) for sample, label in decided]
    score = score_decisions(decisions, [Annotation(1.0, 1.0, "a")])
    assert (score.right, score.f1) == (right, 2 * right / (len(decided) + 1))
