"""A bare Pico as the gate of another amplifier. All times are emulated, and so exact."""

import json
from contextlib import ExitStack

import numpy as np
import pytest

import cortiframe
from cortiframe import Limits, Rig, Stimulus
from cortiframe._core.stimuli import LabelRule
from cortiframe.amplifier import AmplifierDelay, Gated
from cortiframe.classification.rhythm.reference import circular_error
from cortiframe.link.firmware import GATE_ALONE
from cortiframe.recording import open_recording
from cortiframe.simulation import Rhythm
from cortiframe.streams import Block, Source, StreamInfo
from cortiframe_hil.pico import Pico, Wiring
from cortiframe_hil.stand_ins import Metronome

RATE, LUMP, DELAY_S, OUTPUT, INPUT, LED = 500, 8, 0.03, 6, 3, 25
ALPHA = Rhythm(10, 30, seed=2)

pytestmark = [
    pytest.mark.xdist_group("gate alone"),
    pytest.mark.filterwarnings("ignore:the amplifier's"),
]


class Amplifier(Source):
    """300 ppm fast, in lumps of 16 ms. `script` maps a lump's number to what happens then."""

    def __init__(self, pico, script=(), stalls_at=np.inf):
        facts = {"rate_hz": RATE, "uv_per_count": 0.01, "sample_bytes": 4}
        super().__init__(StreamInfo(name="it", channel_names=("E1",), **facts))
        self.pico, self.script, self.stalls_at, self.sent = pico, dict(script), stalls_at, 0

    def start(self):
        self.started_s = self.pico.now_s

    def close(self):
        pass

    def time_of(self, sample):
        return self.started_s + np.asarray(sample) / RATE / 1.0003

    def read(self, timeout_s):
        wait_s = self.time_of(self.sent + LUMP - 1) + DELAY_S - self.pico.now_s
        stalled = self.sent >= self.stalls_at and wait_s > -0.5
        if stalled or wait_s > 0:
            self.pico.run(max(timeout_s if stalled else min(wait_s, timeout_s), 1e-5))
            return []
        self.script.pop(self.sent // LUMP, lambda: None)()
        self.sent += LUMP
        uv = ALPHA.uv(self.time_of(np.arange(self.sent - LUMP, self.sent)))
        counts = np.rint(100 * uv[:, None]).astype(np.int32)
        return [Block(self.sent - LUMP, counts, np.zeros(LUMP, np.uint16))]


@pytest.fixture(scope="module")
def booted(parts, flashed):
    _, flash, main = flashed
    with ExitStack() as stack:
        pico = stack.enter_context(Pico(Wiring(front_end="none"), parts=parts, flash=flash))
        pico.put({"main.py": main, "rig.json": json.dumps(GATE_ALONE).encode()})
        pico.reset()
        pico.wait_for_usb()
        pico.open_port(True)
        pico.run(1)
        pico.watch(range(30))
        yield pico


@pytest.fixture
def pico(booted):
    booted.edges.clear()
    return booted


def run(amplifier, path, seconds, delay_ms=1000 * DELAY_S, **settings):
    delay = AmplifierDelay(delay_ms=delay_ms, jitter_ms=0.5, lump_ms=16) if delay_ms else None
    with Rig(Gated(amplifier, amplifier.pico.port, delay=delay), record=path, **settings) as rig:
        rig.arm()
        status = rig.run(seconds)
    return status, open_recording(path)


def times_s(pico, pin, level=1):
    return np.array([edge.us / 1e6 for edge in pico.edges if edge[1:] == (pin, level)])


def test_pulses_and_inputs_land_on_their_samples_within_the_true_deadline(pico, tmp_path):
    script = {40: lambda: pico.drive(INPUT, 1), 45: lambda: pico.drive(INPUT, 0)}
    amplifier = Amplifier(pico, script)
    status, recording = run(
        amplifier,
        tmp_path / "r",
        1.5,
        model=Metronome(21),
        rule=lambda _: Stimulus(),
        limits=Limits(deadline_ms=44, refractory_ms=10),
        blank_ms=0,
    )
    taken_s, edges_s = amplifier.time_of(np.arange(800)), times_s(pico, OUTPUT)
    decided = {
        d["decision"]: d["decided_sample"] for k, _, d in recording.events if k == "decision"
    }
    ages_ms = 1000 * (edges_s - taken_s[[decided[t.detail["decision"]] for t in recording.trains]])
    assert len(edges_s) > 8
    assert status["refused"]["late"] > 1  # those that waited longest for their lump
    assert 1000 * DELAY_S < ages_ms.min() < ages_ms.max() <= 44
    told_ms = [train.detail["latency_us"] / 1000 for train in recording.trains]
    assert told_ms == pytest.approx(ages_ms, abs=1.5)
    true = np.searchsorted(taken_s, edges_s)
    assert [train.sample for train in recording.trains] == pytest.approx(true, abs=1)
    flagged = [round(a.onset_s * RATE) for a in recording.annotations if a.text == "output0"]
    assert flagged == pytest.approx(true[: len(flagged)], abs=1)
    for sample in true[true < recording.n_samples - 2]:
        assert any(start < sample < stop - 1 for start, stop in recording.skipped)
    (mark,) = [a for a in recording.annotations if a.text == "D1"]
    assert amplifier.time_of(mark.onset_s * RATE) == pytest.approx(
        times_s(pico, INPUT)[0], abs=0.003
    )
    assert mark.duration_s == pytest.approx(0.08, abs=0.003)
    assert {edge.pin for edge in pico.edges} == {OUTPUT, INPUT, LED}


@pytest.fixture(scope="module")
def model():
    uv = ALPHA.uv(np.arange(20 * RATE) / RATE) + np.random.default_rng(0).normal(0, 3, 20 * RATE)
    return cortiframe.calibrate(cortiframe.ArraySignal(uv[:, None], RATE), (8, 13), quantile=0)


def test_alphas_peak_is_met_and_the_run_replays(pico, model, tmp_path):
    limits = Limits(refractory_ms=50)
    status, recording = run(
        Amplifier(pico), tmp_path / "r", 2, model=model, rule=lambda _: Stimulus(), limits=limits
    )
    _, bias = circular_error(ALPHA.phase_deg(times_s(pico, OUTPUT)))
    assert (status["stimuli"] > 8, status["refused"], status["warnings"]) == (True, {}, [])
    assert abs(bias) < 15
    assert list(cortiframe.classify(recording, model)) == recording.decisions


def test_the_report_does_not_vouch_for_a_phase_with_an_unknown_delay(pico, model, tmp_path):
    rule = LabelRule(["phase0:sham=1"])
    status, _ = run(Amplifier(pico), tmp_path / "r", 0.8, delay_ms=None, model=model, rule=rule)
    assert "a phase rule cannot know its bias" in status["warnings"][0]
    cortiframe.report_run(tmp_path / "r", tmp_path / "report")
    assert "by an unknown delay" in (tmp_path / "report/report.html").read_text()


def test_an_unknown_delay_is_blanked_and_a_stall_cancels_the_waiting_pulse(pico, tmp_path):
    amplifier = Amplifier(pico, stalls_at=504)
    rules = iter([Stimulus(), Stimulus(delay_ms=400)])
    status, recording = run(
        amplifier,
        tmp_path / "r",
        1.2,
        delay_ms=None,
        model=Metronome(250),
        rule=lambda _: next(rules, None),
        blank_ms=0,
    )
    (edge_s,), (off_s,) = times_s(pico, OUTPUT), times_s(pico, LED, 0)
    start, stop = recording.skipped[0]
    assert amplifier.time_of(start) < edge_s < amplifier.time_of(stop - 1)
    assert off_s - amplifier.time_of(503) - DELAY_S == pytest.approx(0.3, abs=0.01)
    assert [train.outcome for train in recording.trains] == ["whole", "cancelled"]
    assert (status["lost_arming"], status["lost_samples"]) == ("amplifier stalled", 0)
    assert "has not been measured" in status["warnings"][-1]
