"""The default method against planted truth."""

import numpy as np
import pytest

from cortiframe import Annotation, ArraySignal, CortiframeError, classify, evaluate, simulate, train
from cortiframe.classification import score_decisions
from cortiframe.classification.model import stream_for
from cortiframe.export import export
from cortiframe.loop import Rig
from cortiframe.simulation import FRAME_LABELS
from cortiframe_benchmarks.decisions import planted
from cortiframe_hil.stand_ins import Playback

LABELS = ["left", "right"]


def score(model, signal):
    return score_decisions(classify(signal, model), signal.annotations)


def with_uv(signal, uv):
    return ArraySignal(uv, signal.rate_hz, annotations=signal.annotations)


def responding(cued, seed, response, **settings):
    """Noise, with `response(t, label, rng)` added in each trial."""
    signal, rng = cued(seed, effect=1, **settings), np.random.default_rng(seed)
    for mark in signal.annotations:
        start, n = (round(s * signal.rate_hz) for s in (mark.onset_s, mark.duration_s))
        signal.uv[start : start + n] += response(np.arange(n) / signal.rate_hz, mark.text, rng)
    return signal


def test_the_fair_test_is_met_and_foretold(fair):
    model, test, rest = fair
    decisions = list(classify(test, model))
    result = score_decisions(decisions, test.annotations)
    assert result.f1 > 0.73
    assert result.median_delay_s < 0.07
    assert score(model, rest).found <= 15
    claimed = np.mean([decision.confidence for decision in decisions])
    assert claimed == pytest.approx(result.right / result.found, abs=0.08)
    foretold = model.held_out
    assert foretold["right"] / foretold["events"] == pytest.approx(
        result.right / result.planted, abs=0.1
    )
    carriers = [[low < hz < high for hz in (17, 30, 42)] for low, high in model.bands]
    assert carriers == [[True, False, False], [False, False, True]]


def test_a_dip_with_no_carrier_makes_few_decisions(fair):
    dips = simulate(30, seed=5, **planted.FAIR | {"strength": 0, "dip": True})
    assert score(fair[0], dips).found < 0.1 * len(dips.annotations)


@pytest.mark.parametrize("kind", planted.ARTEFACTS)
def test_artefacts_make_it_blind_and_not_wrong(fair, kind):
    model, _, rest = fair
    spoilt, stream = planted.with_artefacts(rest, kind, seed=1), stream_for(rest, model)
    decisions = stream.process(spoilt.read_counts(0, spoilt.n_samples), 0)
    assert planted.caused(list(classify(rest, model)), decisions) <= 2
    blind_s = stream.unusable_scans / rest.rate_hz
    assert (0 if kind == "pops" else 10) <= blind_s < 1.5 * planted.TRIES


def test_a_run_shows_that_blind_time(fair):
    model, _, rest = fair
    with Rig(Playback(planted.with_artefacts(rest, "sways", seed=1)), model=model) as rig:
        rig.run(2 * planted.TRY_S)
    assert 2 <= rig.status()["blind_s"] < 3


def test_hum_that_comes_and_goes_adds_no_decisions(fair):
    model, _, rest = fair
    t = np.arange(rest.n_samples) / rest.rate_hz
    gains = np.random.default_rng(0).uniform(0.5, 1.5, 64)
    hum = np.outer(30 * np.sin(2 * np.pi * 60 * t) * (t % 12 > 6), gains)
    assert score(model, with_uv(rest, rest.uv + hum)).found <= score(model, rest).found + 3


@pytest.mark.parametrize("change", ["half the gain", "twice the gain", "a noisier electrode"])
def test_it_goes_on_working_after_a_lasting_change(fair, change):
    model, test, _ = fair
    noise = np.outer(np.random.default_rng(0).normal(0, 4, test.n_samples), np.eye(64)[27])
    uv = {"half the gain": test.uv / 2, "twice the gain": test.uv * 2}.get(change, test.uv + noise)
    assert score(model, with_uv(test, uv)).f1 > score(model, test).f1 - 0.1


def test_decisions_resume_soon_after_a_blanked_span(fair):
    model, test, _ = fair
    blanked = with_uv(test, test.uv)
    starts = [round(mark.onset_s * test.rate_hz) for mark in test.annotations[1:]]
    blanked.skipped = [(start - 30, start - 20) for start in starts]
    assert score(model, blanked).right > 0.85 * score(model, test).right


def test_a_false_rate_is_kept_on_new_data(fair):
    model, test, _ = fair
    strict, lax = (model.with_false_rate(rate) for rate in (2, 30))
    assert strict.held_out["false_per_minute"] <= 2 < lax.held_out["false_per_minute"] <= 30
    few, many = (result.found - result.right for result in (score(strict, test), score(lax, test)))
    assert few <= 8 < many
    with pytest.raises(CortiframeError, match="0 or more"):
        model.with_false_rate(float("nan"))


@pytest.mark.parametrize("trial_s", [0.3, 0.8])
def test_a_response_is_told_by_its_sign(cued, trial_s):
    def wave(t, label, rng):
        return np.outer(np.exp(-(((t - 0.12) / 0.04) ** 2)), np.arange(8) < 3) * (
            12 if label == "left" else -12
        )

    training, test = (responding(cued, s, wave, n_trials=40, trial_s=trial_s) for s in (1, 2))
    model = train(training, LABELS)
    result = score(model, test)
    assert "waves" in model.training["uses"]
    assert result.f1 > 0.8
    assert result.median_delay_s < 0.75 * trial_s  # it does not wait for the trial's end


def test_it_finds_a_band_that_no_default_covers(cued):
    def gamma(t, label, rng):
        wave = 8 * np.sin(2 * np.pi * (70 * t + rng.random()))
        return np.outer(wave, np.arange(8) % 2 == (label == "left"))

    training, test = (responding(cued, seed, gamma, n_trials=24) for seed in (1, 2))
    model = train(training, LABELS)
    assert any(45 < low < 70 < high for low, high in model.bands)
    assert score(model, test).f1 > 0.8
    assert score(train(training, LABELS, bands=[(8, 30)]), test).f1 < 0.5


def test_a_short_broadband_rise_on_one_electrode_is_found(cued):
    training, test = (cued(seed, effect=3, n_trials=60, trial_s=0.1) for seed in (1, 2))
    assert score(train(training, LABELS), test).f1 > 0.85


def test_a_short_file_of_trials_can_reach_significance(cued):
    assert evaluate(cued(1, effect=3, n_trials=20), LABELS, permutations=199).p_value < 0.02


@pytest.mark.parametrize(
    ("channels", "rate_hz", "trial_s", "n_labels"),
    [(1, 100, 0.04, 1), (2, 128, 0.49, 2), (1, 250, 12, 2), (3, 8000, 0.1, 2), (5, 160, 0.5, 12)],
)
def test_odd_shapes_train_on_two_trials_a_label(channels, rate_hz, trial_s, n_labels):
    labels, period = [f"k{k}" for k in range(n_labels)], 2 * trial_s + 1
    uv = np.random.default_rng(0).normal(0, 10, (round(2 * n_labels * period * rate_hz), channels))
    marks = [Annotation(0.5 + i * period, trial_s, text) for i, text in enumerate(2 * labels)]
    signal = ArraySignal(uv, rate_hz, annotations=marks)
    model = train(signal, labels)
    assert model.held_out["events"] >= len(marks)
    assert all(d.sample <= d.decided_sample for d in classify(signal, model.with_min_confidence(0)))


def test_train_and_evaluate_say_what_a_live_run_would_give(cli, refusal, cued, tmp_path):
    for name, effect in (("real", 3), ("noise", 1)):
        export(cued(1, effect=effect, n_trials=40), tmp_path / f"{name}.bdf")
    options = ["--labels", "left,right", "--window", 0.25, 1]
    real = cli("train", tmp_path / "real.bdf", *options, "-o", tmp_path / "a", "--json").json
    assert real["warnings"] == []
    assert real["held_out"]["right"] >= 34
    assert 0.4 < real["held_out"]["median_delay_s"] < 1.3  # from the cue, not from the window
    noise = cli("train", tmp_path / "noise.bdf", *options, "-o", tmp_path / "b")
    assert "no better than by chance" in noise.err
    assert "silent" in noise.err or "model is at chance" in noise.err
    assert "false decisions a minute" in noise.out

    evaluated = cli("evaluate", tmp_path / "real.bdf", *options, "--folds", 2, "--json").json
    assert evaluated["live"]["events"] == 40 > 2 * evaluated["live"]["right_by_chance"]
    assert evaluated["live"]["right"] >= 32
    both = ["--min-confidence", 0.5, "--false-per-minute", 1]
    assert "not both" in refusal("train", tmp_path / "real.bdf", *options, "-o", "c", *both)


def test_the_dips_jolts_mislead_neither_a_short_file_nor_strong_frames():
    short = evaluate(simulate(15, seed=2), ["beta1", "gamma1"], folds=2, permutations=1)
    assert short.accuracy > 0.9
    data = [simulate(40, seed=1, strength=4), simulate(20, state="resting", seed=2)]
    assert score(train(data, FRAME_LABELS), simulate(20, seed=3, strength=4)).f1 > 0.92
