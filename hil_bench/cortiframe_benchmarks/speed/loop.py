"""The whole of `run`, with a recording and a model."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from cortiframe.classification import Model, train
from cortiframe.loop import Rig
from cortiframe.signals import ArraySignal
from cortiframe.simulation import simulate
from cortiframe_benchmarks.speed.timing import Row, at_least, at_most, clock
from cortiframe_hil.emulator import Emulator
from cortiframe_hil.stand_ins import Playback


def _trained(seconds: float, rate_hz: float, side: int) -> tuple[ArraySignal, Model]:
    signal = simulate(seconds, rate_hz=rate_hz, grid=(side, side), jitter_ms=40)
    return signal, train([signal], sorted({mark.text for mark in signal.annotations}))


def _share_of_a_core(folder: Path, seconds: float) -> float:
    """The command in a process of its own. A short run's time is taken off, for start-up."""
    signal, model = _trained(10, 1000.0, 8)
    model.save(folder / "model")

    def cpu_seconds(port: str, length: float) -> float:
        options = ["--model", "model", "--record", f"{length}.rec", "--seconds", str(length)]
        command = [sys.executable, "-m", "cortiframe_cli", "run", port, *options]
        before = os.times()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return sum(os.times()[2:4]) - sum(before[2:4])

    with Emulator(signal) as emulator:
        long, short = (cpu_seconds(emulator.port, length) for length in (seconds + 0.5, 0.5))
    return (long - short) / seconds


def _times_real_time(folder: Path, side: int, seconds: float) -> float:
    signal, model = _trained(6, 2000.0, side)
    with Rig(Playback(signal, block_scans=8), model=model, record=folder / "wide.rec") as rig:
        start = clock()
        rig.run(seconds)
    return seconds / (clock() - start)


def measure(quick: bool) -> list[Row]:
    side = 8 if quick else 32
    with tempfile.TemporaryDirectory() as name:
        share = _share_of_a_core(Path(name), 0.5 if quick else 30)
        speed = _times_real_time(Path(name), side, 1 if quick else 10)
    return [
        at_most("64 channels at 1 kHz from the emulated device", 100 * share, "% of a core", 5),
        at_least(f"{side * side} channels at 2 kHz, fed in directly", speed, "× real time", 1),
    ]
