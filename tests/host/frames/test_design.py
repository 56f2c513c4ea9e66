import numpy as np
import pytest
from scipy import signal

from cortiframe import CortiframeError
from cortiframe.frames import design

CASES = [(500, (12, 30)), (500, (25, 55)), (160, (8, 30)), (100, (4, 45)), (2048, (4, 8))]


def gain_db(coefficients, hz, rate):
    response = signal.freqz(coefficients, worN=np.array(hz, float, ndmin=1), fs=rate)[1]
    return 20 * np.log10(np.abs(response) + 1e-15)


@pytest.mark.parametrize(("phase", "edge_db"), [("minimum", -3), ("linear", -6)])
@pytest.mark.parametrize(("rate", "band"), CASES)
def test_the_band_passes_and_its_mirror_image_does_not(rate, band, phase, edge_db):
    half = design.analytic(rate, band, phase=phase, whiten=False) / 2
    assert gain_db(half, np.mean(band), rate) == pytest.approx(0, abs=0.3)
    assert gain_db(half, band, rate) == pytest.approx(edge_db, abs=0.7)
    assert gain_db(half, -np.linspace(*band, 50), rate).max() < -36
    assert abs(half.sum()) < 1e-12


def test_whitening_tilts_the_gain_about_the_centre():
    tilted, flat = (design.analytic(500, (12, 30), whiten=whiten) for whiten in (True, False))
    hz = np.array([14, 21, 28])
    tilt = gain_db(tilted, hz, 500) - gain_db(flat, hz, 500)
    assert tilt == pytest.approx(20 * np.log10(hz / 21), abs=0.3)


def test_delay_is_that_of_a_burst():
    time = np.arange(1000)
    burst = np.exp(-(((time - 500) / 25) ** 2) / 2 + 2j * np.pi * 21 / 500 * time)
    for phase, most in (("linear", 64), ("minimum", 23)):
        coefficients = design.analytic(500, (12, 30), taps=128, phase=phase)
        lag = np.abs(signal.lfilter(coefficients, 1, burst)).argmax() - 500
        assert design.delay(coefficients) == pytest.approx(lag, abs=3)
        assert design.delay(coefficients) <= most


@pytest.mark.parametrize("phase", ["minimum", "linear"])
@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize(("rate", "band"), [(500, (25, 55)), (400, (20, 80)), (1000, (30, 190))])
def test_the_notch_covers_drift_and_harmonics(rate, band, mains, phase):
    half = design.analytic(rate, band, phase=phase, mains_hz=mains, whiten=False) / 2
    harmonics = np.arange(1, max(1, band[1] // mains) + 1)
    lines = np.outer(harmonics, mains + np.linspace(-0.3, 0.3, 7)).ravel()
    assert gain_db(half, np.r_[lines, -lines], rate).max() < -70
    assert gain_db(half, 35, rate) > -3
    assert gain_db(half, np.linspace(0, rate / 2, 500), rate).max() < 1


def test_mains_outside_the_band_is_stopped_unasked():
    assert gain_db(design.analytic(500, (12, 30)), [49.8, 50, 60, 60.2], 500).max() < -80


def test_default_taps_follow_the_rate_and_the_band():
    assert [design.default_taps(rate, (12, 30)) for rate in (160, 500, 32_000)] == [40, 128, 8192]
    assert design.default_taps(500, (4, 8)) == 450


@pytest.mark.parametrize(
    ("rate", "band", "more", "cause"),
    [
        (160, (30, 90), {}, "Nyquist"),
        (50, (4, 8), {}, "100 to 32000"),
        (32_000, (0.5, 4), {}, "over the limit"),
        (500, (12, 30), {"taps": 3}, "whole number"),
        (500, (12, 30), {"taps": 64.5}, "whole number"),
        (500, (12, 30), {"phase": "zero"}, "'minimum' or 'linear'"),
        (500, (12, 30), {"mains_hz": "auto"}, "mains_hz"),
        (500, (59, 61), {"mains_hz": 60, "taps": 128}, "stop the mains"),
    ],
)
def test_refusals_name_the_cause(rate, band, more, cause):
    with pytest.raises(CortiframeError, match=cause):
        design.analytic(rate, band, **more)
