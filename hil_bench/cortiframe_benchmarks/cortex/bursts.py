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


class _Trials:
    """A recording that ends in the rest after an input."""

    def __init__(self, seed: int, seconds: float, trained: bool = True) -> None:
        cortex = KiiCortex(seed=seed, pattern_seed=seed, trained=trained)
        self.rate_hz, self.positions_mm = cortex.rate_hz, cortex.positions_mm
        trials = cortex.trials(0, round(seconds * self.rate_hz))
        self.onsets_s = np.array([trial.onset_s for trial in trials])
        self.uv = cortex.read(round((self.onsets_s[-1] + 2 * _AROUND_S) * self.rate_hz))

    def surrogate(self, seed: int) -> Floats:
        return seamless_surrogate(self.uv, np.ones(len(self.uv), bool), "shared phase", seed)

    def mean_burst(self) -> tuple[float, float, float]:
        """Its amplitude over rest, its carrier in Hz, and its end after the input's in ms."""
        rate = self.rate_hz
        state = state_variables(self.uv, rate, band=GAMMA)
        lags = np.arange(-round(_AROUND_S * rate), round(_AROUND_S * rate))
        samples, since_s = np.rint(self.onsets_s * rate).astype(int)[:, None] + lags, lags / rate
        amplitude = np.sqrt(state.power[samples].mean(axis=0))
        amplitude /= amplitude[since_s < -INPUT_S].mean()
        late = (since_s >= INPUT_S / 2) & (since_s < INPUT_S)  # long after the edge that began it
        carrier_hz = float(state.carrier_hz(state.turn[samples[:, late]].sum()))
        end_ms = 1000 * (since_s[amplitude > 2].max(initial=0) - INPUT_S)
        return amplitude[late].mean(), carrier_hz, end_ms

    def found_by_he(self, uv: Floats, threshold: float) -> tuple[float, int]:
        """The percentage of inputs in which a frame peaks, and the number of frames in none."""
        frames = find_frames(uv, self.rate_hz, band=GAMMA, threshold=threshold)
        since_s = np.array([frame.peak_s for frame in frames])[:, None] - self.onsets_s
        inside = (since_s >= 0) & (since_s <= INPUT_S)
        return 100 * inside.any(axis=0).mean(), int((~inside.any(axis=1)).sum())

    def count_cones(self, uv: Floats) -> int:
        return len(find_cones(uv, self.rate_hz, band=GAMMA, layout=self.positions_mm).cones)


def measure_bursts(seed: int, seconds: float) -> list[Finding]:
    trials = _Trials(seed, seconds)
    size, carrier_hz, end_ms = trials.mean_burst()
    untrained, _, _ = _Trials(seed, seconds / 3, trained=False).mean_burst()
    noise = trials.surrogate(seed)
    state = state_variables(noise, trials.rate_hz, band=GAMMA)
    threshold = float(np.quantile(state.he[state.valid], _QUANTILE))
    hit, elsewhere = trials.found_by_he(trials.uv, threshold)
    by_chance, _ = trials.found_by_he(noise, threshold)
    return [
        Finding("gamma in an input's second half, times rest", size, low=5),
        Finding("the same, untrained", untrained),
        Finding("its carrier, Hz", carrier_hz, 30, 50),
        Finding("under twice rest after the input's end, ms", end_ms, 0, 100),
        Finding("inputs with He over the surrogate's 99th centile, %", hit, low=90),
        Finding("the same times in the surrogate, %", by_chance, high=50),
        Finding("such frames outside the inputs", elsewhere),
    ]


def measure_cones(seed: int, seconds: float, n_surrogates: int) -> list[Finding]:
    trials = _Trials(seed, seconds)
    by_chance = [trials.count_cones(trials.surrogate(n)) for n in range(n_surrogates)]
    return [
        Finding("in the cortex", trials.count_cones(trials.uv)),
        Finding(f"in {n_surrogates} surrogates: the mean", float(np.mean(by_chance))),
        Finding(f"in {n_surrogates} surrogates: the most", max(by_chance)),
    ]
