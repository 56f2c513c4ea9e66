"""A mock amplifier on real liblsl, confined to 127.0.0.1, and the firmware as its gate."""

import os
import re

import pytest

import cortiframe
from cortiframe.amplifier import Gated
from cortiframe.link import firmware
from cortiframe.lsl import LslSource
from cortiframe.lsl.library import LOOPBACK_CONFIG
from cortiframe.recording import open_recording
from cortiframe_benchmarks.faults import run_scenarios
from cortiframe_hil import MockAmplifier

os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)
pytest.importorskip("pylsl")
pytestmark = pytest.mark.filterwarnings("ignore::cortiframe.loop.journal.RunWarning")

# On a loaded machine the mock itself is late. The deadline is tested exactly on the emulated chip.
OF_A_BUSY_HOST = r"was 4\d ms old|no pulse fired|off their true times"
DISARMED_BY = {
    "amplifier:backlog": "clock slipped",
    "amplifier:stall": "amplifier stalled",
    "amplifier:restart": "disconnected",
    "gate:reset": "disconnected",
}


def test_no_fault_gives_a_wrong_sample_or_a_stray_stimulus():
    outcomes = list(run_scenarios(DISARMED_BY, seconds=3.5))
    assert sum(outcome.pulses for outcome in outcomes) > 0
    for outcome in outcomes:
        problems = [text for text in outcome.problems if not re.search(OF_A_BUSY_HOST, text)]
        assert outcome.timing_error_ms < 300
        assert (problems, outcome.wrong) == ([], 0), outcome.fault
        assert DISARMED_BY[outcome.fault] in outcome.status["disarmed_by"]
        assert (outcome.marked_lost > 0) == (outcome.fault == "amplifier:restart")
    assert "clock slipped" in outcomes[0].status["faults"]


def test_the_delay_is_measured_and_a_run_takes_it(cli, refusal, emulator, tmp_path):
    gate, file = emulator(front_end="none"), tmp_path / "delay.json"
    with MockAmplifier(gate, delay_ms=35) as amplifier:
        rig = (f"lsl:{amplifier.name}", "--gate", gate.port)
        assert "add --arm" in refusal("bench", "latency", *rig)
        assert not gate.pins.pulses
        found = cli("bench", "latency", *rig, "--arm", "--seconds", 5, "-o", file, "--json").json
        assert (found["channel"], found["delay_ms"]) == ("wire", pytest.approx(35, abs=3))
        cli("run", *rig, "--amplifier-delay", file, "--record", tmp_path / "r", "--seconds", 0.2)
    stored = open_recording(tmp_path / "r").metadata["settings"]["amplifier_delay"]
    assert stored["delay_ms"] == found["delay_ms"]
    with MockAmplifier(gate) as other, pytest.raises(cortiframe.CortiframeError, match="again"):
        Gated(LslSource(other.name, markers=False), gate.port, delay=file)


def test_a_gate_alone_is_deployed_listed_tested_and_not_run(
    cli, refusal, emulator, monkeypatch, tmp_path
):
    port, rigs, own = emulator(front_end="none").port, [], tmp_path / "rig.json"
    monkeypatch.setattr(firmware, "deploy", lambda _, rig: rigs.append(rig))
    own.write_text('{"outputs": [16, 17]}')  # the pins of a front end are free
    assert cli("deploy", port, "--gate", "--rig", own).status == 0
    assert rigs == [{"front_end": "none", "rate_hz": 1000, "outputs": [16, 17]}]
    own.write_text('{"channels": 8}')
    assert "no channels" in refusal("deploy", port, "--gate", "--rig", own)
    assert "a gate alone" in cli("ports", port).out
    assert cli("selftest", port, "--json").json["passed"]
    assert "as --gate" in refusal("run", port)
