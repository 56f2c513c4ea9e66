"""An emulated night: a long run with recurring faults, whose report is held to the pins."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.progress import Progress, silent
from cortiframe._core.stimuli import LabelRule, Limits
from cortiframe.classification import classify, train
from cortiframe.loop import Rig
from cortiframe.recording import Recording, open_recording
from cortiframe.run_report import report_run
from cortiframe.simulation import FRAME_LABELS, Simulator, simulate
from cortiframe_hil import Emulator

# How often each strikes in a night. The numbers keep any two from falling together.
_STRIKES = {"stall": 7.3, "unplug": 3.4, "reset": 1.9, "noisy": 2.6, "flat": 1.2}
_RULE = "gamma1:sham=0.5"
_PER_MINUTE = 12
_IN_ALL_A_MINUTE = 10  # so that the dose is spent shortly before the end
_ARMED_SLACK_S = 0.6  # an unplugged host counts the arming as lost before the guard ends it


@dataclass
class Night:
    report: dict[str, Any]
    #: For each thing that is compared: the report's figure, the bench's, and whether they agree.
    checks: dict[str, tuple[object, object, bool]]
    problems: list[str]

    @property
    def passed(self) -> bool:
        return not self.problems and all(agrees for _, _, agrees in self.checks.values())


def run_night(folder: Path, minutes: float, seed: int = 0, progress: Progress = silent) -> Night:
    """Leaves `night.rec` and its report in `folder`."""
    seconds = 60 * minutes
    progress("training", 0)
    model = train([simulate(20, seed=seed + 1)], FRAME_LABELS)
    faults = ["noise=200000", *(f"{name}@{seconds / n:.1f}" for name, n in _STRIKES.items())]
    limits = Limits(max_stimuli=round(_IN_ALL_A_MINUTE * minutes), max_per_minute=_PER_MINUTE)
    path = folder / "night.rec"
    settings: dict[str, Any] = {"limits": limits, "rearm": 100, "baseline_s": 2, "seed": seed}
    with Emulator(Simulator(seed=seed), faults=faults, seed=seed, fast=True) as board:
        board.pins.hold_to(limits)
        with Rig(board.port, model=model, record=path, rule=LabelRule([_RULE]), **settings) as rig:
            rig.arm()
            live = []
            for decision in rig.decisions(seconds):
                live.append(decision)
                progress("running", min(1.0, decision.time_s / seconds))
    report = report_run(path, folder, seed=seed, progress=progress)
    progress("replaying", 0)
    recording = open_recording(path)
    replayed = list(classify(recording))
    checks = _compare(report, folder / "events.csv", recording, board, limits)
    checks["decisions, live and replayed"] = len(live), len(replayed), live == replayed
    return Night(report, checks, board.violations + board.pins.out_of_policy)


def _compare(
    report: dict[str, Any], table: Path, recording: Recording, board: Emulator, limits: Limits
) -> dict[str, tuple[object, object, bool]]:
    rate_hz, pins = recording.rate_hz, board.pins
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))

    def samples_of(kind: str) -> list[int]:
        return [round(float(row["time_s"]) * rate_hz) for row in rows if row["kind"] == kind]

    # Each life of the board counts its conversions from 0, where the gap of its restart ends.
    gaps = [e for e in recording.events if e.kind == "lost" and "clock" in e.detail["cause"]]
    starts = [0, *(event.span[1] for event in gaps)]
    pulses = [starts[pulse.life] + pulse.sample for pulse in pins.pulses]
    stimuli, shams = samples_of("stimulus"), samples_of("sham")
    true_s = np.array([board.starts[pulse.life] + pulse.sample for pulse in pins.pulses]) / rate_hz
    busiest = int(np.max(np.searchsorted(true_s, true_s + 60) - np.arange(len(true_s)), initial=0))
    losses = report["rearms"] + 1
    n_stimuli, n_shams, armed_s = report["stimuli"], report["sham_stimuli"], report["armed_s"]
    return {
        "stimuli": (n_stimuli, len(pulses), n_stimuli == len(pulses)),
        "stimuli at their pulse's sample": (
            len(set(stimuli) & set(pulses)),
            len(pulses),
            stimuli == pulses,
        ),
        "shams, balanced and with no pulse": (
            n_shams,
            len(set(shams) - set(pulses)),
            not set(shams) & set(pulses) and abs(n_shams - n_stimuli) <= 2,
        ),
        "the dose": (limits.max_stimuli, len(pulses), limits.max_stimuli == len(pulses)),
        "the most in a minute": (_PER_MINUTE, busiest, busiest <= _PER_MINUTE),
        "armings": (losses, pins.armings, losses == pins.armings > 1),
        "armed, s": (
            round(armed_s, 1),
            round(pins.armed_s, 1),
            -0.05 * losses <= pins.armed_s - armed_s <= _ARMED_SLACK_S * losses,
        ),
    }
