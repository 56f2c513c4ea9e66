"""What an input does to the sheet, and what He and the search for cones make of it."""

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.analysis import find_cones, find_frames, state_variables
from cortiframe.analysis.surrogates import seamless_surrogate
from cortiframe.simulation import KiiCortex
from cortiframe.simulation.sheet import INPUT_S
from cortiframe_benchmarks.cortex.findings import GAMMA, Finding

_QUANTILE = 0.99
_AROUND_S = 0.5


def _shared_phase(uv: Floats, seed: int) -> Floats:
    return seamless_surrogate(uv, np.ones(len(uv), bool), "shared phase", seed)


def _found_by_he(
    uv: Floats, rate_hz: float, threshold: float, onsets_s: Floats
) -> tuple[float, int]:
    """The percentage of inputs in which a frame peaks, and the number of frames in none."""
    frames = find_frames(uv, rate_hz, band=GAMMA, threshold=threshold)
    since_s = np.array([frame.peak_s for frame in frames])[:, None] - onsets_s
    inside = (since_s >= 0) & (since_s <= INPUT_S)
    return 100 * inside.any(axis=0).mean(), int((~inside.any(axis=1)).sum())


def _record(seed: int, seconds: float) -> tuple[KiiCortex, Floats, Floats]:
    cortex = KiiCortex(seed=seed, pattern_seed=seed)
    uv = cortex.read(round(seconds * cortex.rate_hz))
    trials = cortex.trials(0, len(uv) - round(2 * _AROUND_S * cortex.rate_hz))
    last = round((trials[-1].onset_s + 2 * _AROUND_S) * cortex.rate_hz)
    return cortex, uv[:last], np.array([trial.onset_s for trial in trials])


def measure_bursts(seed: int, seconds: float) -> list[Finding]:
    cortex, uv, onsets_s = _record(seed, seconds)
    rate = cortex.rate_hz
    state = state_variables(uv, rate, band=GAMMA)
    lags = np.arange(-round(_AROUND_S * rate), round(_AROUND_S * rate))
    samples, since_s = np.rint(onsets_s * rate).astype(int)[:, None] + lags, lags / rate
    amplitude = np.sqrt(state.power[samples].mean(axis=0))
    amplitude /= amplitude[since_s < -INPUT_S].mean()
    late = (since_s >= INPUT_S / 2) & (since_s < INPUT_S)  # long after the edge that began it
    carrier_hz = state.carrier_hz(state.turn[samples[:, late]].sum())
    end_ms = 1000 * (since_s[amplitude > 2].max(initial=0) - INPUT_S)

    noise = _shared_phase(uv, seed)
    of_noise = state_variables(noise, rate, band=GAMMA)
    threshold = float(np.quantile(of_noise.he[of_noise.valid], _QUANTILE))
    hit, elsewhere = _found_by_he(uv, rate, threshold, onsets_s)
    by_chance, _ = _found_by_he(noise, rate, threshold, onsets_s)
    return [
        Finding("gamma in an input's second half, times rest", amplitude[late].mean(), low=5),
        Finding("its carrier, Hz", float(carrier_hz), 30, 50),
        Finding("under twice rest after the input's end, ms", end_ms, 0, 100),
        Finding("inputs with He over the surrogate's 99th centile, %", hit, low=90),
        Finding("the same times in the surrogate, %", by_chance, high=50),
        Finding("such frames outside the inputs", elsewhere),
    ]


def measure_cones(seed: int, seconds: float) -> list[Finding]:
    cortex, uv, _ = _record(seed, seconds)
    findings = []
    for name, data in {"the cortex": uv, "its surrogate": _shared_phase(uv, seed)}.items():
        cones = find_cones(data, cortex.rate_hz, band=GAMMA, layout=cortex.positions_mm).cones
        findings.append(Finding(f"a minute, in {name}", 60 * len(cones) * cortex.rate_hz / len(uv)))
    return findings
