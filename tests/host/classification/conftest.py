import numpy as np
import pytest

from cortiframe.classification import train
from cortiframe.signals import Annotation, ArraySignal
from cortiframe.simulation import FRAME_LABELS, simulate
from cortiframe_benchmarks.decisions.planted import fair_test


@pytest.fixture(scope="session")
def rabbit():
    """Each method, trained on the paper's timing."""
    data = [simulate(60, seed=1), simulate(30, state="resting", seed=2)]
    return {
        method: train(data, FRAME_LABELS, method=method)
        for method in ("sequential", "matched", "freeman")
    }


@pytest.fixture(scope="session")
def fair():
    """The fair test's default model, and its test signal and rest, which training did not see."""
    task, rest = fair_test(seed=10)
    ((training, test),) = task.splits
    return train(training, FRAME_LABELS), test, rest


@pytest.fixture(scope="session")
def cued():
    """Makes 8 noisy channels, two of which carry more power in the trials of one label each."""

    def make(seed, *, effect=2.0, n_trials=16, trial_s=1.0, rate_hz=200):
        rng = np.random.default_rng(seed)
        n = round(trial_s * rate_hz)
        uv = rng.normal(0, 10, ((3 * n_trials + 2) * n, 8))
        annotations = []
        for index, kind in enumerate(rng.permutation(n_trials) % 2):
            start = (3 * index + 2) * n
            uv[start : start + n, kind] *= effect
            annotations.append(Annotation(start / rate_hz, trial_s, ("left", "right")[kind]))
        return ArraySignal(uv, rate_hz, channel_names=list("ABCDEFGH"), annotations=annotations)

    return make
