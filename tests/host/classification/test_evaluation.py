import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

from cortiframe import Annotation, CortiframeError
from cortiframe.classification import FrameClassifier, classify, evaluate, train
from cortiframe.classification.folds import split
from cortiframe.classification.trials import gather

METHODS, LABELS = ["sequential", "matched", "freeman"], ["left", "right"]
KINDS = {"trials": {"n_trials": 24, "trial_s": 0.6}, "frames": {"n_trials": 40, "trial_s": 0.1}}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_real_effect_is_found(cued, method, kind):
    data = [cued(seed, effect=4, **KINDS[kind]) for seed in (1, 2)]
    result = evaluate(data, LABELS, method=method, permutations=99)
    assert result.accuracy > 0.85
    assert result.p_value <= 0.011
    assert result.interval[0] < result.accuracy <= result.interval[1]
    assert result.confusion.sum(axis=1).tolist() == [KINDS[kind]["n_trials"]] * 2
    assert result.null.mean() == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("control", ["pure noise", "shuffled labels"])
def test_controls_score_at_chance(cued, method, kind, control):
    results = []
    for seed in range(4):
        signal = cued(seed, effect=1 if control == "pure noise" else 4, **KINDS[kind])
        texts = np.random.default_rng(seed + 50).permutation([a.text for a in signal.annotations])
        pairs = zip(signal.annotations, texts.tolist(), strict=True)
        signal.annotations = [Annotation(a.onset_s, a.duration_s, text) for a, text in pairs]
        results.append(evaluate(signal, LABELS, method=method, folds=2, permutations=39))
    n = sum(result.n_trials for result in results)
    assert np.mean([r.accuracy for r in results]) == pytest.approx(0.5, abs=3 * 0.5 / n**0.5)
    assert np.median([result.p_value for result in results]) > 0.1


def test_a_model_trained_on_noise_abstains(cued):
    model = train(cued(1, effect=1, n_trials=80, trial_s=0.1), LABELS)
    assert not list(classify(cued(2, effect=1, n_trials=80, trial_s=0.1), model))


def test_no_training_trial_shares_samples_with_a_test_trial(cued):
    examples = gather(cued(1, n_trials=40), LABELS, (-1.0, 3.0))
    splits = split(examples)
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(40))
    for learned, tested in splits:
        for one in (examples.trials[i] for i in learned):
            others = (examples.trials[i] for i in tested)
            assert all(one.stop <= t.start or t.stop <= one.start for t in others)


def test_trials_over_gaps_or_bad_spans_are_left_out(cued):
    signal = cued(1)
    signal.gaps = [(450, 460)]
    signal.annotations.append(Annotation(5.5, 0.1, "BAD_blink"))
    examples = gather(signal, LABELS, None)
    assert [trial.start for trial in examples.trials[:2]] == [1600, 2200]
    assert "left out: 2" in examples.notes[0]


def test_splits_that_would_flatter_or_cannot_work_are_refused(cued):
    left, right = cued(1), cued(2)
    with pytest.raises(CortiframeError, match="same trials"):
        evaluate([left, cued(1)], LABELS)
    with pytest.raises(CortiframeError, match="two labels"):
        evaluate(left, ["left"])
    for signal, label in ((left, "left"), (right, "right")):
        signal.annotations = [a for a in signal.annotations if a.text == label]
    with pytest.raises(CortiframeError, match="two files"):
        evaluate([left, right], LABELS)


@pytest.fixture(scope="module")
def epochs():
    uv, y = np.random.default_rng(0).normal(0, 10, (36, 6, 200)), np.arange(36) % 3
    uv[np.arange(36), y] *= 2.5
    info = mne.create_info([*"ABCDE", "EOG"], 200.0, ["eeg"] * 5 + ["eog"])
    events = np.column_stack([np.arange(36) * 300, 0 * y, y + 1])
    return uv, np.array(["a", "b", "c"])[y], mne.EpochsArray(uv * 1e-6, info, events, verbose=False)


@pytest.mark.parametrize("method", METHODS)
def test_the_estimator_works_in_cross_val_score(epochs, method):
    uv, y, from_mne = epochs
    estimator = FrameClassifier(rate_hz=200, method=method)
    for data in (uv, from_mne):
        assert cross_val_score(estimator, data, y, cv=2, error_score="raise").mean() > 0.9


def test_the_estimator_follows_the_conventions(epochs):
    uv, y, from_mne = epochs
    estimator = FrameClassifier(rate_hz=200, bands=[(10, 20)])
    with pytest.raises(NotFittedError):
        estimator.predict(uv)
    assert clone(estimator).get_params() == estimator.get_params()
    chances = estimator.fit(uv[:24], y[:24]).predict_proba(uv[24:])
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert (estimator.classes_[chances.argmax(axis=1)] == estimator.predict(uv[24:])).all()
    in_volts = clone(estimator).fit(uv[:24] * 1e-6, y[:24]).predict_proba(uv[24:] * 1e-6)
    np.testing.assert_allclose(in_volts, chances, atol=0.01)
    fitted = FrameClassifier().fit(from_mne)
    assert (fitted.model_.channel_names, list(fitted.classes_)) == (tuple("ABCDE"), [1, 2, 3])
    for wrong, cause in (
        (uv[:, :5], "5 channels"),
        (uv[0], "epochs, channels"),
        (uv * np.nan, "NaN"),
    ):
        with pytest.raises(CortiframeError, match=cause):
            estimator.predict(wrong)
