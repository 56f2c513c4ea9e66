"""The closed loop on the resting sheet: the emulated board answers frames, half of them in sham.

A twin of the cortex, with the same noise and no board, shows what each next frame would have been.
"""

import tempfile
from pathlib import Path

import numpy as np

from cortiframe import ArraySignal, Rig, calibrate
from cortiframe._core.stimuli import LabelRule
from cortiframe._core.types import Floats
from cortiframe.analysis import find_frames, frame_experiment, state_variables
from cortiframe.analysis.frames import QUANTILE
from cortiframe.recording import open_recording
from cortiframe.simulation import KiiCortex
from cortiframe_benchmarks.cortex.findings import GAMMA, Finding
from cortiframe_hil import Emulator

_RULE = "frame:sham=0.5,min_interval_ms=700"
_KINDS = ("stimulus", "sham")
_CALIBRATION_S = 10
_AFTER_S = 0.5


def _closed_loop(seed: int, seconds: float) -> ArraySignal:
    other = KiiCortex(seed=seed + 1, pattern_seed=seed, trial_interval_s=None)
    rest = ArraySignal(other.read(round(_CALIBRATION_S * other.rate_hz)), other.rate_hz)
    model = calibrate(rest, GAMMA, frames=True)
    cortex = KiiCortex(seed=seed, pattern_seed=seed, trial_interval_s=None)
    with tempfile.TemporaryDirectory() as folder, Emulator(cortex, fast=True) as board:
        path = Path(folder, "loop.rec")
        with Rig(
            board.port, model=model, record=path, rule=LabelRule([_RULE]), seed=seed, rearm=100
        ) as rig:
            rig.arm()
            rig.run(seconds)
        recording = open_recording(path)
        marks = [
            mark
            for mark in recording.annotations
            if mark.text in _KINDS and mark.onset_s < recording.duration_s - 2 * _AFTER_S
        ]
        uv = recording.read_uv(0, recording.n_samples)
    return ArraySignal(uv, cortex.rate_hz, annotations=marks)


def _next_patterns(uv: Floats, rate_hz: float, threshold: float, times_s: Floats) -> Floats:
    frames = find_frames(uv, rate_hz, band=GAMMA, threshold=threshold)
    following = np.searchsorted([frame.peak_s for frame in frames], times_s)
    return np.array([frames[min(at, len(frames) - 1)].pattern for at in following])


def measure_pulses(seed: int, seconds: float) -> list[Finding]:
    run = _closed_loop(seed, seconds)
    rate, uv = run.rate_hz, run.read_uv(0, run.n_samples)
    twin = KiiCortex(seed=seed, pattern_seed=seed, trial_interval_s=None).read(len(uv))
    state = state_variables(twin, rate, band=GAMMA)
    threshold = float(np.quantile(state.he[state.valid], QUANTILE))
    times_s = np.array([mark.onset_s for mark in run.annotations])
    real = np.array([mark.text == "stimulus" for mark in run.annotations])
    ours, twins = (_next_patterns(data, rate, threshold, times_s) for data in (uv, twin))
    alike = (ours * twins).mean(axis=1)  # both are z-scores, so this is their correlation

    samples = np.rint(times_s[real] * rate).astype(int)[:, None] + np.arange(round(_AFTER_S * rate))
    change_uv = np.sqrt(((uv - twin)[samples] ** 2).mean(axis=(0, 2)))
    lasts_ms = 1000 * np.flatnonzero(change_uv >= 0.1 * change_uv.max())[-1] / rate
    scores = frame_experiment(run, _KINDS, bands=[GAMMA], mains=None, seed=seed)["scores"]
    return [
        Finding("pulses", real.sum()),
        Finding("shams", (~real).sum()),
        Finding(
            "the next frame's median r with the twin's, after a pulse",
            np.median(alike[real]),
            high=0.8,
        ),
        Finding("the same after a sham", np.median(alike[~real]), low=0.999),
        Finding("a pulse's trace falls to a tenth, ms", lasts_ms),
        Finding("T1 tells pulse from sham, %", 100 * scores["T1"]["accuracy"]),
        Finding("C1-C3 do, %", 100 * scores["C1-C3"]["accuracy"]),
    ]
