import re
from dataclasses import replace

import numpy as np
import pytest

from cortiframe import ArraySignal, CortiframeError
from cortiframe._core.spans import true_spans
from cortiframe.link import Device
from cortiframe.streams import Event
from cortiframe_benchmarks import faults as fault_bench
from cortiframe_benchmarks.faults import SCENARIOS, run_scenario
from cortiframe_benchmarks.latency import Spread, measure_latency
from cortiframe_hil import process
from cortiframe_hil.electrodes import Electrodes
from cortiframe_hil.faults import Corruptor, parse_faults
from cortiframe_hil.stand_ins import Playback, known_signal
from cortiframe_protocol import framing

pytestmark = pytest.mark.xdist_group("faults")
LOSSY = ("reset", "hang", "missed-irq", "dead-chip", "stall=1600", "unplug=1600")


@pytest.fixture(scope="module")
def outcomes():
    return {outcome.fault: outcome for outcome in fault_bench.run_scenarios(seconds=3.2)}


@pytest.mark.parametrize("fault", SCENARIOS)
def test_no_wrong_sample_and_no_stray_stimulus(outcomes, fault):
    outcome = outcomes[fault]
    assert (outcome.problems, outcome.wrong, outcome.out_of_policy) == ([], 0, 0)
    assert outcome.recorded + outcome.marked_lost == outcome.sent
    assert (outcome.marked_lost > 0) == (fault in LOSSY)
    status = outcome.status
    assert status["lost_samples"] + status["bad_chip_samples"] == outcome.marked_lost
    if fault not in ("reset", "hang"):
        assert status["decisions"] == status["decisions_acknowledged"]


def test_each_fault_really_struck(outcomes):
    status = {fault: outcome.status for fault, outcome in outcomes.items()}
    assert status["none"]["bad_frames"] == status["none"]["reconnects"] == 0
    assert {"late", "too long", "refractory", "duty"} <= set(status["none"]["refused"])
    for fault in ("noise", "flip", "drop", "repeat", "insert", "repl"):
        assert status[fault]["bad_frames"] > 0
        assert status[fault]["resent_samples"] > 0
    for fault in ("unplug", "reset", "hang"):
        assert status[fault]["reconnects"] == 1
    assert "no heartbeat" in status["stall"]["disarmed_by"]
    assert "scans missed" in status["missed-irq"]["disarmed_by"]
    assert "chip failed" in status["dead-chip"]["disarmed_by"]
    for fault in ("railed", "flat", "hum"):
        assert status[fault]["bad_channels"] == {"E1": fault}
    assert "latency timer" in status["lumps"]["advice"][0]
    rescued = status["stall=1600"]["overruns"] - outcomes["stall=1600"].marked_lost
    assert 0 <= rescued <= status["stall=1600"]["resent_samples"]
    assert outcomes["missed-irq"].marked_lost == 5
    assert status["dead-chip"]["faults"] == {"chip failed": 1}


@pytest.mark.parametrize(
    "fault", ["repeat", "stall", "unplug", "reset", "missed-irq", "dead-chip", "stall=1600"]
)
def test_a_pending_pulse_never_fires_late_twice_or_disarmed(fault):
    outcome = run_scenario(fault, seconds=2.5, pending=True)
    assert (outcome.problems, outcome.out_of_policy) == ([], 0)


def test_a_dead_rhd2132_is_caught_too():
    outcome = run_scenario("dead-chip", seconds=2, front_end="rhd2132", fast=True)
    assert outcome.passed
    assert outcome.status["faults"] == {"chip failed": 1}


def test_half_a_minute_with_one_bad_byte_in_20000_loses_nothing():
    outcome = run_scenario("noise", seconds=30, fast=True, seed=1)
    assert (outcome.passed, outcome.recorded, outcome.marked_lost) == (True, 15000, 0)
    assert outcome.resent > 100


def test_the_bench_fails_without_the_crc(monkeypatch):
    class Anything:
        def __eq__(self, other):
            return True

    monkeypatch.setattr(framing, "_CRC_RESIDUE", Anything())
    outcome = run_scenario("flip=30000", seconds=4, fast=True)
    assert outcome.wrong > 0
    assert not outcome.passed


@pytest.mark.parametrize(
    ("file", "sound", "broken", "words"),
    [
        ("gate.py", "due + s[_DEADLINE]", "due + 9_000_000", "deadline"),
        ("gate.py", "width > s[_MAX_PULSE]", "width < 0", "were allowed"),
        ("gate.py", "s[_PULSES] * s[_HIGH] // s[_DUTY]", "0", "duty"),
        ("gate.py", "s[_LENGTH] + s[_REFRACTORY]", "s[_LENGTH]", "refractory"),
        ("gate.py", "start(pin, width,", "start(pin, 20 * width,", "did not end|were allowed"),
        ("session.py", "decision <= s[slot]", "decision < 0", "each decision once"),
        ("main.py", "micropython.kbd_intr(-1)", "pass", None),
    ],
)
def test_the_bench_fails_when_the_firmware_is_broken(
    cli, monkeypatch, tmp_path, file, sound, broken, words
):
    files = process.firmware_files()
    name = file if file == "main.py" else f"cortiframe_device/{file}"
    text = files[name].read_text()
    assert sound in text
    (tmp_path / file).write_text(text.replace(sound, broken))
    files[name] = tmp_path / file
    monkeypatch.setattr(process, "firmware_files", lambda: files)
    result = cli("bench", "faults", "--fault", "repeat", "--seconds", 2)
    assert result.status != 0
    assert words is None or re.search(words, result.out)


def test_the_bench_fails_when_the_host_loosens_a_limit(monkeypatch):
    arm = Device.arm

    def loosely(device, limits, sham):
        arm(device, replace(limits, max_pulse_ms=10 * limits.max_pulse_ms), sham=sham)

    monkeypatch.setattr(Device, "arm", loosely)
    problems = "; ".join(run_scenario("none", seconds=1, fast=True).problems)
    assert "ARM carried max_pulse_us 50000" in problems


def test_corruption_is_seeded_and_at_the_rate_asked():
    data = bytes(range(256)) * 4000
    first, again, other = (Corruptor({"flip": 1000}, seed, commands=False) for seed in (1, 1, 2))
    damaged = first(data)
    assert damaged == again(data[:777]) + again(data[777:]) != other(data)
    assert sum(a != b for a, b in zip(data, damaged, strict=True)) == pytest.approx(1024, rel=0.1)


def test_bench_latency_times_every_decision(cli):
    result = cli("bench", "latency", "--seconds", 1, "--json").json
    untimed = sum(count for cause, count in result["refused"].items() if cause != "late")
    assert result["loop"]["n"] + untimed == 500 // 15
    assert min(result["loop"]["n"], result["echo"]["n"]) > 10


def test_planted_latencies_are_reported_even_where_the_decision_was_late():
    class Planted(Playback):
        def arm(self, limits, sham):
            pass

        def answer(self, number, *_):
            if number == 5:
                reports.append(Event("refused", 0, {"cause": "late", "latency_us": 300_000}))
            else:
                reports.append(Event("sham", 0, {"latency_us": 3000}))

        def request_echo(self, padding):
            reports.append(Event("echo", 0, {"latency_us": 2000}))

        def read(self, timeout_s):
            return super().read(timeout_s) + [reports.pop() for _ in reports[:]]

    reports, source = [], Planted(known_signal(8))
    source.info = replace(source.info, n_outputs=1)
    result = measure_latency(source, seconds=1, fire=False)
    loop, echo = result["loop"], result["echo"]
    assert (loop["median_ms"], loop["worst_ms"], echo["worst_ms"]) == (3, 300, 2)
    assert result["median_ratio"] == 1.5


def test_the_spread_of_known_latencies():
    microseconds = [*range(0, 100_000, 1000), 900_000]
    assert Spread.of(microseconds) == Spread(n=101, median_ms=50, p99_ms=99, worst_ms=900)


def test_bench_latency_drives_no_pin_of_a_board_unasked(cli, emulator):
    device = emulator()
    assert cli("bench", "latency", device.port, "--seconds", 1, "--json").json["sham"]
    assert device.pins.pulses == []


def test_a_fault_on_electrodes_can_come_and_go():
    signal = ArraySignal(np.zeros((5000, 4)), 100)
    uv = Electrodes(signal, parse_faults(["noisy=2@20"]), ()).microvolts(0, 5000)
    assert true_spans(uv.any(axis=1)) == [(2000, 2400), (4000, 4400)]
    np.testing.assert_allclose(uv[2000:2400].std(axis=0), [60, 60, 0, 0], rtol=0.1)


@pytest.mark.parametrize("fault", ["stall@", "stall=400@0", "stall@soon", "flip@10"])
def test_a_period_that_means_nothing_is_refused(fault):
    with pytest.raises(CortiframeError, match=r"must be a number|take @SECONDS"):
        parse_faults([fault])
