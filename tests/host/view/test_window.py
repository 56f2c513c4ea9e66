"""The live view, in a real window under Xvfb."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cortiframe import Limits, Rig, Stimulus, open_signal
from cortiframe.view import LiveView, feeder
from cortiframe_hil.stand_ins import Metronome

COLOURS = {
    "armed": "c62828",
    "disarmed": "2e7d32",
    "traces": "333333",
    "he": "0072b2",
    "lost": "ffd600",
    "hum": "e69f00",
    "note": "7b3294",
}


@pytest.fixture
def screen(monkeypatch, tmp_path):
    """A function that gives the screen's pixels, as (rows, columns, RGB)."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Xvfb and xdotool")
    options = ["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x760x24"]
    with subprocess.Popen(["Xvfb", *options, "-fbdir", tmp_path], stdout=subprocess.PIPE) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")

        def pixels():
            data = (tmp_path / "Xvfb_screen0").read_bytes()[-1280 * 760 * 4 :]
            return np.frombuffer(data, np.uint8).reshape(760, 1280, 4)[..., 2::-1]

        yield pixels
        server.terminate()


def count(pixels, colour):
    return int((pixels == list(bytes.fromhex(colour))).all(axis=2).sum())


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


def test_it_shows_the_run_takes_a_note_and_its_key_disarms(
    screen, emulator, rabbit_model, tmp_path
):
    device = emulator(faults=["hum=3"])

    def wait_for(**least):
        """Until the screen has at least so many pixels of each colour."""
        while not all(count(screen(), COLOURS[name]) >= n for name, n in least.items()):
            assert not run.done(), f"the window never showed {least}"
            time.sleep(0.2)

    rig = Rig(
        device.port,
        model=rabbit_model,
        listeners=[LiveView()],
        record=tmp_path / "run.rec",
        limits=Limits(heartbeat_ms=400),
    )
    with rig, ThreadPoolExecutor() as pool:
        rig.arm()
        run = pool.submit(rig.run, 40)
        try:
            wait_for(armed=1000, traces=3000, he=500, hum=500)
            xdotool("mousemove", 600, 400, "key", "n")
            wait_for(note=3000)
            xdotool("type", "it woke up")
            xdotool("key", "Return")
            while not 200 < count(screen(), COLOURS["note"]) < 3000:  # a line, and no hint
                assert not run.done()
                time.sleep(0.1)
            assert device.pins.armed
            xdotool("mousemove", 230, 68, "click", 1, "sleep", 0.3, "key", "space")  # an open menu
            wait_for(disarmed=1000)
            assert not device.pins.armed
        finally:
            rig.stop()
    assert run.result()["disarmed_by"] == {}
    assert "note/it woke up" in [
        mark.text for mark in open_signal(tmp_path / "run.rec").annotations
    ]


def test_a_loss_of_arming_fills_the_screen_with_its_banner(screen, emulator):
    rig = Rig(emulator(faults=["reset"]).port, listeners=[LiveView()])
    with rig, ThreadPoolExecutor() as pool:
        rig.arm()
        run = pool.submit(rig.run, 30)
        try:
            while count(screen(), COLOURS["lost"]) < 30_000 or not rig.status()["reconnects"]:
                assert not run.done()
                time.sleep(0.2)
        finally:
            rig.stop()


@pytest.mark.parametrize("blow", ["SIGSTOP", "SIGKILL"])
def test_a_frozen_or_closed_window_costs_nothing(screen, emulator, blow):
    view = LiveView()
    settings = {"model": Metronome(100), "rule": lambda _: Stimulus(), "listeners": [view]}
    settings["limits"] = Limits(deadline_ms=300, refractory_ms=10, heartbeat_ms=400)
    with Rig(emulator(fast=True).port, **settings) as rig:
        rig.arm()
        for _ in rig.decisions(9.9):
            view.process.send_signal(getattr(signal, blow))
    status = rig.status()
    assert (status["lost_samples"], status["stimuli"], status["refused"]) == (0, 49, {})


def test_a_missing_extra_gives_the_pip_command(refusal, monkeypatch):
    monkeypatch.setattr(feeder, "find_spec", lambda name: None)
    monkeypatch.setitem(sys.modules, "pyqtgraph", None)
    assert 'pip install "cortiframe[view]"' in refusal("run", "emu:", "--view")
