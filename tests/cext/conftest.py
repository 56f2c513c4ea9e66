import numpy as np
import pytest

from cortiframe import ArraySignal, simulate, train
from cortiframe.classification.sequential import trust
from cortiframe.simulation import FRAME_LABELS

NEVER_STRANGE = {"strange": 2**31 - 1, "restless": 2**31 - 1}


@pytest.fixture(scope="session")
def sequential_models():
    """Pairs of a model and its signal. Each keeps every kind of evidence, and is never blind."""
    frames = {"strength": 3, "dip": False, "noise_uv": 0.5, "jitter_ms": 150, "mains_hz": 50}
    made = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trust, "WORTH", -np.inf)
        for grid, rate, window in (
            ((1, 3), 1000, None),
            ((5, 13), 200, None),
            ((1, 17), 200, (0, 0.6)),
        ):
            signal = simulate(12, grid=grid, rate_hz=rate, random_order=True, **frames)
            if window:
                signal = ArraySignal(signal.uv, rate, annotations=signal.annotations[::2])
            model = train(signal, FRAME_LABELS, window=window)
            model.settings.update(NEVER_STRANGE)
            made.append((model, signal))
    return made
