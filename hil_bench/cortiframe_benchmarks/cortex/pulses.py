"""The closed loop on the resting sheet: the emulated board answers frames, half of them in sham.

A twin of the cortex, with the same noise and no board, shows what each next frame would have been.
"""

import tempfile
from pathlib import Path

import numpy as np

from cortiframe import ArraySignal, Rig, Signal, calibrate
from cortiframe._core.stimuli import LabelRule
from cortiframe._core.types import Floats
from cortiframe.analysis import Settings, find_frames, frame_experiment, state_variables
from cortiframe.analysis.frames import QUANTILE
from cortiframe.recording import open_recording
from cortiframe.simulation import KiiCortex
from cortiframe_benchmarks.cortex.findings import GAMMA, Finding
from cortiframe_hil import Emulator

_RULE = "frame:sham=0.5,min_interval_ms=700"
_KINDS = ("stimulus", "sham")
_CALIBRATION_S = 10
_AFTER_S = 0.5


def _resting(seed: int, pattern_seed: int) -> KiiCortex:
    return KiiCortex(seed=seed, pattern_seed=pattern_seed, trial_interval_s=None)


def _run_loop(seed: int, seconds: float, path: Path) -> None:
    other = _resting(seed + 1, seed)
    rest = ArraySignal(other.read(round(_CALIBRATION_S * other.rate_hz)), other.rate_hz)
    model, rule = calibrate(rest, GAMMA, frames=True), LabelRule([_RULE])
    with (
        Emulator(_resting(seed, seed), fast=True) as board,
        Rig(board.port, model=model, record=path, rule=rule, seed=seed, rearm=100) as rig,
    ):
        rig.arm()
        rig.run(seconds)


def _percent_right(signal: Signal, artefact_sd: float = Settings.artefact_sd) -> dict[str, float]:
    found = frame_experiment(signal, _KINDS, bands=[GAMMA], mains=None, artefact_sd=artefact_sd)
    return {name: 100 * (score["accuracy"] or np.nan) for name, score in found["scores"].items()}


def _next_patterns(uv: Floats, rate_hz: float, threshold: float, times_s: Floats) -> Floats:
    frames = find_frames(uv, rate_hz, band=GAMMA, threshold=threshold)
    following = np.searchsorted([frame.peak_s for frame in frames], times_s)
    return np.array([frames[min(at, len(frames) - 1)].pattern for at in following])


def measure_pulses(seed: int, seconds: float) -> list[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        _run_loop(seed, seconds, path := Path(folder, "loop.rec"))
        recording = open_recording(path)
        rate, uv = recording.rate_hz, recording.read_uv(0, recording.n_samples)
        as_recorded = _percent_right(recording)
    marks = [m for m in recording.annotations if m.text in _KINDS and m.onset_s < seconds - 1]
    # The emulated pulses leave no artefact, so nothing need be passed over.
    whole = _percent_right(ArraySignal(uv, rate, annotations=marks), artefact_sd=1000)

    twin = _resting(seed, seed).read(len(uv))
    state = state_variables(twin, rate, band=GAMMA)
    threshold = float(np.quantile(state.he[state.valid], QUANTILE))
    times_s = np.array([mark.onset_s for mark in marks])
    real = np.array([mark.text == "stimulus" for mark in marks])
    ours, twins = (_next_patterns(data, rate, threshold, times_s) for data in (uv, twin))
    alike = (ours * twins).mean(axis=1)  # both are z-scores, so this is their correlation

    samples = np.rint(times_s[real] * rate).astype(int)[:, None] + np.arange(round(_AFTER_S * rate))
    change_uv = np.sqrt(((uv - twin)[samples] ** 2).mean(axis=(0, 2)))
    lasts_ms = 1000 * np.flatnonzero(change_uv >= 0.1 * change_uv.max())[-1] / rate
    return [
        Finding("pulses", real.sum()),
        Finding("shams", (~real).sum()),
        Finding("next frame against the twin's, median r: pulse", np.median(alike[real]), high=0.8),
        Finding(
            "next frame against the twin's, median r: sham", np.median(alike[~real]), low=0.999
        ),
        Finding("a pulse's trace falls to a tenth, ms", lasts_ms),
        Finding("T1 tells pulse from sham, %", whole["T1"]),
        Finding("C1-C3 do, %", whole["C1-C3"]),
        Finding("T1 does, past the blanking and the filter, %", as_recorded["T1"]),
    ]
