"""The firmware on the emulated chip. Emulated time is exact, so the targets can be tested."""

import pytest

from cortiframe import Stimulus
from cortiframe.link import device, firmware
from cortiframe_benchmarks.phase.on_chip import sine_on_chip
from cortiframe_benchmarks.pico.boards import ASIDE, Boards
from cortiframe_benchmarks.pico.faults import FAULTS, run_fault
from cortiframe_benchmarks.pico.streaming import RIGS, measure_rig
from cortiframe_benchmarks.pico.trial import OUTPUTS, Trial
from cortiframe_hil.pico import Pico

pytestmark = pytest.mark.xdist_group("pico")


@pytest.fixture(scope="module")
def boards(parts, flashed):
    """As `Boards.deployed` gives them, without the time that `deploy` takes."""
    _, flash, main = flashed
    with Pico(parts=parts, flash=flash) as pico:
        pico.put({ASIDE: main})
        return Boards(parts, pico.flash())


@pytest.mark.parametrize(("front_end", "channels"), RIGS)
def test_the_highest_rate_holds_and_64_channels_meet_the_targets(boards, front_end, channels):
    streams = measure_rig(boards, front_end, channels, 0.8)
    for stream in streams:
        assert stream.problems == []
        assert stream.stimuli >= 20
        assert max(stream.width_error_us, stream.step_error_us) <= 1
        assert stream.collections == 0
    if channels == 64:
        assert streams[0].rate_hz == 1000
        assert streams[0].busy < 0.5
        assert streams[0].latency_median_ms <= 1
        assert streams[0].latency_worst_ms <= 2


# The two that are left out are the milder halves of "hung-processor" and of "ctrl-c".
@pytest.mark.parametrize("fault", [name for name in FAULTS if name not in ("hung-loop", "reset")])
def test_no_fault_gives_a_wrong_sample_or_a_stray_pulse(boards, fault):
    outcome = run_fault(boards, fault)
    assert outcome.problems == []
    if fault == "overrun":
        assert outcome.samples_again_ms <= 100


def test_a_sine_is_met_at_its_peak_through_the_chips_filter(boards):
    score = sine_on_chip(boards, 1.2)
    assert score["sd_deg"] < 1
    assert abs(score["bias_deg"]) < 2
    assert (score["late"], score["pulses"] >= 7) == (0, True)


def test_a_pulse_that_waits_for_its_time_dies_with_the_heartbeat(boards):
    def script():
        yield from trial.wait(1, lambda: accepted() == 2)
        pico.hang(interrupts=False)  # so that only the guard is left
        pico.run(0.5)
        pico.resume()

    def accepted():
        return sum(event.kind == "stimulus" for event in trial.events)

    with boards.power_up(channels=8) as pico:
        trial = Trial(pico, 500)
        trial.run(script(), [Stimulus(delay_ms=400, exact=True)])
    rises = sum(edge.pin in OUTPUTS and edge.level for edge in pico.edges)
    assert (accepted(), rises, trial.problems) == (2, 1, [])


@pytest.mark.parametrize(
    ("sound", "broken", "fault"),
    [
        ('jmp(x_dec, "count")', 'jmp("count")', "hung-processor"),  # it never runs out
        ("mov(pins, null)", "nop()", "hung-in-pulse"),  # it runs out, and drops no pin
    ],
)
def test_a_broken_guard_fails_the_bench(parts, cli, tmp_path, monkeypatch, sound, broken, fault):
    files, name = firmware.firmware_files(), "cortiframe_device/rp2_programs.py"
    source = files[name].read_text()
    assert source.count(sound) == 1
    (tmp_path / "broken.py").write_text(source.replace(sound, broken))
    monkeypatch.setattr(firmware, "firmware_files", lambda: files | {name: tmp_path / "broken.py"})
    result = cli("bench", "pico", "--only", fault)
    assert result.status == 1
    assert f"{fault}: pulses went on for" in result.out
    assert "FAILED. These figures are emulated" in result.out


def test_one_wrong_bit_fails_the_bench(boards, cli, monkeypatch):
    unpack, calls = device.unpack_scans, []

    def damaging(*args):
        counts, flags = unpack(*args)
        calls.append(None)
        counts[-1, -1] ^= len(calls) == 20
        return counts, flags

    monkeypatch.setattr(device, "unpack_scans", damaging)
    monkeypatch.setattr(Boards, "deployed", lambda _: boards)
    result = cli("bench", "pico", "--only", "rhd2132", "--seconds", 0.5, "--json")
    assert (result.status, result.json["passed"], result.json["emulated"]) == (1, False, True)
    assert sum(stream["wrong"] for stream in result.json["streams"]) == 1
