"""Runs the closed loop under each fault, and checks the recording and the pins against truth."""

import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.spans import merge_spans
from cortiframe.recording import Recording, open_recording
from cortiframe_benchmarks import gated_faults
from cortiframe_benchmarks.hostile_host import Outcome, pester, pin_problems
from cortiframe_hil.emulator import Emulator
from cortiframe_hil.faults import FAULTS
from cortiframe_hil.stand_ins import known_signal

#: Every fault at its default, then two that outlast the device's ring.
SCENARIOS = ("none", *FAULTS, "stall=1600", "unplug=1600")


def run_scenarios(
    faults: Iterable[str] = SCENARIOS, *, jobs: int = 3, **settings: Any
) -> Iterator[Outcome]:
    """The gated rig's rows come last, one at a time: company would add to the mock's delay."""
    names = list(faults)
    with ThreadPoolExecutor(jobs) as pool:
        own = [name for name in names if ":" not in name]
        yield from pool.map(lambda fault: run_scenario(fault, **settings), own)
    yield from (gated_faults.run_scenario(name, **settings) for name in names if ":" in name)


def run_scenario(
    fault: str, *, seconds: float = 3.0, seed: int = 0, pending: bool = False, **settings: Any
) -> Outcome:
    """64 channels at 500 Hz. `settings` go to the `Emulator`."""
    faults = [] if fault == "none" else [fault]
    if fault == "hang":
        seconds += 3  # the watchdog's time
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording")
        with Emulator(known_signal(seed=seed), faults=faults, seed=seed, **settings) as emulator:
            status = pester(emulator.port, emulator, path, seconds, pending)
        return _judge(fault, emulator, open_recording(path), status, seconds)


def _judge(
    fault: str, emulator: Emulator, recording: Recording, status: dict[str, Any], seconds: float
) -> Outcome:
    rate, n = recording.rate_hz, recording.n_samples
    good = np.ones(n, bool)
    marks = [mark for mark in recording.annotations if mark.text.startswith("BAD")]
    spans = [(round(a.onset_s * rate), round((a.onset_s + a.duration_s) * rate)) for a in marks]
    for start, stop in merge_spans(spans):
        good[start:stop] = False

    # Each life of the board starts at a known sample of the source.
    restarts = [e for e in recording.events if e.kind == "lost" and "clock" in e.detail["cause"]]
    starts = [0, *(event.sample + event.detail["samples"] for event in restarts)]
    lives = list(zip(starts, [*starts[1:], n], emulator.starts, strict=False))
    lives = [life for life in lives if life[0] < life[1]]
    step = recording.uv_per_count
    rail = step * 2 ** (15 if step > 0.1 else 23)
    wrong = 0
    for start, stop, true_start in lives:
        truth = np.clip(
            emulator.electrodes.microvolts(true_start, stop - start), -rail, rail - step
        )
        off = np.abs(recording.read_uv(start, stop) - truth) > 0.6 * step
        wrong += int((off.any(axis=1) & good[start:stop]).sum())
    timing_error_ms = max(abs(start - true) for start, _, true in lives) / rate * 1000

    pins = emulator.pins
    sent = min(round(seconds * rate), emulator.converted + round(timing_error_ms * rate / 1000))
    problems = pin_problems(emulator, recording, sent, timing_error_ms, bool(restarts))
    if not restarts and status["decisions"] != status["decisions_on_device"]:
        problems.append("the device did not act on each decision once")
    return Outcome(
        fault=fault,
        sent=sent,
        recorded=int(good.sum()),
        marked_lost=n - int(good.sum()),
        wrong=wrong,
        pulses=len(pins.pulses),
        out_of_policy=len(pins.out_of_policy),
        resent=status["resent_samples"],
        timing_error_ms=timing_error_ms,
        problems=problems,
        status=status,
    )
