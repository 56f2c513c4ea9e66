"""The firmware, spoken to in raw messages and watched at its pins."""

import time

import numpy as np
import pytest

from cortiframe.errors import CortiframeError
from cortiframe.link import Device, firmware
from cortiframe.link.connection import Connection
from cortiframe.loop import Rig
from cortiframe.recording import open_recording
from cortiframe.signals import ArraySignal
from cortiframe_hil.stand_ins import known_signal
from cortiframe_protocol import messages as m


def test_it_starts_disarmed_and_refuses_what_breaks_a_limit(host):
    assert host.decide() == m.NOT_ARMED
    host.arm(pulse=5000)
    assert host.decide(output=m.NO_OUTPUT) == m.NOTED
    assert host.decide(width=5001) == m.TOO_LONG
    assert host.decide(interval=100_000, count=30) == m.TOO_LONG
    assert host.decide(age=200) == m.LATE
    assert host.decide(age=-10_000) == m.INVALID
    assert host.decide(output=4) == m.INVALID
    assert host.decide(count=0) == m.INVALID
    assert host.decide(interval=1000, count=2) == m.INVALID
    assert host.device.pins.pulses == []


def test_a_train_has_its_shape_and_a_repeat_never_fires_twice(host):
    host.arm()
    assert host.decide(width=2000, interval=5000, count=3, output=2, repeats=3) == m.FIRED
    host.listen(0.1)
    host.number -= 1
    host.decide(width=2000, interval=5000, count=3, output=2)
    host.listen(0.1)
    pulses = host.device.pins.pulses
    assert [pulse.output for pulse in pulses] == [2, 2, 2]
    np.testing.assert_allclose([pulse.width_us for pulse in pulses], 2000, atol=20)
    np.testing.assert_allclose(np.diff([pulse.onset_us for pulse in pulses]), 5000, atol=20)
    assert [event[4] for event in host.events if event[0] == m.ENDED] == [3]


@pytest.mark.parametrize(
    ("limits", "outcome"), [({"refractory": 5_000_000}, m.REFRACTORY), ({"duty": 1}, m.OVER_DUTY)]
)
def test_the_rest_after_a_stimulus_outlasts_rearming(host, limits, outcome):
    host.arm(**limits)
    assert host.decide(width=5000) == m.FIRED
    host.listen(0.05)
    host.link.command(m.DISARM)
    host.arm()
    assert host.decide() == outcome
    assert len(host.device.pins.pulses) == 1


def test_sham_passes_the_gate_and_drives_no_pin(host):
    host.arm(sham=1, refractory=5_000_000)
    assert [host.decide(), host.decide()] == [m.SHAMMED, m.REFRACTORY]
    assert host.device.pins.pulses == []


def test_repeated_heartbeats_and_a_repeated_arm_do_not_keep_it_armed(host):
    host.arm(timeout=100)
    for _ in range(15):
        host.link.send(m.HEARTBEAT, host.beat, 0, 0)
        host.link.send(m.ARM, 3, 0, 300_000, 50_000, 10_000, 500, 100)  # the very same command
        host.listen(0.02, beat=False)
    assert host.decide() == m.NOT_ARMED
    assert host.codes(m.WAS_DISARMED) == [m.NO_HEARTBEAT]


def test_a_train_stops_while_the_main_loop_is_stuck_in_a_write(host):
    host.arm(timeout=400)
    assert host.decide(width=20_000, interval=40_000, count=45) == m.FIRED
    host.device.cable.blocked_until = time.monotonic() + 60
    while not host.device.short_writes:
        time.sleep(0.02)
    pins = host.device.pins
    assert not pins.armed
    assert not pins.high
    assert 5 <= len(pins.pulses) < 20
    assert max(pulse.width_us for pulse in pins.pulses) < 20_050


def test_the_board_has_limits_of_its_own(host):
    with pytest.raises(CortiframeError, match=r"longest pulse.*200000.*100000"):
        host.arm(pulse=200_000)
    with pytest.raises(CortiframeError, match="heartbeat timeout"):
        host.arm(timeout=5000)
    assert not host.device.pins.armed


def test_a_new_host_finds_it_stopped_and_disarmed(host):
    host.arm()
    host.link.close()
    with Connection(host.device.port) as link:
        assert link.hello().state == 0
    assert not host.device.pins.armed


def test_a_flood_of_commands_costs_no_sample(emulator):
    device = Device(emulator(known_signal()).port)
    with Rig(device) as rig:
        original = device.heartbeat

        def flood():
            for _ in range(5):
                device.request_echo(0)
            original()

        device.heartbeat = flood
        status = rig.run(1)
    assert (status["samples"], status["lost_samples"], status["overruns"]) == (500, 0, 0)


def test_exit_leaves_the_repl_with_the_watchdog_off(emulator):
    device = emulator(known_signal())
    assert firmware.to_repl(device.port)
    time.sleep(0.2)
    assert device.at_repl


@pytest.mark.parametrize(
    ("front_end", "n_channels", "rate_hz", "interpreter"),
    [
        ("ads1299", 1, 250, None),
        ("ads1299", 13, 999.412, None),
        ("ads1299", 64, 160, None),
        ("ads1299", 9, 500, "cpython"),
        ("rhd2132", 64, 1000, None),
        ("rhd2132", 35, 250, None),
        ("rhd2132", 7, 500, "cpython"),
    ],
)
def test_every_channel_arrives_in_its_place_up_to_the_rails(
    emulator, tmp_path, front_end, n_channels, rate_hz, interpreter
):
    bits, step = (24, 4.5e6 / 24 / 2**23) if front_end == "ads1299" else (16, 0.195)
    top = 2 ** (bits - 1)
    counts = np.random.default_rng(0).integers(-top * 1.1, top * 1.1, (600, n_channels))
    counts[:50] = 0x0303  # Ctrl-C, again and again
    signal = ArraySignal(counts * step, rate_hz)
    device = emulator(signal, front_end=front_end, fast=True, interpreter=interpreter)
    with Rig(device.port, record=tmp_path / "rec") as rig:
        rig.run(signal.duration_s)
    recording = open_recording(tmp_path / "rec")
    assert recording.rate_hz == pytest.approx(rate_hz, rel=1e-6)
    assert recording.uv_per_count == pytest.approx(step)
    np.testing.assert_array_equal(recording.read_counts(0, 600), np.clip(counts, -top, top - 1))


def test_gain_scales_the_counts_and_not_the_microvolts(emulator, tmp_path):
    signal = known_signal(8)
    with Rig(Device(emulator(signal, fast=True).port, gain=4), record=tmp_path / "rec") as rig:
        rig.run(0.2)
    recording = open_recording(tmp_path / "rec")
    assert recording.uv_per_count == pytest.approx(4.5e6 / 4 / 2**23)
    np.testing.assert_allclose(recording.read_uv(0, 100), signal.uv[:100], atol=0.07)


@pytest.mark.parametrize(
    ("front_end", "settings", "words"),
    [
        ("ads1299", {"rate_hz": 300}, "no rate of 300 Hz; it has 250, 500, 1000"),
        ("ads1299", {"rate_hz": 8000}, "13824000 bit/s of SPI"),
        ("ads1299", {"gain": 5}, "no gain 5"),
        ("rhd2132", {"rate_hz": 5000}, "250 to 1000 Hz"),
        ("rhd2132", {"input": "test"}, "no test signal"),
    ],
)
def test_settings_that_the_chips_lack_are_refused(emulator, front_end, settings, words):
    with pytest.raises(CortiframeError, match=words):
        Device(emulator(known_signal(), front_end=front_end).port, **settings)


@pytest.mark.parametrize("front_end", ["ads1299", "rhd2132"])
def test_a_dead_first_chip_fails_the_id_check(emulator, front_end):
    from cortiframe_hil.board import records

    device = emulator(known_signal(), front_end=front_end)
    device.board.send((records.KILL_CHIP, 1))
    with pytest.raises(CortiframeError, match=f"no {front_end.upper()} answers"):
        Device(device.port)


@pytest.mark.parametrize("arch", ["armv6m", "armv7emsp"])
def test_it_compiles_for_both_boards(tmp_path, arch):
    firmware.compile_files(firmware.firmware_files(), tmp_path, arch)
    assert (tmp_path / "cortiframe_device/gate.mpy").read_bytes()[:2] == b"M\x06"
    assert (tmp_path / "main.py").exists()
