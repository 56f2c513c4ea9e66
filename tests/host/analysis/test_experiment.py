"""The frames around each stimulus, against planted truth, null data and scikit-learn."""

import csv

import numpy as np
import pytest
from scipy.signal.windows import hann
from scipy.stats import zscore
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import NearestCentroid

from cortiframe import Annotation, ArraySignal, CortiframeError
from cortiframe.analysis import frame_experiment, pattern_scores
from cortiframe.analysis._pipeline import cleaning
from cortiframe.analysis._report.experiment_sentences import experiment_verdict
from cortiframe.analysis.pattern_scores import channel_worth, score_patterns
from cortiframe.export import export

RATE, BAND = 250, (25, 55)
BURSTS_S = {"C3": -1.0, "C2": -0.7, "C1": -0.4, "T1": 0.1, "T2": 0.4, "T3": 0.7}
ABOVE_NOISE = {"bands": [BAND], "threshold": 30, "window_s": (-1.2, 1), "mains": None}


def trials(telling, *, bursts_s=BURSTS_S, labels=("A", "B"), count=32, seed=0):
    """Six bursts a trial. Those that are `telling` are strongest on channel 1 or 2, by label."""
    rng = np.random.default_rng(seed)
    uv, marks = rng.normal(size=((count * 3 + 1) * RATE, 8)), []
    for trial, kind in enumerate(rng.permutation(count) % 2):
        marks.append(Annotation(3 * trial + 2, 0, labels[kind]))
        for name, middle_s in bursts_s.items():
            gains = rng.uniform(4, 6, 8)
            gains[kind if name in telling else rng.integers(2)] = 10
            start = round((marks[-1].onset_s + middle_s) * RATE) - 20
            wave = hann(41) * np.cos(2 * np.pi * 40 * np.arange(41) / RATE)
            uv[start : start + 41] += wave[:, None] * gains
    return ArraySignal(uv, RATE, annotations=marks)


def members_of(classes):
    return classes == np.unique(classes)[:, None]


@pytest.mark.parametrize(
    ("marker", "threshold"), [("he", 30), ("amplitude", 0.8), ("sdx", None)], ids=str
)
def test_only_the_frame_that_holds_the_label_tells_it(marker, threshold):
    settings = ABOVE_NOISE | {"marker": marker, "threshold": threshold, "quantile": 0.85}
    found = frame_experiment(trials({"T2"}), ["A", "B"], **settings, min_frame_ms=30)
    assert found["frame_accuracy"]["T2"] > 0.8
    assert "T2" in found["tests_above_chance"]
    assert found["controls_above_chance"] == []
    assert found["frame_accuracy"]["T1"] < 0.7


def test_frames_are_numbered_from_the_stimulus_for_any_piece_length(monkeypatch):
    found = frame_experiment(trials({"T1"}), ["A", "B"], **ABOVE_NOISE)
    for name, middle_s in BURSTS_S.items():
        timing = found["bands"][0]["timing"][name]
        middle_ms = timing["latency_ms"]["mean"] + timing["duration_ms"]["mean"] / 2
        assert middle_ms == pytest.approx(1000 * middle_s, abs=10)
        assert timing["carrier_hz"]["mean"] == pytest.approx(40, abs=1)
    worth = found["bands"][0]["channel_worth"]
    assert min(worth["T1-T3"][:2]) > 10 * max(np.abs(worth["T1-T3"][2:]))
    assert experiment_verdict(found).tone == "good"
    monkeypatch.setattr(cleaning, "SEGMENT_S", 4)
    again = frame_experiment(trials({"T1"}), ["A", "B"], **ABOVE_NOISE)
    assert again["frame_accuracy"] == found["frame_accuracy"]


def test_the_filter_does_not_carry_the_stimulus_back_into_the_controls():
    signal = trials(set(), bursts_s={"C1": -0.6})
    for mark in signal.annotations:  # a click rings in the filter, before it as after
        signal.uv[round(mark.onset_s * RATE), int(mark.text == "B")] += 3000
    found = frame_experiment(signal, ["A", "B"], **ABOVE_NOISE, artefact_sd=np.inf)
    assert found["bands"][0]["timing"]["C1"]["peak_ms"]["mean"] == pytest.approx(-600, abs=20)
    assert found["controls_above_chance"] == []


@pytest.mark.parametrize(
    ("telling", "changed", "tone", "words"),
    [
        ({"C1", "T1"}, {}, "bad", "already tell"),
        (set(), {}, "bad", "not shown to tell"),
        ({"T1"}, {"window_s": (-0.2, 1)}, "caution", "no control"),
        ({"T1"}, {"threshold": 1e9}, "bad", "no pattern could be tested"),
    ],
)
def test_the_verdict_does_not_flatter(telling, changed, tone, words):
    verdict = experiment_verdict(
        frame_experiment(trials(telling), ["A", "B"], **ABOVE_NOISE | changed)
    )
    assert (verdict.tone, words in " ".join(verdict.sentences)) == (tone, True)


def test_the_accuracy_is_that_of_scikit_learn():
    rng, classes = np.random.default_rng(1), np.arange(300) % 3
    patterns = rng.normal(size=(2, 300, 6)) + 0.3 * rng.normal(size=(2, 3, 6))[:, classes]
    named = cross_val_predict(NearestCentroid(), np.hstack(patterns), classes, cv=KFold(5))
    ours = score_patterns(patterns, members_of(classes), 0)
    assert 0.45 < ours.accuracy < 0.8
    assert ours.accuracy == pytest.approx(balanced_accuracy_score(classes, named), abs=0.011)


def test_noise_is_at_chance_even_where_the_label_decides_which_frames_there_are(monkeypatch):
    monkeypatch.setattr(pattern_scores, "PERMUTATIONS", 99)
    rng, scores, worth = np.random.default_rng(0), [], []
    for seed in range(200):
        classes = rng.permutation(60) % 2
        patterns = zscore(rng.normal(size=(2, 60, 24)), axis=2)
        patterns[1, (classes == 0) & (rng.random(60) < 0.7)] = np.nan
        scores.append(score_patterns(patterns, members_of(classes), seed))
        worth.append(channel_worth(patterns, members_of(classes)).mean())
    p_values = np.array([score.p_value for score in scores])
    assert np.mean([score.accuracy for score in scores]) == pytest.approx(0.5, abs=0.02)
    assert 0.015 <= (p_values <= 0.05).mean() <= 0.085
    assert p_values.mean() == pytest.approx(0.53, abs=0.06)
    assert abs(np.mean(worth)) < 0.01


def test_a_pattern_that_only_tells_which_frames_a_trial_has_does_not_pass():
    rng = np.random.default_rng(0)
    classes, patterns = rng.permutation(80) % 2, rng.normal(size=(2, 80, 8))
    lacks_second = (classes == 0) ^ (rng.random(80) < 0.2)
    patterns[0, lacks_second, 0] += 10
    patterns[1, lacks_second] = np.nan
    score = score_patterns(patterns, members_of(classes), 0)
    assert score.accuracy > 0.7
    assert score.p_value > 0.05


def test_the_command_reports_the_experiment(cli, tmp_path):
    labels = ("=a", "<b>$\\x$")
    export(trials({"T1"}, labels=labels, count=12), tmp_path / "a.edf")
    args = ("analyze", tmp_path / "a.edf", "-o", tmp_path, "--labels", ",".join(labels))
    options = "--band 25-55 --threshold 30 --window -1.2 1 --no-surrogates --layout grid:2x4:1"
    result = cli(*args, *options.split(), "--json").json
    assert list(result["frame_accuracy"]) == list(BURSTS_S)
    assert result["frame_accuracy"]["T1"] == 1
    with open(tmp_path / "trial_frames.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["ordinal"] for row in rows] == list(BURSTS_S) * 12
    assert {row["label"] for row in rows} == {"'=a", labels[1]}
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "under 15 trials" in html
    assert "<b>" not in html


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--labels A", "two or more"),
        ("--labels A,X", "'X' is not in the data"),
        ("--labels A,rare", "'rare' has 1"),
        ("--labels A,twin", "the same stimulus"),
        ("--labels A,B --window 0.5 2", "must start before"),
        ("--window -1 2", "needs --labels"),
        ("--labels A,B --channels 1-2", "3 good channels"),
    ],
)
def test_an_experiment_that_cannot_be_done_is_refused(refusal, tmp_path, options, cause):
    signal = trials(set(), count=10)
    twins = [Annotation(mark.onset_s, 0, "twin") for mark in signal.annotations]
    signal.annotations += [*twins, Annotation(1, 0, "rare")]
    export(signal, tmp_path / "a.edf")
    assert cause in refusal("analyze", tmp_path / "a.edf", "-o", tmp_path / "out", *options.split())
    assert not (tmp_path / "out").exists()


def test_labels_as_one_text_are_refused():
    with pytest.raises(CortiframeError, match="a list of texts"):
        frame_experiment(trials(set(), count=10), "AB")


def test_the_macaques_frames_tell_contrast_only_after_the_stimulus(data):
    found = frame_experiment(data / "macaque_v1/kesari_1.edf", ["c25", "c100"])
    assert "T1-T3" in found["tests_above_chance"]
    assert found["controls_above_chance"] == []
    assert "gains nothing here" in experiment_verdict(found).sentences[-1]
