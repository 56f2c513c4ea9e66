import mne
import numpy as np
import pytest
from scipy import signal, stats

from cortiframe import ArraySignal
from cortiframe import analysis as an
from cortiframe.layout.geometry import grid_positions

RATE = 250.0


def noise(seconds, channels, slope=0.0):
    white = np.random.default_rng(1).standard_normal((round(seconds * RATE), channels))
    gain = np.maximum(np.fft.rfftfreq(len(white), 1 / RATE), 0.5) ** (slope / 2)
    return np.fft.irfft(np.fft.rfft(white, axis=0) * gain[:, None], axis=0)


def tone(hz, seconds):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * RATE)) / RATE)


def test_the_spectrum_is_welchs():
    uv = noise(10, 3, -2)
    hz, density = signal.welch(uv, RATE, nperseg=250, axis=0)
    found = an.spectrum(uv, RATE)
    np.testing.assert_allclose(found.hz, hz)
    np.testing.assert_allclose(found.density, density.mean(axis=1))


def test_windows_that_touch_a_gap_are_left_out():
    times = an.spectrogram(ArraySignal(noise(4, 2), RATE, gaps=[(490, 495)])).time_s
    assert times.tolist() == [0.5, 1, 2.5, 3, 3.5]


@pytest.mark.parametrize("slope", [0, -2, -3])
def test_the_slope_ignores_mains(slope):
    uv = noise(40, 8, slope) + 30 * tone(50, 40)[:, None]
    assert an.fit_slope(an.spectrum(uv, RATE), mains_hz=50).slope == pytest.approx(slope, abs=0.1)


def test_band_power_and_relative_intensity_of_tones():
    found = an.spectrum(2 * tone(10, 4) + tone(20, 4), RATE)
    assert an.band_powers(found)["alpha"] == pytest.approx(2)
    assert an.relative_intensity(found)["beta"] == pytest.approx(0.2)


def test_entropies():
    p, q = np.random.default_rng(0).random((2, 32))
    assert an.shannon_entropy(np.ones(32)) == pytest.approx(5)
    assert an.shannon_entropy(np.eye(32)[3]) == pytest.approx(0)
    assert an.kullback_leibler_entropy(p, q) == pytest.approx(stats.entropy(p, q, base=2))


def test_entropies_mark_the_start_of_a_rhythm():
    uv = noise(20, 8) + 10 * np.r_[np.zeros(2500), tone(9, 10)][:, None]
    density = an.spectrogram(uv, RATE).density
    shannon = an.shannon_entropy(density)
    relative = an.kullback_leibler_entropy(density, density[:8].mean(axis=0))
    assert shannon[:18].min() > 6 > 2 > shannon[21:].max()
    assert relative[:18].max() < 0.3 < 4 < relative[21:].min()


def test_kurtosis():
    uv = np.c_[noise(60, 1), tone(10, 60)]
    assert an.kurtosis(uv, RATE) == pytest.approx([3, 1.5], abs=0.12)


def test_first_component_and_autocorrelation_of_shared_noise():
    uv = noise(60, 17)
    uv = uv[:, 1:] + uv[:, :1]
    assert an.first_component_share(uv) == pytest.approx(17 / 32, abs=0.02)
    distance_mm, correlation = an.spatial_autocorrelation(uv, "line:16:3")
    np.testing.assert_allclose(distance_mm, 3 * np.arange(16))
    np.testing.assert_allclose(correlation, [1] + [0.5] * 15, atol=0.03)


@pytest.mark.parametrize(("layout", "rows"), [("line:64:0.5", 1), ("grid:8x8:0.5", 8)])
def test_the_spatial_spectrum_peaks_at_a_waves_frequency_and_is_flat_for_noise(layout, rows):
    x = grid_positions(rows, 64 // rows, 0.5)[:, 0]
    found = an.spatial_spectrum(np.cos(np.arange(500)[:, None] + 2 * np.pi * 0.5 * x), layout)
    # A ring holds the more bins the wider it is, which thins a wave's power.
    in_ring = found.power * (found.cycles_mm if rows > 1 else 1)
    assert found.cycles_mm[in_ring.argmax()] == pytest.approx(0.5)
    np.testing.assert_allclose(an.spatial_spectrum(noise(20, 64), layout).power[2:], 1, atol=0.08)


@pytest.mark.parametrize(
    ("cut", "cycles_mm", "gain"),
    [
        ("low_pass", 0.125, 0.707),
        ("low_pass", 0.25, 0.25),
        ("high_pass", 0.125, 0.707),
        ("high_pass", 0.25, 0.995),
    ],
)
def test_the_spatial_filters_gain(cut, cycles_mm, gain):
    wave = np.cos(2 * np.pi * cycles_mm * np.arange(128)) * np.ones((2, 1))
    filtered = an.spatial_filter(wave + 5, "line:128:1", **{cut: 0.125})
    expected = gain * wave + 5 * (cut == "low_pass")
    np.testing.assert_allclose(filtered[:, 48:80], expected[:, 48:80], atol=0.01)


@pytest.mark.parametrize(
    "measure",
    [
        lambda data, rate: an.spectrum(data, rate).density,
        lambda data, rate: an.kurtosis(data, rate),
        lambda data, rate: an.channel_quality(data, rate).sd_uv,
        lambda data, rate: an.analytic_signal(data, rate, band=(12, 30)),
        lambda data, rate: an.synchrony_ratio(data, rate, band=(12, 30)),
        lambda data, rate: an.synchrony_index(data, rate, band=(12, 30))[1],
        lambda data, rate: an.phase_raster(data, rate, band=(12, 30), weighted=True),
        lambda data, rate: an.cospectrum(data, rate, band=(12, 30), of="sdx").density,
        lambda data, rate: an.tune_band(data, rate).band,
        lambda data, rate: an.beats(data, rate, band=(12, 30)).rate_hz,
        lambda data, rate: an.vortices(data, rate, band=(12, 30), layout="grid:4x4:1")[1],
        lambda data, rate: an.find_cones(data, rate, band=(12, 30), layout="grid:4x4:1").rejected[
            "sdx"
        ],
        lambda data, rate: an.first_component_share(data),
        lambda data, rate: an.spatial_spectrum(data, "grid:4x4:1").power,
        lambda data, rate: an.spatial_autocorrelation(data, "grid:4x4:1")[1],
        lambda data, rate: an.spatial_filter(data, "grid:4x4:1", low_pass=0.3),
        lambda data, rate: an.surrogate(data, "FFT phase"),
    ],
)
def test_each_measure_takes_a_raw(measure):
    uv = noise(4, 16)
    raw = mne.io.RawArray(uv.T * 1e-6, mne.create_info(16, RATE, "ecog"), verbose="error")
    np.testing.assert_allclose(measure(raw, None), measure(uv, RATE), atol=1e-6)
