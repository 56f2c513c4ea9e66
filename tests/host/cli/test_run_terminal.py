"""What `run` says, and that nothing which becomes of its terminal reaches the run."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from cortiframe.link.port import Port
from cortiframe.recording import open_recording
from cortiframe.streams import Event
from cortiframe_cli.run_terminal import Digest

posix = pytest.mark.skipif(os.name != "posix", reason="needs ptys and signals")
PATIENT = ("--deadline-ms", "500", "--heartbeat-ms", "400")


def start(board, model, folder, *options, **settings):
    command = [sys.executable, "-m", "cortiframe_cli", "run", board.port, "--model", model]
    files = ["--record", folder / "rec", "--decisions", folder / "live.csv"]
    rule = ["--stimulate", "gamma1", "--arm", *PATIENT]
    return subprocess.Popen([*command, *files, *rule, *options], **settings)


def wait_for(board, host, sample):
    while board.converted < sample and host.poll() is None:
        time.sleep(0.01)


def test_a_lost_arming_cannot_be_missed(cli, rabbit_model):
    run = ("run", "emu:", "--model", rabbit_model, "--stimulate", "gamma1", "--arm", *PATIENT)
    run += ("--fast", "--fault", "reset", "--seconds", 8)
    plain = cli(*run)
    assert plain.status == 0
    assert "DID NOT DO ITS JOB\n  the run lost its arming (disconnected)" in plain.out
    strict = cli(*run, "--strict", "--json")
    assert (strict.status, "DID NOT DO ITS JOB" in strict.err) == (3, True)
    assert "lost its arming" in strict.json["warnings"][0]
    mended = cli(*run, "--strict", "--json", "--rearm", 2)
    assert (mended.status, mended.json["rearms"], mended.json["warnings"]) == (0, 1, [])


def test_a_flood_of_events_makes_few_lines():
    digest, lines = Digest(500), []
    for i in range(55):
        digest.add(Event("lost", 500 + 20 * i, {"samples": 10, "cause": "gone"}))
        digest.add(Event("channel", 500, {"name": f"E{i}", "state": "noisy"}))
        lines += digest.lines(i / 20)
    assert lines + digest.lines(6) == [
        "1.00 s: 10 samples lost: gone",
        "1.00 s: channel E0 is noisy",
        "1.04 s: 540 samples lost: gone (54 times)",
        "1.00 s: channel E54 is noisy, and 53 more like it",
    ]


def test_the_help_is_grouped(cli):
    page = cli("run", "--help").out
    assert page.index("Example") < page.index("Leaving it alone:") < page.index("--rearm N")
    assert page.split("Other options:")[1].split()[0] == "--help"


@posix
@pytest.mark.parametrize("pipe", ["full", "closed"])
def test_a_pipe_that_takes_nothing_changes_nothing(emulator, rabbit_model, tmp_path, pipe):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b"x" * 512)
    os.set_blocking(writer, True)
    if pipe == "closed":
        os.close(reader)
    out = writer if pipe == "closed" else subprocess.PIPE
    options = ("--seconds", "6", "--json", "--strict")
    with start(
        emulator(fast=True), rabbit_model, tmp_path, *options, stdout=out, stderr=writer
    ) as host:
        printed, _ = host.communicate(timeout=100)
    os.close(writer)
    summary = open_recording(tmp_path / "rec").metadata["summary"]
    assert (host.returncode, summary["samples"], summary["disarmed_by"]) == (0, 3000, {})
    if pipe == "full":
        os.close(reader)
        assert json.loads(printed)["stimuli"] == summary["stimuli"] > 0


@posix
def test_a_note_then_ctrl_s_ctrl_z_and_a_closed_terminal(emulator, rabbit_model, tmp_path):
    import fcntl
    import termios

    master, slave = os.openpty()
    settings = dict.fromkeys(("stdin", "stdout", "stderr"), slave)
    settings |= {"preexec_fn": lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)}
    board = emulator()
    options = ("--seconds", "5", "--strict")
    with start(board, rabbit_model, tmp_path, *options, start_new_session=True, **settings) as host:
        os.close(slave)
        for sample, keys in ((500, b"\n"), (900, b"lights off\n"), (1200, b"\x1a\x13")):
            wait_for(board, host, sample)
            os.write(master, keys)
        wait_for(board, host, 1900)
        os.close(master)
    recording = open_recording(tmp_path / "rec")
    summary = recording.metadata["summary"]
    assert (host.returncode, summary["stopped_by"], summary["disarmed_by"]) == (0, "finished", {})
    typed, closed = (event for event in recording.events if event.kind == "note")
    assert (typed.detail["text"], typed.sample < 800) == ("lights off", True)
    assert "terminal was closed" in closed.detail["text"]


@posix
def test_the_decisions_outlive_a_kill(emulator, rabbit_model, tmp_path):
    board = emulator(fast=True)
    with start(board, rabbit_model, tmp_path, stderr=subprocess.DEVNULL) as host:
        wait_for(board, host, 5000)
        host.send_signal(signal.SIGKILL)
    header, *rows = (tmp_path / "live.csv").read_text().splitlines()
    assert (header, len(rows) > 30) == ("time_s,decided_s,label,confidence", True)


@pytest.mark.skipif(sys.platform != "linux", reason="asks Linux for the mark, which root ignores")
def test_the_kernel_keeps_others_off_the_port_until_it_is_closed():
    import fcntl

    master, slave = os.openpty()

    def exclusive():
        return any(fcntl.ioctl(slave, 0x80045440, bytes(4)))  # TIOCGEXCL

    port = Port(os.ttyname(slave), 115200)
    during = exclusive()
    port.close()
    assert (during, exclusive()) == (True, False)
    os.close(master)
    os.close(slave)


def test_a_digest_gives_the_last_distrust_its_own_time():
    digest = Digest(100)
    digest.add(Event("distrusted", 100, {"channels": ["E1"]}))
    digest.add(Event("distrusted", 900, {"channels": []}))
    assert digest.lines(0) == ["9.00 s: the model distrusts no channel now"]
