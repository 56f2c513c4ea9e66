"""Re-arming, the baseline, and the account of armed and blind time."""

import time
import warnings

import numpy as np
import pytest
from gate_stand_in import Gate, fault, reset

import cortiframe
from cortiframe import ArraySignal, Limits, Rig, Stimulus
from cortiframe.link.decision_exchange import DecisionExchange
from cortiframe.recording import open_recording
from cortiframe.run_report import report_run
from cortiframe.streams import Event
from cortiframe_hil.stand_ins import Metronome, Playback, known_signal
from cortiframe_protocol import messages as m

PATIENT = Limits(deadline_ms=500, refractory_ms=10, heartbeat_ms=400)
HICCUP = fault("no heartbeat")


def rig_on(source, **settings):
    return Rig(source, **{"model": Metronome(50), "rule": lambda _: Stimulus()} | settings)


def run(gate, seconds, sham=False, **settings):
    with rig_on(gate, **settings) as rig:
        gate.rig = rig
        rig.arm(sham=sham)
        return rig.run(seconds)


def times(gate):
    return [second for second, _, _ in gate.armings]


def test_it_rearms_only_so_often_once_all_is_well_and_stays_sham():
    gate = Gate({1: HICCUP, 2: fault("overrun"), 10: reset, 20: HICCUP})
    status = run(gate, 30, sham=True, rearm=2)
    assert times(gate) == [0, 4.1, 12.2]
    assert (gate.fired, {sham for _, sham, _ in gate.armings}) == ([], {True})
    assert (status["rearms"], status["lost_arming"]) == (2, "no heartbeat")
    assert status["armed_s"] == pytest.approx(1 + 5.9 + 7.8)
    assert "lost its arming (no heartbeat)" in status["problems"][0]


@pytest.mark.parametrize(
    ("script", "lost"),
    [
        ({1: lambda gate: gate.rig.disarm(), 3: reset}, None),
        ({1: lambda gate: gate.disarm(), 3: reset}, None),
        ({1: HICCUP, 2: lambda gate: gate.rig.disarm()}, None),
        ({1: fault("chip failed")}, "chip failed"),
        ({1: HICCUP, 2: fault("chip failed")}, "chip failed"),
        ({1: fault("pulse overdue"), 2: reset}, "pulse overdue"),
    ],
)
def test_it_never_rearms_after_the_operator_or_a_lasting_fault(script, lost):
    gate = Gate(script)
    status = run(gate, 10, rearm=5)
    assert (times(gate), status["lost_arming"], bool(status["problems"])) == ([0], lost, bool(lost))


def test_run_and_report_agree_when_the_operator_gives_up_after_a_fault(tmp_path):
    gate = Gate({1: HICCUP, 3: lambda gate: gate.rig.disarm()})
    assert run(gate, 30, record=tmp_path / "r")["problems"] == []
    report = report_run(tmp_path / "r", tmp_path / "morning")
    assert (report["verdict"], report["lost_arming_s"]) == ("caution", 2)


def test_the_error_that_ends_a_run_is_in_its_report(tmp_path):
    def vanish(gate):
        gate.stop()
        raise cortiframe.CortiframeError("the device did not come back")

    with pytest.raises(cortiframe.CortiframeError):
        run(Gate({2: vanish}), 30, record=tmp_path / "r")
    findings = report_run(tmp_path / "r", tmp_path / "morning")["findings"]
    assert "It was stopped early by an error: the device did not come back." in findings


def test_the_wait_to_rearm_counts_from_the_fault_and_not_from_the_news_of_it():
    def ahead_of_its_samples(gate):
        gate.health.armed = False
        gate.out.append(Event("disarmed", gate.head + 50, {"cause": "no heartbeat"}))

    gate = Gate({1: ahead_of_its_samples})
    run(gate, 5, rearm=1)
    assert times(gate) == [0, 3.5]


def test_a_spent_dose_is_not_rearmed_and_is_no_failure():
    gate = Gate({3: HICCUP})
    with pytest.warns(UserWarning, match="host alone"):
        status = run(gate, 10, rearm=5, limits=Limits(max_stimuli=2))
    assert (times(gate), len(gate.fired), status["problems"]) == ([0], 2, [])


def test_a_rule_that_raises_is_told_at_once_and_never_rearmed(tmp_path):
    gate = Gate()
    rig = rig_on(gate, rule=lambda d: 1 / (d.time_s < 2) and None, rearm=5, record=tmp_path / "r")
    rig.arm()
    with pytest.warns(UserWarning, match="ZeroDivision"), pytest.raises(ZeroDivisionError):
        rig.run(20)
    events = open_recording(tmp_path / "r").events
    assert next(event.sample for event in events if event.kind == "warning") == 250
    assert [e.span for e in events if e.kind == "blind"][:2] == [(250, 750), (750, 1250)]
    assert (times(gate), rig.status()["blind_s"], len(rig.status()["problems"])) == ([0], 17.5, 2)


def test_the_baseline_counts_in_samples():
    gate = Gate({5: reset})
    status = run(gate, 70, baseline_s=60)
    assert (times(gate), status["armed_s"], status["rearms"]) == ([60], 10, 0)


def test_a_bare_arm_after_a_sham_arming_warns_and_keeps_its_meaning():
    gate = Gate({1: HICCUP})
    with rig_on(gate) as rig:
        rig.arm(sham=True)
        for decision in rig.decisions(3):
            if decision.sample == 149:
                with warnings.catch_warnings(action="error"):
                    rig.arm(sham=True)
            if decision.sample == 199:
                with pytest.warns(UserWarning, match="real pulses"):
                    rig.arm()
    assert gate.fired == [2.5, 3]


@pytest.mark.parametrize("name", ["reset", "unplug"])
def test_a_board_is_rearmed_and_the_recording_says_so(emulator, tmp_path, name):
    board = emulator(known_signal(8), faults=[name], fast=True)
    with rig_on(board.port, rearm=3, limits=PATIENT, record=tmp_path / "rec") as rig:
        rig.arm()
        status = rig.run(8)
    events = open_recording(tmp_path / "rec").events
    changes = [event for event in events if event.kind in ("armed", "disarmed")]
    assert [event.detail for event in changes] == [
        {"sham": False},
        {"cause": "disconnected"},
        {"sham": False, "rearm": 1},
        {"cause": "command"},
    ]
    on, off, again, _ = (event.sample / 500 for event in changes)
    assert again - off >= 2
    assert status["armed_s"] == pytest.approx(off - on + 8 - again)
    assert (status["problems"], board.pins.out_of_policy) == ([], [])


def test_noise_on_many_channels_is_blind_time(rabbit_model, tmp_path):
    uv = cortiframe.simulate(12, seed=5).read_uv(0, 6000)
    uv[2000:, :24] += np.random.default_rng(0).normal(0, 60, (4000, 24))
    with Rig(Playback(ArraySignal(uv, 500.0)), model=rabbit_model, record=tmp_path / "rec") as rig:
        live = list(rig.decisions(12))
    status, recording = rig.status(), open_recording(tmp_path / "rec")
    assert live[-1].time_s < 4.5
    assert status["blind_causes"] == {"bad channels or noise": pytest.approx(8, abs=0.3)}
    assert status["distrusted"] == list(rig.info.channel_names[:24])
    assert "blind for" in status["problems"][0]
    spans = [event.span for event in recording.events if event.kind == "blind"]
    assert sum(stop - start for start, stop in spans) == round(status["blind_s"] * 500)
    assert list(cortiframe.classify(recording, rig.model)) == live


def test_blanking_is_not_blind_time_but_a_failed_chip_and_a_loss_are():
    def flags(value):
        return lambda gate: setattr(gate, "flags", value)

    script = {1: flags(m.STIMULATING), 2: flags(0), 3: flags(m.BAD_CHIP), 4: flags(0), 5: reset}
    causes = run(Gate(script), 7)["blind_causes"]
    assert causes == {"chip failed": 1, "samples lost or late": 0.1}


def test_a_lead_that_is_off_stays_so_until_the_device_says_otherwise():
    exchange, seen = DecisionExchange(("a", "b")), []

    def lead(number, off):
        message = (m.EVENT, number, m.LEAD, off, 0, 0, 1)
        return lambda gate: gate.out.append(exchange.report(message, gate.head))

    def look(gate):
        seen.append(gate.rig.status()["bad_channels"])

    run(Gate({1: lead(0, 1), 4: look, 5: lead(1, 0), 6: look}), 7)
    assert seen == [{"b": "lead off"}, {}]


def test_markers_and_notes_are_recorded_where_they_were_made(tmp_path):
    with rig_on(Gate(), record=tmp_path / "rec", subject="R7", notes="awake") as rig:
        for decision in rig.decisions(40):
            if decision.sample == 2999:
                rig.mark("tone")
                rig.note("lights off", at=time.perf_counter() - 2)
    recording = open_recording(tmp_path / "rec")
    found = {event.kind: (event.sample, event.detail.get("text")) for event in recording.events}
    assert found["marker"] == (3000, "tone")
    assert found["note"] == (pytest.approx(2800, abs=20), "lights off")
    assert {"subject": "R7", "notes": "awake"}.items() <= recording.metadata["settings"].items()
    with pytest.raises(cortiframe.CortiframeError, match="over"):
        rig.mark("late")
