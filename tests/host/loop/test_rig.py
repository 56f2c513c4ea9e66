import gc
import time
import tracemalloc

import numpy as np
import pytest

import cortiframe
from cortiframe import Annotation, CortiframeError, Device, Limits, Listener, Rig, Stimulus
from cortiframe._core.spans import merge_spans
from cortiframe._core.stimuli import LabelRule
from cortiframe.loop import acquisition
from cortiframe.loop.reordering import InOrder
from cortiframe.recording import open_recording
from cortiframe.streams import Block
from cortiframe_hil.stand_ins import Metronome, known_signal

# For tests that count stimuli, on a computer that may be busy.
PATIENT = Limits(deadline_ms=500, refractory_ms=10, heartbeat_ms=400)


@pytest.mark.parametrize("faults", [[], ["flip=40000"], ["dead-chip"]], ids=str)
def test_a_replay_gives_the_live_decisions_despite_blanking_and_late_samples(
    emulator, rabbit_model, tmp_path, faults
):
    device = emulator(faults=faults, fast=True)
    rule = LabelRule(["gamma1:count=3"])
    with Rig(device.port, model=rabbit_model, record=tmp_path / "rec", rule=rule, hold_ms=0) as rig:
        rig.arm()
        live = list(rig.decisions(8))
    recording = open_recording(tmp_path / "rec")
    assert len(live) > (2 if faults == ["dead-chip"] else 15)  # the chip dies after a second
    assert recording.skipped
    assert (rig.status()["resent_samples"] > 0) == (faults == ["flip=40000"])
    assert list(cortiframe.classify(recording, rig.model)) == live == recording.decisions


def test_stimuli_are_recorded_where_the_pins_moved_and_are_blanked(emulator, tmp_path):
    device = emulator(known_signal(), fast=True)
    settings = {"model": Metronome(100), "record": tmp_path / "rec", "blank_ms": 30}
    settings["limits"] = PATIENT
    with Rig(device.port, rule=lambda _: Stimulus(output=1.0, width_ms=5), **settings) as rig:
        rig.arm()
        rig.run(1.9)
    recording = open_recording(tmp_path / "rec")
    onsets = [pulse.sample for pulse in device.pins.pulses]
    assert len(onsets) == 9
    for text in ("stimulus", "output1"):
        assert [round(a.onset_s * 500) for a in recording.annotations if a.text == text] == onsets
    assert [start for start, _ in recording.skipped] == onsets
    assert {stop - start for start, stop in recording.skipped} <= {18, 19}  # 5 ms, then 30


def test_sham_is_blanked_like_the_real_thing(emulator, tmp_path):
    device = emulator(known_signal(), fast=True)
    with Rig(
        device.port,
        model=Metronome(100),
        rule=lambda _: Stimulus(),
        record=tmp_path / "rec",
        limits=PATIENT,
    ) as rig:
        rig.arm(sham=True)
        status = rig.run(0.9)
    assert (status["sham_stimuli"], status["stimuli"], device.pins.pulses) == (4, 0, [])
    assert len(open_recording(tmp_path / "rec").skipped) == 4


def test_after_disarm_or_a_reconnect_nothing_fires(emulator):
    for faults in ([], ["unplug=50"]):
        device = emulator(known_signal(), faults=faults)
        with Rig(
            device.port, model=Metronome(100), rule=lambda _: Stimulus(), limits=PATIENT
        ) as rig:
            rig.arm()
            for decision in rig.decisions(1.9):
                if not faults and decision.decided_s > 0.9:
                    rig.disarm()
        assert 3 <= len(device.pins.pulses) <= 5
        assert rig.status()["refused"]["disarmed"] >= 3


def test_a_stuck_user_loses_no_sample_and_is_disarmed(emulator):
    device = emulator(known_signal())
    with Rig(device.port, model=Metronome(100), rule=lambda _: Stimulus(), limits=PATIENT) as rig:
        rig.arm()
        for number, _ in enumerate(rig.decisions(2)):
            if number == 0:
                time.sleep(1.5)  # far longer than the device's ring
                assert not device.pins.armed
    status = rig.status()
    assert (status["samples"], status["lost_samples"], status["stimuli"]) == (1000, 0, 1)


def test_a_slow_but_steady_user_stays_armed(emulator):
    with Rig(emulator(known_signal()).port, model=Metronome(60), limits=PATIENT) as rig:
        rig.arm()
        for _ in rig.decisions(1.2):
            time.sleep(0.11)
    assert rig.status()["disarmed_by"] == {}


def test_listeners_learn_what_a_stuck_loop_will_never_see(emulator, tmp_path, monkeypatch):
    monkeypatch.setattr(acquisition, "_BACKLOG_S", 0.2)
    spans = []

    class Spans(Listener):
        def on_block(self, block):
            spans.append((block.start, block.stop))

        def on_event(self, event):
            if event.kind == "dropped":
                spans.append(event.span)

    settings = {"model": Metronome(100), "record": tmp_path / "rec", "listeners": [Spans()]}
    with Rig(emulator(known_signal()).port, **settings) as rig:
        for number, _ in enumerate(rig.decisions(1.5)):
            time.sleep(0.8 * (number == 0))
    assert merge_spans(spans) == [(0, 750)]
    assert max(stop - start for start, stop in spans) > 100
    assert open_recording(tmp_path / "rec").gaps == []


def test_a_rig_stopped_before_its_start_never_arms(emulator, tmp_path):
    device = emulator(known_signal())
    with Rig(device.port, record=tmp_path / "rec") as rig:
        rig.arm()
        rig.stop()
        assert rig.run()["samples"] == 0
    assert (device.starts, list(tmp_path.iterdir())) == ([], [])


def test_a_failing_rule_or_listener_costs_no_sample(emulator, tmp_path):
    class Broken(Listener):
        def on_block(self, block):
            raise OSError("gone")

    device = emulator(known_signal(), fast=True)
    settings = {"model": Metronome(50), "record": tmp_path / "rec", "listeners": [Broken()]}
    with Rig(device.port, rule=lambda _: 1 / 0, **settings) as rig:
        rig.arm()
        with pytest.warns(UserWarning, match="Broken"), pytest.raises(ZeroDivisionError):
            rig.run(2)
    recording = open_recording(tmp_path / "rec")
    assert (recording.n_samples, recording.gaps) == (1000, [])
    disarmed = next(event for event in recording.events if event.kind == "disarmed")
    assert disarmed.sample < 500


def test_leaving_the_loop_early_disarms_and_closes(emulator, tmp_path):
    device = emulator(known_signal())
    with Rig(device.port, model=Metronome(20), record=tmp_path / "rec") as rig:
        rig.arm()
        next(rig.decisions())
    assert not device.pins.armed
    assert open_recording(tmp_path / "rec").notes == []


def test_a_device_that_never_returns_ends_the_run_cleanly(emulator, tmp_path):
    device = Device(emulator(known_signal(), faults=["unplug=60000"]).port, reconnect_s=0.2)
    with (
        pytest.raises(CortiframeError, match="come back"),
        Rig(device, record=tmp_path / "rec") as rig,
    ):
        rig.run()
    assert open_recording(tmp_path / "rec").n_samples >= 450


def test_markers_on_the_digital_inputs_become_annotations(emulator, tmp_path):
    signal = known_signal(8)
    signal.annotations = [Annotation(0.1, 0.2, "left"), Annotation(0.25, 0.0, "right")]
    device = emulator(signal, markers=["left", "right"], fast=True)
    with Rig(device.port, record=tmp_path / "rec") as rig:
        rig.run(0.5)
    assert open_recording(tmp_path / "rec").annotations == [
        Annotation(0.1, 0.2, "D0"),
        Annotation(0.25, 0.002, "D1"),
    ]


def test_a_drifting_clock_is_measured(emulator):
    with Rig(emulator(known_signal(8), faults=["drift=20000"]).port) as rig:
        assert rig.run(5.2)["measured_rate_hz"] == pytest.approx(510, abs=3)


def test_memory_stays_flat_on_host_and_device(emulator, tmp_path):
    device = emulator(known_signal(8, 1000.0), fast=True)
    host, board = [], []
    tracemalloc.start()
    with Rig(device.port, model=Metronome(200), record=tmp_path / "rec") as rig:
        for number, _ in enumerate(rig.decisions(30)):
            if number in (30, 140):
                time.sleep(0.5)  # the recorder catches up
                gc.collect()
                snapshot = tracemalloc.take_snapshot()
                host.append(
                    len(snapshot.filter_traces([tracemalloc.Filter(True, "*corti*")]).traces)
                )
                board.append(rig.status()["device_heap_free"])
    tracemalloc.stop()
    assert rig.status()["lost_samples"] == 0
    assert host[1] - host[0] < 2000  # objects, over 5,500 packets
    if device.interpreter == "micropython":  # CPython has no heap of the board's to measure
        assert None not in board
        assert board[0] - board[1] < 3000


def test_decisions_wait_only_so_long_for_a_hole():
    def block(start):
        return Block(start, np.zeros((4, 1), np.int32), np.zeros(4, np.uint16))

    order = InOrder(patience_scans=10)
    starts = [[b.start for b in order.add(block(at))] for at in (0, 8, 4, 16, 20, 24, 12, 28)]
    assert starts == [[0], [], [4, 8], [], [], [16, 20, 24], [], [28]]


def test_a_rule_in_text():
    rule = LabelRule(["a:b:confidence=0.8,output=2,width_ms=0.5,count=4", "a:b"])
    strong, weak, other = (
        cortiframe.Decision(0, 0, *each, 500.0) for each in (("a:b", 0.8), ("a:b", 0.7), ("a", 1))
    )
    assert rule(strong) == Stimulus(output=2, width_ms=0.5, count=4)
    assert (rule(weak), rule(other)) == (Stimulus(), None)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Stimulus(width_ms=float("nan")),
        lambda: Stimulus(width_ms=10, count=2),
        lambda: Stimulus(output=-1),
        lambda: Limits(max_duty=2),
        lambda: Limits(refractory_ms=-1),
        lambda: LabelRule(["a:confidence=80"]),
        lambda: LabelRule(["a:pin=1"]),
    ],
)
def test_senseless_settings_are_refused(make):
    with pytest.raises(CortiframeError):
        make()
