"""Runs the closed loop under each fault, and checks the recording and the pins against truth."""

import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.spans import merge_spans
from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe.errors import CortiframeError
from cortiframe.loop import Rig
from cortiframe.recording import Recording, open_recording
from cortiframe_hil.emulator import Emulator
from cortiframe_hil.faults import FAULTS
from cortiframe_hil.stand_ins import Metronome, known_signal

#: Every fault at its default, then two that outlast the device's ring.
SCENARIOS = ("none", *FAULTS, "stall=1600", "unplug=1600")

# A hostile host: it asks far too often, and some of what it asks is too long or too late.
_REQUESTS = {
    "pulse": Stimulus(output=0, width_ms=2),
    "train": Stimulus(output=1, width_ms=5, count=3, interval_ms=10),
    "too long": Stimulus(output=2, width_ms=30),
    "stale": Stimulus(output=3, width_ms=1),
    "nothing": None,
}
# Each request is kept up until well after the rest that the last stimulus has earned.
_SCRIPT = ["train"] * 14 + ["too long"] * 12 + ["stale"] * 3 + ["pulse"] * 13 + ["nothing"]
# Or one whose pulse is nearly always waiting for its time, and for longer than a heartbeat lasts.
_PENDING = Stimulus(width_ms=2, delay_ms=400, exact=True)
_LIMITS = Limits(deadline_ms=40, max_pulse_ms=5, refractory_ms=60, max_duty=0.1)
_MOST_TIMING_ERROR_MS = 50.0


@dataclass
class Outcome:
    fault: str
    sent: int  #: the samples that the run covered, by the bench's count of conversions
    recorded: int
    marked_lost: int  #: in an annotated gap, or annotated as from a failed chip
    wrong: int  #: recorded as good, but not the truth at their time
    pulses: int
    out_of_policy: int
    resent: int
    timing_error_ms: float  #: after a restart, when only the host's clock can size the gap
    problems: list[str]
    status: dict[str, Any]

    @property
    def passed(self) -> bool:
        return not (self.wrong or self.out_of_policy or self.problems)


def run_scenarios(
    faults: Iterable[str] = SCENARIOS, *, jobs: int = 3, **settings: Any
) -> Iterator[Outcome]:
    with ThreadPoolExecutor(jobs) as pool:
        yield from pool.map(lambda fault: run_scenario(fault, **settings), faults)


def run_scenario(
    fault: str, *, seconds: float = 3.0, seed: int = 0, pending: bool = False, **settings: Any
) -> Outcome:
    """64 channels at 500 Hz. `settings` go to the `Emulator`."""
    faults = [] if fault == "none" else [fault]
    if fault == "hang":
        seconds += 3  # the watchdog's time
    model: Any = Metronome(7, _SCRIPT)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording")
        with (
            Emulator(known_signal(seed=seed), faults=faults, seed=seed, **settings) as emulator,
            Rig(
                emulator.port,
                model=model,
                record=path,
                rule=lambda decision: _PENDING if pending else _REQUESTS[decision.label],
                limits=_LIMITS,
                blank_ms=0,
            ) as rig,
        ):
            emulator.pins.hold_to(_LIMITS)
            rig.arm()
            waited = 0
            for _ in rig.decisions(seconds):
                # As a user might: arm again a while after a fault, to try the gate once more.
                waited = 0 if rig.source.health.armed else waited + 1
                if waited % 15 == 14:
                    with suppress(CortiframeError):
                        rig.arm()
        return _judge(fault, emulator, open_recording(path), rig.status(), seconds)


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
    problems = emulator.violations + pins.out_of_policy
    events = recording.events
    reported = sum(event.detail["pulses"] for event in events if event.kind == "ended")
    for problem, happened in {
        "samples are neither recorded nor marked lost": n != sent,
        "later samples are off their true times": timing_error_ms > _MOST_TIMING_ERROR_MS,
        "no pulse fired, so the gate went untested": not pins.pulses,
        "the pins are high or armed at the end": pins.high or pins.armed,
        "the pulses reported are not those seen": not restarts and reported != len(pins.pulses),
        "the device did not act on each decision once": not restarts
        and status["decisions"] != status["decisions_on_device"],
    }.items():
        if happened:
            problems.append(problem)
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
