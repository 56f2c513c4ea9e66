"""The rows of `cortiframe bench phase`."""

from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.progress import Progress, silent
from cortiframe.classification import calibrate
from cortiframe.signals import ArraySignal
from cortiframe_benchmarks.phase import recordings
from cortiframe_benchmarks.phase.pulses import Player, at_pins, sampled
from cortiframe_benchmarks.phase.recordings import TARGETS, Case
from cortiframe_benchmarks.phase.rival import echt_pulses
from cortiframe_benchmarks.phase.scoring import Truth, score_bursts

LEAD_MS, HUM_SDS = 10.0, 5


def with_late_hum(signal: ArraySignal, hz: float) -> ArraySignal:
    """Hum whose RMS is HUM_SDS times the signal's SD, from a third of the way in."""
    times = np.arange(signal.n_samples)[:, None] / signal.rate_hz
    hum = HUM_SDS * signal.uv.std() * np.sqrt(2) * np.sin(2 * np.pi * hz * times)
    return ArraySignal(signal.uv + hum * (times >= signal.duration_s / 3), signal.rate_hz)


def measure_case(case: Case, play: Player) -> dict[str, Any]:
    """Every score is against the test part itself: no chip's filter, no hum and no artefacts."""
    model = calibrate(sampled(case.calibration), case.band, lead_ms=LEAD_MS, quantile=case.quantile)
    truth = Truth(case.test, case.band)

    def score(signal: ArraySignal, artefacts: bool = False) -> dict[str, float]:
        times_s, late = play(model, signal, artefacts)
        return truth.score(times_s) | {"late": late}

    hums = [score(with_late_hum(case.test, hz)) for hz in MAINS_HZ]
    ours = score(case.test)
    echt = truth.score(echt_pulses(case, 1 / model.settings["cycle_s"], LEAD_MS / 1000))
    return {
        "name": case.name,
        "kind": case.kind,
        "has_rhythm": model.training["has_rhythm"],
        "ours": ours,
        "echt": echt,
        "no_worse_than_echt": round(ours["sd_deg"], 1) <= round(echt["sd_deg"], 1),
        "hum": max(hums, key=lambda score: score["sd_deg"]),
        "every_cycle": score(case.test, artefacts=True),
    }


def _against_targets(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The median over each kind's recordings."""
    verdicts = []
    for kind, (most_sd, most_bias) in TARGETS.items():
        if scores := [row["ours"] for row in rows if row["kind"] == kind]:
            sd, bias = np.median([(s["sd_deg"], abs(s["bias_deg"])) for s in scores], axis=0)
            verdicts.append(
                {
                    "kind": kind,
                    "sd_deg": sd,
                    "bias_deg": bias,
                    "most_sd_deg": most_sd,
                    "most_bias_deg": most_bias,
                    "met": bool(sd <= most_sd and bias <= most_bias),
                }
            )
    return verdicts


def measure(
    folder: Path | None, progress: Progress = silent, play: Player = at_pins
) -> dict[str, Any]:
    """Without a folder there is only the sine."""
    cases = [*(recordings.cases(folder) if folder else ()), recordings.sine()]
    rows = []
    for number, case in enumerate(cases):
        progress(case.name, number / len(cases))
        rows.append(measure_case(case, play))
    spindles = None
    if night := folder and recordings.sleep(folder):
        progress("spindles", 1.0)
        calibration, test = night
        model = calibrate(sampled(calibration), recordings.SPINDLES, burst=True)
        marks = [mark for mark in test.annotations if mark.text == "spindle"]
        spindles = score_bursts(play(model, test, False).times_s, marks, test.duration_s)
    return {"recordings": rows, "targets": _against_targets(rows), "spindles": spindles}
