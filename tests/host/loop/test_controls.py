"""Random sham, the dose, delays, inputs and yoking, judged at the pins."""

import numpy as np
import pytest
from gate_stand_in import Gate, reset

import cortiframe
from cortiframe import Annotation, CortiframeError, Device, Limits, Rig, Stimulus
from cortiframe._core.stimuli import LabelRule
from cortiframe.recording import open_recording
from cortiframe_hil.stand_ins import Metronome, known_signal

PATIENT = {"deadline_ms": 500, "refractory_ms": 10, "heartbeat_ms": 400}


def run(source, seconds, rule="tick", every=100, limits=(), **settings):
    if rule:
        settings = {"model": Metronome(every), "rule": LabelRule([rule])} | settings
    with Rig(source, limits=Limits(**PATIENT | dict(limits)), **settings) as rig:
        rig.arm()
        return rig.run(seconds)


def events(path, *kinds):
    return [event for event in open_recording(path).events if event.kind in kinds]


def test_sham_is_seeded_and_balanced_over_what_the_gate_accepts(tmp_path):
    def draws(name, seed, accepts):
        gate = Gate(features=["timed"], accepts=accepts)
        run(gate, 300, "tick:sham=0.25", seed=seed, record=tmp_path / name)
        return [event.kind == "sham" for event in events(tmp_path / name, "stimulus", "sham")][:160]

    plain = draws("a", 1, lambda number: True)
    assert np.reshape(plain, (40, 4)).sum(axis=1).tolist() == [1] * 40
    assert len({tuple(block) for block in np.reshape(plain, (40, 4))}) == 4
    assert draws("b", 1, lambda number: number % 3) == plain != draws("c", 2, lambda number: True)


def test_drawn_shams_drive_no_pin_are_blanked_and_cost_no_dose(emulator, tmp_path):
    board, path = emulator(known_signal(8), fast=True), tmp_path / "rec"
    status = run(board.port, 4, "tick:sham=0.5", limits={"max_stimuli": 5}, record=path)
    real, sham = events(path, "stimulus"), events(path, "sham")
    assert [event.sample for event in real] == [pulse.sample for pulse in board.pins.pulses]
    assert (len(real), 4 <= len(sham) <= 6, set(status["refused"])) == (5, True, {"dose"})
    assert all(event.detail["control"] for event in sham)
    skipped = [start for start, _ in open_recording(path).skipped]
    assert skipped == sorted(event.sample for event in real + sham)


def test_the_device_holds_the_dose_without_the_host(emulator, monkeypatch):
    monkeypatch.setattr("cortiframe.loop.dose.Dose.refusal", lambda *_: None)
    for name, cause in (("max_stimuli", "dose"), ("max_per_minute", "per minute")):
        board = emulator(known_signal(8), fast=True)
        status = run(board.port, 1.5, limits={name: 3})
        assert (len(board.pins.pulses), set(status["refused"])) == (3, {cause})


@pytest.mark.parametrize("name", ["max_stimuli", "max_per_minute"])
def test_the_dose_outlives_a_reset_of_the_board(emulator, name):
    board = emulator(known_signal(8), faults=["reset"], fast=True)
    status = run(board.port, 9, limits={name: 8}, rearm=1)
    assert status["rearms"] == 1
    assert 7 <= len(board.pins.pulses) <= 8  # one may have been sent as the board went down


def test_unanswered_stimuli_count_and_the_remainder_is_sent():
    def silent(value):
        return lambda gate: setattr(gate, "silent", value)

    gate = Gate({2.5: silent(True), 4.5: silent(False), 5.5: reset}, features=["dose"])
    run(gate, 30, limits={"max_stimuli": 9}, rearm=1)
    assert ([left for _, _, left in gate.armings], len(gate.fired)) == ([9, 4], 9)


def test_a_gap_of_estimated_length_does_not_shorten_the_minute():
    gate = Gate({10: lambda gate: reset(gate, 30)}, features=["dose"])
    run(gate, 200, limits={"max_per_minute": 2}, rearm=1)
    assert gate.fired == [1, 2, 92, 93, 153, 154]


@pytest.mark.parametrize("option", [{"sham": 0.5}, {"sham": 1}, {"delay_ms": 50}], ids=str)
def test_a_gate_without_timing_never_gets_a_sham_or_a_delay(tmp_path, option):
    ((name, value),) = option.items()
    with pytest.raises(CortiframeError, match="cortiframe deploy"):
        run(Gate(), 3, f"tick:{name}={value}", record=tmp_path / "rec")
    assert list(tmp_path.iterdir()) == []
    gate = Gate()
    rig = Rig(gate, model=Metronome(50), rule=lambda _: Stimulus(**option))
    rig.arm()
    with pytest.warns(UserWarning, match="deploy"), pytest.raises(CortiframeError, match="deploy"):
        rig.run(3)
    assert gate.fired == []


def test_firmware_that_gives_no_details_gets_warnings_and_the_hosts_dose(emulator, monkeypatch):
    monkeypatch.setattr("cortiframe.link.connection.m.WANTS_DETAILS", 0)
    board = emulator(known_signal(8), fast=True)
    with pytest.raises(CortiframeError, match="cortiframe deploy"):
        run(Device(board.port), 1, "tick:sham=0.5")
    with pytest.warns(UserWarning, match="usual ones"):
        run(board.port, 0.5, "tick:count=500")
    with pytest.warns(UserWarning, match="host alone"):
        run(board.port, 1.5, limits={"max_stimuli": 2})
    assert len(board.pins.pulses) == 2


def test_a_delayed_stimulus_is_recorded_at_its_edge_or_never_happened(emulator, tmp_path):
    board, path = emulator(known_signal(8), fast=True), tmp_path / "rec"
    status = run(board.port, 3.1, "tick:delay_ms=601", every=500, record=path)
    assert [pulse.sample for pulse in board.pins.pulses] == [800, 1300]
    assert [event.sample for event in events(path, "stimulus")] == [800, 1300, 1800]
    assert [event.detail["pulses"] for event in events(path, "ended")] == [1, 1, 0]
    assert (status["stimuli"], board.pins.out_of_policy) == (2, [])


@pytest.mark.parametrize("faults", [[], ["reset"]], ids=str)
def test_a_train_that_is_cut_says_so(emulator, tmp_path, faults):
    board, path = emulator(known_signal(8), faults=faults, fast=True), tmp_path / "rec"
    run(board.port, 1.3, "tick:count=20,interval_ms=100", every=200, record=path)
    (ended,) = events(path, "ended")
    assert ended.detail["cut"]
    assert ended.detail["pulses"] == pytest.approx(len(board.pins.pulses), abs=len(faults))


def test_a_rule_holds_only_while_its_input_is_high(emulator):
    signal = known_signal(8)
    signal.annotations = [Annotation(0, 2, "other"), Annotation(0.5, 0.6, "awake")]
    board = emulator(signal, markers=["other", "awake"], fast=True)
    status = run(board.port, 1.9, "tick:input=1")
    assert (len(board.pins.pulses), status["refused"]) == (3, {"input low": 6})
    assert status["decisions"] == status["decisions_acknowledged"] == 9


@pytest.mark.parametrize("with_model", [False, True])
def test_a_yoked_run_repeats_times_shapes_and_shams(emulator, rabbit_model, tmp_path, with_model):
    first, second = emulator(known_signal(8), fast=True), emulator(fast=True, seed=3)
    run(first.port, 4, "tick:sham=0.5,count=2,output=1", every=230, record=tmp_path / "a")
    model = rabbit_model if with_model else None
    run(second.port, None, None, yoke=tmp_path / "a", record=tmp_path / "b", model=model)
    ours, theirs = (
        [(e.kind, e.sample, e.detail["count"]) for e in events(tmp_path / name, "stimulus", "sham")]
        for name in "ab"
    )
    assert (ours, len(ours)) == (theirs, 8)
    pins = [[(p.output, p.sample) for p in board.pins.pulses] for board in (first, second)]
    assert (pins[0], second.pins.out_of_policy) == (pins[1], [])
    recording = open_recording(tmp_path / "b")
    assert {sample for _, sample, _ in ours} <= {start for start, _ in recording.skipped}
    if with_model:
        live = recording.decisions
        assert list(cortiframe.classify(recording, cortiframe.load_model(model))) == live != []
