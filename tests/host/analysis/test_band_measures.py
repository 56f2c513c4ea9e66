"""Stages, distributions and singularities, against planted truth and SciPy."""

import csv
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.signal import argrelmin, hilbert
from scipy.special import expit

from cortiframe import ArraySignal
from cortiframe import analysis as an
from cortiframe.analysis._pipeline import cleaning
from cortiframe.analysis._pipeline.stages import Stages
from cortiframe.analysis._report import band_figures
from cortiframe.analysis._report import page as report
from cortiframe.analysis.power_law import fit_durations
from cortiframe.analysis.state import State
from cortiframe.export import export
from cortiframe.report.page import Page
from cortiframe.simulation.waves import simulate_waves

BAND = (12, 30)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Analyse in short segments and without drawing, and give the band's summary."""
    monkeypatch.setattr(report, "build_page", lambda *args: Page(""))
    monkeypatch.setattr(cleaning, "SEGMENT_S", 7)

    def run(signal, **settings):
        settings = {"bands": [BAND], "surrogates": False, "mains": None} | settings
        return an.analyze(signal, tmp_path, overwrite=True, **settings)["bands"][0]

    return run


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(0).normal(size=(10_000, 9))


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("lags", [(-60, -40, -20, 10), (-30, -50, 4, -10)])
def test_the_stages_have_their_planted_lags(lags):
    ms = np.tile(np.arange(-200, 200, 2), 12)
    sdx = 1 + np.exp(-(((ms - lags[0]) / 8) ** 2))
    re, de, power = (np.exp(expit((ms - lag) / 5)) for lag in lags[1:])
    valid = np.arange(len(ms)) != 90  # spoils the first frame
    stages = Stages(BAND, 500)
    stages.add(State(500, valid, power, None, 1 / de, *[sdx] * 4), re, np.flatnonzero(ms == 0))
    found = stages.summary()
    assert list(found["lag_ms"].values()) == pytest.approx(lags, abs=0.5)
    assert (found["n_frames"], found["in_published_order"]) == (11, lags == tuple(sorted(lags)))


def test_noise_has_the_same_stages_as_its_surrogate_and_follows_the_models(run, noise):
    ours = run(ArraySignal(noise, 500), surrogates=True)
    strict = ours["surrogates"]["shared phase"]
    for band in (ours, strict):
        assert band["stages"]["n_frames"] > 0.9 * band["n_frames"]
        assert band["stages"]["lag_ms"]["de"] == pytest.approx(-3, abs=4)
        assert band["distributions"]["amplitude"]["gap"] < 0.015
        assert band["distributions"]["envelope"]["gap"] < 0.025
    interval_ms = ours["distributions"]["beat_interval_ms"]["mean"]
    assert interval_ms == pytest.approx(1000 / (0.641 * 18), rel=0.04)


def test_the_distributions_of_bursts_are_those_that_scipy_gives(run, noise):
    uv = noise * (1 + 3 * (np.arange(len(noise)) % 500 < 100))[:, None]
    band, state = run(ArraySignal(uv, 500)), an.state_variables(uv, 500, band=BAND)
    found = band["distributions"]
    for name, values in (("log_he", state.he), ("log_de", state.de)):
        logs = np.log10(values[state.valid])
        assert found[name]["mean"] == pytest.approx(logs.mean(), abs=0.005)
        gap = stats.kstest(stats.zscore(logs), "norm").statistic
        assert found[name]["gap"] == pytest.approx(gap, abs=0.004)
    z = an.analytic_signal(uv, 500, band=BAND)[state.valid]
    z /= z.real.std(axis=0)
    for name, values, model in (("amplitude", z.real, "norm"), ("envelope", abs(z), "rayleigh")):
        gap = stats.kstest(values.ravel(), model).statistic
        assert gap > 0.05
        assert found[name]["gap"] == pytest.approx(gap, abs=0.01)
    re = an.synchrony_ratio(uv, 500, band=BAND, of_power=True)[state.valid].mean()
    assert band["re_power"] == pytest.approx(re, abs=0.005)
    assert band["re_power"] > band["re"] + 0.1


def test_the_intervals_of_beats_span_neither_channels_nor_gaps(noise):
    spectrum = np.fft.rfft(noise[:, 0]) * (abs(np.fft.rfftfreq(10_000, 1 / 500) - 21) < 9)
    expected = np.diff(argrelmin(abs(hilbert(np.fft.irfft(spectrum))))[0]) / 500
    found = an.beats(ArraySignal(noise[:, [0, 0]], 500, gaps=[(4000, 5000)]), band=BAND)
    assert 0 < found.intervals_s.min() < found.intervals_s.max() < 0.3
    assert found.intervals_s.std() == pytest.approx(expected.std(), rel=0.1)


def test_a_power_law_is_told_from_an_exponential():
    rng = np.random.default_rng(0)
    steep = rng.zipf(2.5, 30_000)
    power = fit_durations(Counter(steep[steep >= 3].tolist()), 3)
    assert (power.exponent, power.better) == (pytest.approx(2.5, abs=0.08), "power law")
    steps = np.array([3, 10])
    assert power.survival(steps)[0] == pytest.approx(
        stats.zipf.sf(steps - 1, power.exponent) / stats.zipf.sf(2, power.exponent)
    )
    chance = fit_durations(Counter((2 + rng.geometric(0.2, 2000)).tolist()), 3)
    assert (chance.goes_on, chance.better) == (pytest.approx(0.8, abs=0.01), "exponential")
    assert fit_durations({3: 14, 4: 7, 5: 4, 6: 2, 7: 2, 9: 1, 14: 1}, 3).better == "neither"
    assert fit_durations({3: 9, 4: 5, 9: 1}, 3) is None


def test_a_fourier_cone_lasts_as_long_as_its_windows_reach(run, tmp_path):
    signal = simulate_waves("cone", 4, carrier_hz=22)
    band = run(signal, cones=an.ConeCriteria(method="fourier"))
    cones = table(tmp_path / "cones.csv")
    seconds = np.array([float(cone["duration_s"]) for cone in cones])
    assert len(cones) == len(signal.annotations)
    for cone, burst, length in zip(cones, signal.annotations, seconds, strict=True):
        onset, offset = float(cone["onset_s"]), float(cone["offset_s"])
        assert offset - onset == pytest.approx(length)
        assert (onset + offset) / 2 == pytest.approx(burst.onset_s + burst.duration_s / 2, abs=0.02)
        assert float(cone["cycles"]) == pytest.approx(22 * length, rel=0.02)
    # The time in cones counts maps alone, which is the durations less a window each.
    assert band["cone_time_share"] == pytest.approx((seconds - 0.2).mean() * band["cones_per_s"])


def test_null_spikes_and_vortices_are_listed_where_they_were_planted(run, tmp_path):
    time = np.arange(8000)[:, None] / 500
    x, y = np.meshgrid(np.arange(4.0), np.arange(4.0))
    uv = np.cos(2 * np.pi * 20 * time + np.arctan2(y - 0.5, x - 2.5).ravel())
    uv[:, 0] = 0
    uv[:, [12]] += np.cos(2 * np.pi * 21 * time + np.arctan2(2.5, -2.5))  # cancels once a second
    run(ArraySignal(uv, 500), layout="grid:4x4:1", singularities=True)
    nulls = table(tmp_path / "null_spikes.csv")
    assert {(row["channel"], row["x_mm"], row["y_mm"]) for row in nulls} == {("E13", "0.0", "3.0")}
    assert [float(row["time_s"]) for row in nulls] == pytest.approx(np.arange(16) + 0.5, abs=0.01)
    vortices = table(tmp_path / "vortices.csv")
    place = Counter((row["x_mm"], row["y_mm"], row["winding"]) for row in vortices).most_common(1)
    assert place == [(("2.5", "0.5", "1"), pytest.approx(15.6 * 50, abs=5))]
    assert float(vortices[-1]["time_s"]) == pytest.approx(15.8, abs=0.03)


def test_the_rasters_options_reach_the_report(cli, noise, tmp_path, monkeypatch):
    asked = []

    def raster(*args, **options):
        asked.append(options)
        return an.phase_raster(*args, **options)

    monkeypatch.setattr(band_figures, "phase_raster", raster)
    monkeypatch.setattr(Page, "figure", lambda *args: None)
    export(ArraySignal(noise[:2500, :3], 500), tmp_path / "a.edf")
    options = "--band 12-30 --no-surrogates --weighted-raster --unwrap pi --singularities --json"
    result = cli("analyze", tmp_path / "a.edf", "-o", tmp_path, *options.split()).json
    assert asked == [{"weighted": True, "unwrap": "pi"}]
    assert table(tmp_path / "null_spikes.csv")[0]["x_mm"] == ""
    pair = an.cospectrum(tmp_path / "a.edf", band=BAND, of="sdx")
    assert result["cospectra"]["sdx"]["alpha_peak"] == pytest.approx(pair.alpha_peak[1], rel=0.01)
