"""A released host with today's firmware, and today's host with the released firmware."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from cortiframe import ArraySignal, Device, Limits, Rig, Stimulus, calibrate
from cortiframe.recording import open_recording
from cortiframe_hil.stand_ins import Metronome, known_signal

ROOTS = ("protocol", "device", "host", "hil_bench")
OLD_HOST = """
import json, sys
import cortiframe
from cortiframe_hil.scripted import Metronome
rule = lambda decision: cortiframe.Stimulus(width_ms=0.5, count=2)
limits = cortiframe.Limits(deadline_ms=500, heartbeat_ms=400)
model = Metronome(100, ["a"])
with cortiframe.Rig(sys.argv[1], model=model, rule=rule, limits=limits, record="old") as rig:
    rig.arm()
    rig.run(2)
print(json.dumps(rig.status()))
"""
WAVE = """
import cortiframe, numpy as np
wave = cortiframe.ArraySignal(50 * np.cos(2 * np.pi * 2.1 * np.arange(10_000) / 500)[:, None], 500)
"""
OLD_BOARD = """
import sys
from cortiframe_hil import Emulator
from cortiframe_hil.scripted import known_signal
with Emulator(known_signal(8), fast=True) as board:
    print(board.port, flush=True)
    sys.stdin.read()
print(len(board.pins.pulses), len(board.pins.out_of_policy + board.violations))
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Call it with a script to run that with the release's code, on today's kernels."""
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.run(
        ["git", "archive", "4c19e11", *ROOTS], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        pytest.skip("this copy has no history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    path = os.pathsep.join(str(folder / root) for root in ROOTS)

    def run(script, *args, cwd=folder):
        return subprocess.Popen(
            [sys.executable, "-c", script, *args],
            cwd=cwd,
            env=os.environ | {"PYTHONPATH": path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    return run


def test_the_released_host_runs_todays_firmware(released, emulator, tmp_path):
    signal = known_signal(8)
    board = emulator(signal, fast=True)
    status = json.loads(released(OLD_HOST, board.port, cwd=tmp_path).communicate()[0])
    assert len(board.pins.pulses) >= 2 * status["stimuli"] - 1 > 0
    np.testing.assert_allclose(
        open_recording(tmp_path / "old").read_uv(0, 1000), signal.uv[:1000], atol=0.02
    )


def test_todays_host_runs_the_released_firmware(released, tmp_path):
    with released(OLD_BOARD) as board:
        port = board.stdout.readline().strip()
        settings = {"model": Metronome(100, ["a"]), "limits": Limits(deadline_ms=500)}
        with Rig(port, rule=lambda _: Stimulus(), record=tmp_path / "new", **settings) as rig:
            rig.arm()
            rig.run(2)
        pulses, problems = map(int, board.communicate()[0].split())
    assert (pulses, problems) == (rig.status()["stimuli"], 0)
    assert pulses > 0
    recorded = open_recording(tmp_path / "new").read_uv(0, 1000)
    np.testing.assert_allclose(recorded, known_signal(8).uv[:1000], atol=0.02)


def test_with_the_released_firmware_a_phase_is_fired_at_once_and_that_is_said(released, tmp_path):
    wave = ArraySignal(50 * np.cos(2 * np.pi * 2.1 * np.arange(10_000) / 500)[:, None], 500)
    model = calibrate(wave, (1.5, 3), quantile=0, lead_ms=100)
    with released(WAVE + OLD_BOARD.replace("known_signal(8)", "wave")) as board:
        device = Device(board.stdout.readline().strip(), rate_hz=500)
        settings = {"model": model, "limits": Limits(deadline_ms=500), "record": tmp_path / "r"}
        with Rig(device, rule=lambda _: Stimulus(), **settings) as rig:
            rig.arm()
            status = rig.run(5)
        pulses, problems = map(int, board.communicate()[0].split())
    assert any("sent at once, with its delay predicted" in text for text in status["warnings"])
    assert (pulses, problems) == (status["stimuli"], 0)
    # The host aims at the least lead that it can, and not at the model's own 100 ms.
    leads_s = [d.time_s - d.decided_s for d in open_recording(tmp_path / "r").decisions]
    assert pulses > 0 <= min(leads_s) <= max(leads_s) < 0.05
