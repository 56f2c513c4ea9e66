import numpy as np
import pytest
from scipy.signal import hilbert

from cortiframe import CortiframeError, Simulator, simulate
from cortiframe.simulation import Rhythm


def test_the_rhythm_is_all_that_changes_and_has_the_phase_that_it_claims():
    plain, added = (simulate(60, grid=(1, 1), seed=3, rhythm_hz=hz).uv for hz in (None, 10))
    times, rhythm = np.arange(len(plain)) / 500, Rhythm(10, seed=3)
    z = hilbert((added - plain)[:, 0])[1000:-1000]
    claimed = rhythm.amplitude_uv(times) * np.exp(1j * np.radians(rhythm.phase_deg(times)))
    assert np.abs(z - claimed[1000:-1000]).max() < 1
    assert np.sqrt(np.mean(z.real**2)) == pytest.approx(60, rel=0.2)
    weak, strong = np.quantile(np.abs(z), [0.1, 0.9])
    assert strong > 2.5 * weak


def test_a_rhythm_that_the_rate_cannot_hold_is_refused():
    for hz in (0, 240):
        with pytest.raises(CortiframeError):
            Simulator(rhythm_hz=hz)
