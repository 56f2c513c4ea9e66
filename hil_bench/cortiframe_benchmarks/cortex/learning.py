"""Freeman's experiment on the sheet, and what its training adds."""

import numpy as np

from cortiframe.analysis import find_frames, frame_experiment
from cortiframe.signals import ArraySignal
from cortiframe.simulation import KiiCortex
from cortiframe.simulation.trials import INPUT_LABELS
from cortiframe_benchmarks.cortex.findings import GAMMA, Finding

_TRIAL_S = 0.6


def measure_experiment(
    seed: int, seconds: float, partial: float, trained: bool = True
) -> list[Finding]:
    cortex = KiiCortex(seed=seed, pattern_seed=seed, partial=partial, trained=trained)
    n = round(seconds * cortex.rate_hz)
    signal = ArraySignal(cortex.read(n), cortex.rate_hz, annotations=cortex.trials(0, n))
    found = frame_experiment(signal, INPUT_LABELS, bands=[GAMMA], mains=None, seed=seed)
    test, controls = found["scores"]["T1"], found["scores"]["C1-C3"]
    return [
        Finding("T1 right, %", 100 * test["accuracy"], low=75 if trained else -np.inf),
        Finding("T1's p-value", test["p_value"], high=0.01 if trained else np.inf),
        Finding("C1-C3 right, %", 100 * controls["accuracy"]),
        Finding("C1-C3's p-value", controls["p_value"], low=0.002),
    ]


def completed_percent(seed: int, n_trials: int, trained: bool) -> float:
    """Give a random half of an input, and see whether the half that was left out takes part.

    It does if, in the trial's strongest frame, it has more power than the other input's sites.
    Neither gets more than the sniff, so chance is 50%.
    """
    cortex = KiiCortex(seed=seed, pattern_seed=seed, trained=trained, trial_interval_s=None)
    rng, inputs = np.random.default_rng(seed), [*cortex.sites.values()]
    n, completed = round(_TRIAL_S * cortex.rate_hz), []
    for trial in range(n_trials):
        given, left_out = np.split(rng.permutation(inputs[trial % 2]), 2)
        before = cortex.read(n // 2)
        cortex.present(given)
        frames = find_frames(np.vstack([before, cortex.read(n)]), cortex.rate_hz, band=GAMMA)
        pattern = max(frames, key=lambda frame: frame.he_peak).pattern
        completed.append(pattern[left_out].mean() > pattern[inputs[1 - trial % 2]].mean())
    return 100 * float(np.mean(completed))


def measure_completion(seed: int, n_trials: int) -> list[Finding]:
    return [
        Finding("trained, % of trials", completed_percent(seed, n_trials, True), low=85),
        Finding("untrained, % of trials", completed_percent(seed, n_trials, False), high=80),
    ]
