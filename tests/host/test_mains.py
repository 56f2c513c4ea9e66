import numpy as np
import pytest

from cortiframe import ArraySignal
from cortiframe.mains import detect_mains


def background(seconds, n_channels, seed=0, rate=500):
    return np.random.default_rng(seed).normal(size=(seconds * rate, n_channels)).cumsum(axis=0)


@pytest.mark.parametrize("hz", [49.9, 50.0, 60.0, 60.1])
def test_hum_is_found_off_nominal_and_under_an_offset(hz):
    hum = 0.5 * np.sin(2 * np.pi * hz * np.arange(10_000) / 500)[:, None]
    assert detect_mains(ArraySignal(background(20, 8) + hum + 1e5, 500)) == round(hz)


@pytest.mark.parametrize("seconds", [1, 2, 6, 30])
def test_noise_alone_is_seldom_hum(seconds):
    found = [detect_mains(ArraySignal(background(seconds, 4, seed), 500)) for seed in range(50)]
    assert found.count(None) >= 49


def test_no_answer_from_flat_slow_short_or_missing_samples():
    hum = np.sin(2 * np.pi * 50 * np.arange(5000) / 500)[:, None]
    assert detect_mains(ArraySignal(np.full((5000, 2), 0.1), 500)) is None
    assert detect_mains(ArraySignal(background(9, 2, rate=100), 100)) is None
    assert detect_mains(ArraySignal(hum[:100], 500)) is None
    assert detect_mains(ArraySignal(hum, 500, gaps=[(0, 5000)])) is None


def test_a_real_grid(data):
    assert detect_mains(data / "ecog/mne_seizure/sample_ecog.edf") == 60
