"""`run` and its companions, as a user calls them."""

import json
import os
import signal
import subprocess
import sys
import time

import mne
import numpy as np
import pytest

from cortiframe.link.connection import Connection
from cortiframe.recording import open_recording

COMMAND = [sys.executable, "-m", "cortiframe_cli"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs ptys and signals")


def test_a_real_recording_goes_round_the_loop(cli, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *training, source = (data / f"eegmmidb/S042R{run}.edf" for run in ("03", "07", "11"))
    assert not cli("train", *training, "--labels", "T1,T2", "--band", "8-30", "-o", "model").status
    options = ("--model", "model", "--record", "rec", "--decisions", "live.csv", "--fast", "--json")
    result = cli("run", f"emu:{source}", *options).json
    assert (result["samples"], result["lost_samples"]) == (19680, 0)
    assert result["decisions"] == result["decisions_acknowledged"] > 5
    assert not cli("export", "rec", "out.bdf").status
    ours, theirs = mne.io.read_raw_bdf("out.bdf"), mne.io.read_raw_edf(source)
    assert ours.ch_names == theirs.ch_names
    assert np.abs(ours.get_data() - theirs.get_data()).max() < 4.5 / 24 / 2**23
    assert not cli("classify", "rec", "--model", "model", "-o", "again.csv").status
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "live.csv").read_bytes()


def test_mistakes_get_one_line_and_leave_no_file(refusal, emulator, rabbit_model, tmp_path):
    def run(*args):
        return refusal("run", *args, "--record", tmp_path / "rec", "--seconds", 1)

    model = ("--model", rabbit_model)
    assert "there is no port" in run(tmp_path / "ttyACM9")
    assert "no fault 'gremlins'" in run("emu:", "--fault", "gremlins")
    assert "does not apply" in run(tmp_path / "ttyACM9", "--fast")
    assert "need a --model" in run("emu:", "--stimulate", "beta1")
    assert "need a rule" in run("emu:", *model, "--arm")
    assert "only one" in run("emu:", *model, "--stimulate", "beta1", "--arm", "--sham")
    assert "no label 'beta9'" in run("emu:", *model, "--stimulate", "beta9")
    assert "over the longest" in run("emu:", *model, "--stimulate", "beta1:width_ms=50")
    assert "no output 5" in run("emu:", *model, "--stimulate", "beta1:output=5")
    assert "500" in run("emu:", *model, "--rate", 1000)
    assert "the recording or the model" in run("emu:", *model, "--decisions", tmp_path / "rec")
    assert "length in ms is 4991" in run("emu:", *model, "--stimulate", "beta1:count=500")
    assert "max_delay_us" in run("emu:", *model, "--stimulate", "beta1:delay_ms=20000")
    assert "no input 6" in run("emu:", *model, "--stimulate", "beta1:input=6")
    armed = (*model, "--stimulate", "beta1", "--arm", "--decisions", tmp_path / "live.csv")
    assert "no more than 0.5" in run("emu:", *armed, "--max-duty", 0.9)
    assert "no less than 10" in run("emu:", *armed, "--refractory-ms", 5)
    assert "before its --baseline" in run("emu:", *armed, "--baseline", 2)
    assert "only one" in run("emu:", *armed, "--yoke", tmp_path / "other")
    assert "need --arm" in run("emu:", "--rearm", 2)
    assert "in lumps" in run("emu:", "--fault", "lumps=500")
    slow = run("emu:", "--fault", "baud=460800")
    assert "need 114.2" in slow
    assert "kB/s with room for resends, but the link carries" in slow
    assert list(tmp_path.iterdir()) == []


@posix
def test_a_port_in_use_and_a_silent_one(refusal):
    master, slave = os.openpty()
    with Connection(os.ttyname(slave)):
        assert "in use" in refusal("run", os.ttyname(slave))
    assert "stays silent" in refusal("run", os.ttyname(slave))
    os.close(master)
    os.close(slave)


def test_without_micropython_the_output_says_so(cli, monkeypatch):
    monkeypatch.setenv("CORTIFRAME_INTERPRETER", "cpython")
    result = cli("run", "emu:", "--seconds", 0.3, "--json")
    assert (result.json["interpreter"], result.json["samples"]) == ("cpython", 150)
    assert "CPython, not MicroPython, behind a socket" in result.err


def stimulating(device, model, path, **settings):
    """A host in a process of its own, once it is firing trains."""
    rule = ("--stimulate", "gamma1:width_ms=10,interval_ms=20,count=50", "--max-duty", "0.5")
    command = [*COMMAND, "run", device.port, "--model", model, "--record", path, *rule, "--arm"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    host = subprocess.Popen(command, **pipes, **settings)
    while host.poll() is None and not (device.converted > 1000 and device.pins.high):
        assert device.converted < 15_000
        time.sleep(0.002)
    return host


@posix
def test_after_kill_9_the_pins_drop_and_the_recording_exports(
    emulator, rabbit_model, tmp_path, cli
):
    device = emulator()
    with stimulating(device, rabbit_model, tmp_path / "rec") as host:
        host.kill()
        killed_at = device.converted
    while device.converted < killed_at + 250:  # 500 ms by the board's clock
        time.sleep(0.002)
    assert not device.pins.armed
    assert not device.pins.high
    assert cli("export", tmp_path / "rec", tmp_path / "out.bdf").status == 0
    assert mne.io.read_raw_bdf(tmp_path / "out.bdf").n_times > killed_at - 500


@posix
def test_ctrl_c_disarms_closes_and_says_why(emulator, rabbit_model, tmp_path):
    device = emulator()
    host = stimulating(device, rabbit_model, tmp_path / "rec")
    host.send_signal(signal.SIGINT)
    out, err = host.communicate()
    assert (host.returncode, device.pins.armed, device.pins.high) == (0, False, set())
    assert "stopped by Ctrl-C" in out
    assert "Traceback" not in err
    assert open_recording(tmp_path / "rec").metadata["summary"]["stopped_by"] == "Ctrl-C"


@posix
def test_a_full_disk_disarms_closes_and_says_why(emulator, rabbit_model, tmp_path):
    import resource

    device = emulator()
    host = stimulating(device, rabbit_model, tmp_path / "rec")
    size = (tmp_path / "rec").stat().st_size + 1000
    resource.prlimit(host.pid, resource.RLIMIT_FSIZE, (size, size))
    _, err = host.communicate()
    assert (host.returncode, device.pins.armed, device.pins.high) == (2, False, set())
    assert "error: cannot write to" in err
    assert open_recording(tmp_path / "rec").n_samples > 500


def test_emulate_serves_ports_selftest_and_run(cli):
    command = [*COMMAND, "emulate", "--fast"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            (found,) = cli("ports", port, "--json").json["ports"]
            assert (found["device"]["n_channels"], found["device"]["rate_hz"]) == (64, 500)
            checks = cli("selftest", port, "--json").json
            assert checks["passed"]
            assert "1875 to 1875 µV" in checks["checks"][4]["found"]
            assert cli("run", port, "--seconds", 1, "--json").json["samples"] == 500
        finally:
            server.terminate()


def test_selftest_names_a_dead_chip(cli):
    result = cli("selftest", "emu:", "--fast", "--fault", "dead-chip")
    assert result.status == 1
    assert "FAIL front end: chip failed" in result.out


def test_settings_in_toml_are_used_overridden_and_stored(cli, refusal, rabbit_model, tmp_path):
    config = tmp_path / "experiment.toml"
    config.write_text(
        f"layout = 'grid:8x8:2'\nband = ['12-30']\n[run]\nsource = 'emu:'\nfast = true\n"
        f"model = {json.dumps(str(rabbit_model))}\nstimulate = 'beta1'\nrefractory_ms = 250\n"
        "seconds = 9\n",
        encoding="utf-8-sig",
    )
    result = cli("run", "--config", config, "--seconds", 1, "--record", tmp_path / "rec", "--json")
    assert result.json["samples"] == 500
    assert result.json["refused"]["disarmed"] > 0
    recording = open_recording(tmp_path / "rec")
    assert recording.metadata["settings"]["limits"]["refractory_ms"] == 250
    assert recording.metadata["versions"]["numpy"] == np.__version__
    assert recording.positions_mm[9].tolist() == [2, 2]
    for text, words in [("arm = true", "only from"), ("secs = 1", "'secs'"), ("[", "not TOML")]:
        config.write_text(text)
        assert words in refusal("run", "emu:", "--config", config)


def test_demo(cli, tmp_path):
    result = cli("demo", "-o", tmp_path, "--fast", "--seconds", 6, "--json").json
    assert result["frames_right"] > 0.5 * result["frames_planted"] > 12
    assert result["decisions"] == result["decisions_acknowledged"] == result["frames_found"]
    assert result["stimuli"] == result["pulses_on_pins"] > 0
    assert "<html" in (tmp_path / "report.html").read_text()
