import numpy as np
import pytest

from cortiframe import analysis as an

RATE = 250.0
TIME = np.arange(5000)[:, None] / RATE


def noise(channels):
    return np.random.default_rng(2).standard_normal((len(TIME), channels))


def test_the_raster_shows_a_planted_jump_and_pi_unwrapping_misses_a_half_turn():
    jumps = np.where(TIME >= 10, [1.0, np.pi], 0)
    z = 10 * np.exp(1j * (2 * np.pi * 20 * TIME + jumps))
    raster = an.phase_raster(z, RATE)
    assert raster.argmax(axis=0).tolist() == [2500, 2500]
    assert raster[2500] == pytest.approx([1, np.pi], abs=0.01)
    assert an.phase_raster(z, RATE, unwrap="pi")[2500] == pytest.approx([1, 0], abs=0.01)
    assert an.phase_raster(z, RATE, weighted=True)[2500, 0] == pytest.approx(np.exp(-1), abs=0.01)


def test_the_cospectrum_and_tuning_find_a_carrier_that_alpha_modulates():
    drift = np.cumsum(0.08 * noise(1), axis=0)
    alpha = np.sin(2 * np.pi * 9 * TIME + drift)
    uv = 2 * alpha + np.cos(2 * np.pi * 40 * TIME + 9 * np.cumsum(alpha, 0) / RATE * 3) + noise(4)
    found = an.cospectrum(uv, RATE, band=(25, 55))
    hz, height = found.alpha_peak
    assert hz == 9
    assert height > 2 * found.control.max()
    low, high = an.tune_band(uv, RATE).band
    assert low < 31 < 49 < high


def test_the_synchrony_index_tells_locking_from_independence():
    locked = np.cos(2 * np.pi * 20 * TIME + np.zeros(6))
    assert an.synchrony_index(locked, RATE, band=(12, 30))[1] == pytest.approx(1)
    assert an.synchrony_index(noise(20), RATE, band=(12, 30), window_s=4)[1].max() < 0.03


@pytest.mark.parametrize("kind", an.SURROGATES)
def test_each_surrogate_keeps_what_it_says(kind):
    uv = (noise(8) + 2 * noise(1)[::-1]) * np.arange(1, 9)
    made = an.surrogate(uv, kind)
    assert np.abs(made - uv).mean() > 1
    if kind == "channel order":
        np.testing.assert_array_equal(made[:, made.std(axis=0).argsort()], uv)
        return
    spectra = [np.abs(np.fft.rfft(one, axis=0)) for one in (made, uv)]
    np.testing.assert_allclose(*spectra, rtol=1e-6)
    kept = np.corrcoef(uv.T) if kind == "shared phase" else np.eye(8)
    np.testing.assert_allclose(np.corrcoef(made.T), kept, atol=0.06)
    if kind == "cut and swap":
        np.testing.assert_array_equal(np.sort(made, axis=0), np.sort(uv, axis=0))
