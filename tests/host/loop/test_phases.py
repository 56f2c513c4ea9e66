"""Stimuli that are aimed at a phase, judged at the pins against a planted cosine."""

from collections import Counter

import numpy as np
import pytest
from gate_stand_in import Gate
from scipy import stats

import cortiframe
from cortiframe import ArraySignal, CortiframeError, Device, Limits, Rig, Stimulus
from cortiframe._core.stimuli import LabelRule
from cortiframe.export import export
from cortiframe.recording import open_recording
from cortiframe.run_report import report_run
from cortiframe_hil.stand_ins import Metronome

HZ = 10.3
LIMITS = Limits(refractory_ms=10, heartbeat_ms=400)


def cosine(seconds=20, channels=1):
    wave = 50 * np.cos(2 * np.pi * HZ * np.arange(500 * seconds) / 500)
    noise = np.random.default_rng(0).normal(0, 0.2, (len(wave), channels))
    return ArraySignal(wave[:, None] + noise, 500)


@pytest.fixture(scope="module")
def model():
    return cortiframe.calibrate(cosine(10), (8, 13), phases=[0, 180], quantile=0, lead_ms=30)


def run(board, model, rules, seconds=4, packet_ms=6, **settings):
    board.in_step = True
    board.pins.hold_to(LIMITS)
    source = Device(board.port, rate_hz=500, packet_ms=packet_ms)
    with Rig(source, model=model, rule=LabelRule(rules), limits=LIMITS, **settings) as rig:
        rig.arm()
        return rig.run(seconds)


def degrees(board):
    return (360 * HZ * np.array(board.source_times_s(board.pins.pulses)) + 180) % 360 - 180


@pytest.mark.parametrize(
    ("front_end", "effects"),
    [("ads1299", []), ("ads1299", ["sinc3"]), ("rhd2132", ["high-pass", "skew"])],
)
def test_the_front_ends_delay_is_made_up(emulator, model, front_end, effects):
    board = emulator(cosine(), fast=True, front_end=front_end, effects=effects)
    run(board, model, ["phase0"])
    assert len(degrees(board)) > 30
    assert abs(np.median(degrees(board))) < 1  # the filters alone would give 11° and -5.5°


def test_a_channel_that_is_sampled_late_in_its_scan_is_met_on_time(emulator):
    model = cortiframe.calibrate(cosine(10, 32), (8, 13), channels="E32", quantile=0, lead_ms=30)
    board = emulator(cosine(channels=32), fast=True, front_end="rhd2132", effects=["skew"])
    run(board, model, ["phase0"])
    assert abs(np.median(degrees(board))) < 0.5


def test_a_pulse_whose_time_has_passed_is_refused_and_not_fired_late(emulator, model):
    board = emulator(cosine(), fast=True)
    with pytest.warns(UserWarning, match="refused as late"):
        status = run(board, model, ["phase0"], packet_ms=44, blank_ms=0)
    assert min(status["refused"]["late"], status["stimuli"]) > 3
    assert np.abs(degrees(board)).max() < 5


def test_the_stimulators_delay_is_made_up_and_a_rules_is_added(emulator, model):
    board = emulator(cosine(), fast=True)
    run(board, model, ["phase0:delay_ms=5"], stimulator_delay_ms=20, blank_ms=0)
    assert np.median(degrees(board)) == pytest.approx(-360 * HZ * 0.015, abs=1)


def test_a_pulse_at_every_cycle_survives_its_artefact_and_replays(emulator, model, tmp_path):
    board, path = emulator(cosine(), fast=True, effects=["sinc3"], artefact_uv=2000), tmp_path / "r"
    status = run(board, model, ["phase0"], record=path)
    assert status["stimuli"] + status["refused"].get("late", 0) >= 36
    assert np.abs(degrees(board)).max() < 8
    assert status["blind_s"] == 0
    recording = open_recording(path)
    assert recording.read_uv(0, recording.n_samples).max() > 800
    assert list(cortiframe.classify(recording, recording.model)) == recording.decisions


def test_labels_take_turns_and_the_report_measures_their_shams(emulator, model, tmp_path):
    board, path = emulator(cosine(), fast=True, effects=["sinc3"]), tmp_path / "r"
    labels = ["phase0", "phase180", "random"]
    rules = ["phase0:sham=0.5", "phase180:sham=0.5", "random"]
    run(board, model, rules, 18, balance=labels, record=path)
    trains = [train for train in open_recording(path).trains if train.began]
    counts = Counter(train.detail["label"] for train in trains)
    assert 25 < min(counts.values()) >= max(counts.values()) - 2
    real = [train.detail for train in trains if train.kind == "stimulus"]
    edges_s = board.source_times_s(board.pins.pulses)
    np.testing.assert_allclose([detail["edge_s"] for detail in real], edges_s, atol=20e-6)
    random = degrees(board)[[detail["label"] == "random" for detail in real]]
    assert stats.kstest(random, "uniform", (-180, 360)).pvalue > 0.01

    result = report_run(path, tmp_path / "morning")
    peak, trough, anywhere = result["phases"]
    assert [row["measured_on"] for row in result["phases"]] == ["shams", "shams", "stimuli"]
    assert max(abs(peak["bias_deg"]), abs(trough["bias_deg"])) < 5  # blanking costs a few
    assert trough["mean_deg"] == pytest.approx(180, abs=5)
    assert (anywhere["aimed_deg"], anywhere["sd_deg"] > 80) == (None, True)
    assert result["response"]["n_shams"] > 20
    assert "The phase met" in (tmp_path / "morning/report.html").read_text()


def test_the_report_says_when_the_phase_was_missed(emulator, tmp_path):
    model = cortiframe.calibrate(cosine(10), (8, 13), quantile=0, lead_ms=30)
    model.arrays["trims"] = model.arrays["trims"] + 2**29  # it now aims 45° late
    board = emulator(cosine(), fast=True)
    run(board, model, ["phase0:sham=0.5"], 6, record=tmp_path / "r")
    result = report_run(tmp_path / "r", tmp_path / "morning")
    assert result["phases"][0]["bias_deg"] == pytest.approx(np.median(degrees(board)), abs=2)
    assert result["verdict"] == "bad"
    assert "The stimuli of phase0 missed their phase." in result["findings"]


def test_a_least_interval_is_kept_with_its_jitter(emulator, model):
    board = emulator(cosine(), fast=True)
    status = run(board, model, ["phase0:min_interval_ms=300,jitter_ms=300"], 12)
    intervals_s = np.diff(board.source_times_s(board.pins.pulses))
    assert 0.3 <= intervals_s.min() < 0.45 < 0.55 < np.quantile(intervals_s, 0.85) < 0.7
    assert set(status["refused"]) <= {"late"}


def test_a_yoked_run_repeats_aimed_pulses(emulator, model, tmp_path):
    first, second = emulator(cosine(), fast=True), emulator(cosine(), fast=True)
    run(first, model, ["phase0:min_interval_ms=400"], record=tmp_path / "r")
    with Rig(Device(second.port, rate_hz=500), yoke=tmp_path / "r", limits=LIMITS) as rig:
        rig.arm()
        rig.run()
    times_s = [board.source_times_s(board.pins.pulses) for board in (first, second)]
    np.testing.assert_allclose(*times_s, atol=0.0003)


def test_a_refused_turn_comes_again(tmp_path):
    gate = Gate(features=["timed"], accepts=lambda number: number % 7 > 2)
    rule, model = LabelRule(["a", "b"]), Metronome(20, ["a", "a", "a", "b"])
    with Rig(gate, model=model, rule=rule, balance=["a", "b"], record=tmp_path / "r") as rig:
        rig.arm()
        rig.run(200)
    events = open_recording(tmp_path / "r").events
    labels = {d["decision"]: d["label"] for kind, _, d in events if kind == "decision"}
    given = [labels[d["decision"]] == "b" for kind, _, d in events if kind == "stimulus"][:80]
    assert np.reshape(given, (20, 4)).sum(axis=1).tolist() == [2] * 20


def test_settings_that_cannot_work_are_named(emulator, model):
    board = emulator(cosine(), fast=True)

    def rig(rules, **settings):
        device = Device(board.port, rate_hz=500)
        return Rig(device, rule=LabelRule(rules), **{"model": model} | settings)

    with pytest.raises(CortiframeError, match="add --balance"):
        rig(["phase0", "random"])
    with pytest.raises(CortiframeError, match="can make up a delay of 0 to 100 ms"):
        rig(["phase0"], stimulator_delay_ms=500)
    with pytest.raises(CortiframeError, match="only by a model of phases"):
        rig(["tick"], model=Metronome(10), stimulator_delay_ms=5)
    with pytest.raises(CortiframeError, match="needs a delay_ms"):
        Stimulus(exact=True)
    with rig(["phase0"], blank_ms=80) as doubtful:
        assert ["--refractory-ms" in note for note in doubtful.notes] == [True, False]
    with rig(["phase0:min_interval_ms=500"], blank_ms=80) as sparse:
        assert sparse.notes == []


def test_blanking_too_long_to_bridge_is_not_blind_time(emulator, model):
    board = emulator(cosine(), fast=True, artefact_uv=2000)
    status = run(board, model, ["phase0"], 6, blank_ms=100)
    assert (status["stimuli"] > 5, status["blind_s"], status["problems"]) == (True, 0, [])


def test_starting_afresh_after_lost_samples_is_blind_time(emulator, model):
    board = emulator(cosine(), fast=True, faults=["reset"])
    status = run(board, model, ["phase0"], 5)
    (cause,) = status["blind_causes"]
    assert cause == "samples lost or late"
    assert 0.3 < status["blind_s"] - status["lost_samples"] / 500 < 0.45


def test_the_three_commands(cli, tmp_path):
    rest, model, day = (tmp_path / name for name in ("rest.bdf", "alpha", "day1"))
    export(cortiframe.simulate(20, state="resting", grid=(2, 2), rhythm_hz=10), rest)
    cli("calibrate", rest, "--band", "8-13", "--channels", "E2", "--lead-ms", 20, "-o", model)
    rule = ("--stimulate", "phase0:sham=0.5", "--arm", "--effect", "sinc3", "--artefact-uv", 500)
    cli("run", f"emu:{rest}", "--fast", "--seconds", 15, "--model", model, *rule, "--record", day)
    (phase,) = cli("report", day, "-o", tmp_path / "morning", "--json").json["phases"]
    assert (phase["measured_on"], phase["trials"] > 10) == ("shams", True)
    assert abs(phase["bias_deg"]) < 15


def test_a_model_of_frames_stimulates_with_no_labels(emulator):
    model = cortiframe.calibrate(cortiframe.simulate(20, seed=1), (20, 80), frames=True)
    board = emulator(cortiframe.simulate(6, seed=2), fast=True)
    with Rig(
        board.port, model=model, rule=LabelRule(["frame"]), limits=Limits(deadline_ms=500)
    ) as rig:
        rig.arm()
        status = rig.run(6)
    assert len(board.pins.pulses) == status["stimuli"] > 3
