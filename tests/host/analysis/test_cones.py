from dataclasses import astuple

import numpy as np
import pytest
from scipy.optimize import least_squares

from cortiframe import CortiframeError
from cortiframe import analysis as an
from cortiframe.analysis.cones import ConeTracker
from cortiframe.layout.geometry import grid_positions
from cortiframe.simulation.waves import simulate_waves

GRID = grid_positions(8, 8, 0.79)
BETA = (12, 30)
IN_BAND_20_DB = 20 - 10 * np.log10(250 / 18)


def test_fits_agree_with_scipy():
    rng = np.random.default_rng(0)
    truths = np.c_[rng.uniform(-1, 6.5, (30, 2)), rng.choice([-0.3, 0.2], 30), rng.normal(size=30)]

    def cone(values):
        return values[3] + values[2] * np.hypot(*(GRID - values[:2]).T)

    phase = np.array([cone(truth) for truth in truths]) + 0.05 * rng.standard_normal((30, 64))
    fits = an.fit_cones(phase, GRID)
    ours = np.c_[fits.apex_mm, fits.gradient_rad_mm, fits.offset_rad]
    for found, residual, truth, one in zip(ours, fits.residual, truths, phase, strict=True):
        best = least_squares(lambda values, one=one: cone(values) - one, truth)
        np.testing.assert_allclose(found, best.x, atol=2e-3)
        assert residual == pytest.approx(2 * best.cost / (64 * one.var()), abs=1e-6)


def test_an_apex_on_an_electrode_a_level_map_and_a_plane():
    maps = [-0.4 * np.hypot(*(GRID - GRID[27]).T), np.zeros(64), GRID @ [0.1, -0.2]]
    fits, planes = an.fit_cones(maps, GRID), an.fit_planes(maps, GRID)
    np.testing.assert_allclose(fits.apex_mm[0], GRID[27], atol=1e-3)
    assert fits.residual[1] == planes.residual[1] == 1
    assert np.linalg.norm(fits.apex_mm[2]) > 20
    np.testing.assert_allclose(planes.gradient_rad_mm[2], [0.1, -0.2])


@pytest.mark.parametrize("method", ["hilbert", "fourier"])
@pytest.mark.parametrize(
    "planted",
    [
        {},
        {"gradient_rad_mm": 0.55, "carrier_hz": 22},
        {"gradient_rad_mm": -0.55, "positions_mm": grid_positions(8, 8, 1.25), "apex_mm": (2, 3)},
        {"gradient_rad_mm": -0.2, "snr_db": IN_BAND_20_DB},
    ],
)
def test_planted_cones_are_found(planted, method):
    signal = simulate_waves("cone", 6.4, **planted)
    cones = an.find_cones(signal, band=BETA, criteria=an.ConeCriteria(method=method)).cones
    assert len(cones) == len(signal.metadata["waves"]) == 10
    for cone, wave in zip(cones, signal.metadata["waves"], strict=True):
        assert wave["onset_s"] < (cone.onset_s + cone.offset_s) / 2 < wave["offset_s"]
        assert np.hypot(*np.subtract((cone.apex_x_mm, cone.apex_y_mm), wave["apex_mm"])) < 0.79 / 2
        assert cone.gradient_rad_mm == pytest.approx(wave["gradient_rad_mm"], rel=0.1)
        assert cone.apex == ("lead" if wave["gradient_rad_mm"] < 0 else "lag")


def test_a_leading_apex_peaks_first():
    delay_s = np.hypot(*(GRID - (2, 3)).T) / 1500  # spreading out at 1.5 m/s
    uv = np.cos(2 * np.pi * 20 * (np.arange(1000)[:, None] / 500 - delay_s))
    (cone,) = an.find_cones(uv, 500, band=BETA, layout="grid:8x8:0.79").cones
    assert (cone.apex, cone.meets_published) == ("lead", True)
    assert cone.velocity_m_s == pytest.approx(1.5, rel=0.01)


def test_the_papers_cone_is_shown_but_fails_the_papers_limits():
    signal = simulate_waves("cone", 2.2, gradient_rad_mm=0.55, carrier_hz=22)
    cone = an.find_cones(signal, band=BETA).cones[0]
    assert (cone.velocity_m_s, cone.diameter_mm) == pytest.approx((0.25, 2.86), rel=0.02)
    assert not cone.meets_published
    strict = an.find_cones(signal, band=BETA, criteria=an.ConeCriteria(velocity_m_s=(1, 10)))
    assert (strict.cones, strict.rejected["velocity"]) == ([], 3)


@pytest.mark.parametrize("method", ["hilbert", "fourier"])
@pytest.mark.parametrize("snr_db", [20, IN_BAND_20_DB, -100])
def test_plane_waves_and_noise_give_no_cones(snr_db, method):
    signal = simulate_waves("plane", 12.4, snr_db=snr_db)
    found = an.find_cones(signal, band=BETA, criteria=an.ConeCriteria(method=method))
    assert found.cones == []
    assert found.plane_share > 0.3 if snr_db > 0 else found.plane_share == 0


def search_in_turn(*cones):
    """Search a noiseless 20 Hz wave that has each (apex, gradient) for half a second."""
    maps = np.repeat([slope * np.hypot(*(GRID - apex).T) for apex, slope in cones], 250, axis=0)
    maps = np.r_[maps[:1], maps]  # so that a change falls between steps, where SDx misses it
    z = np.exp(1j * (2 * np.pi * 20 * np.arange(len(maps))[:, None] / 500 + maps))
    found = an.find_cones(z, 500, layout="grid:8x8:0.79")
    return found.cones, {name for name, count in found.rejected.items() if count}


@pytest.mark.parametrize(("widths", "n_cones", "causes"), [(1.9, 1, set()), (2.1, 0, {"apex"})])
def test_an_apex_lies_within_two_widths_of_the_centre(widths, n_cones, causes):
    cones, rejected = search_in_turn((GRID.mean(axis=0) + np.array([widths * 7 * 0.79, 0]), -0.3))
    assert (len(cones), rejected) == (n_cones, causes)


def test_a_change_of_sign_ends_a_cone():
    cones, rejected = search_in_turn(((2, 3), -0.3), ((2, 3), 0.3))
    assert ([cone.apex for cone in cones], rejected) == (["lead", "lag"], {"sign"})


@pytest.mark.parametrize("direction", [(1, 0), (0, 1)])
@pytest.mark.parametrize(("pitches", "n_cones", "causes"), [(0.9, 1, set()), (1.1, 2, {"jump"})])
def test_an_apex_that_jumps_a_pitch_ends_a_cone(pitches, n_cones, causes, direction):
    moved = np.add((2, 3), np.multiply(direction, pitches * 0.79))
    cones, rejected = search_in_turn(((2, 3), -0.3), (moved, -0.3))
    assert (len(cones), rejected) == (n_cones, causes)


def test_cones_are_the_same_however_the_signal_is_cut():
    z = an.analytic_signal(simulate_waves("cone", 2), band=BETA)
    valid = np.ones(1000, bool)

    def found(step):
        tracker, cones = ConeTracker(GRID, 0.79, 500, BETA, an.ConeCriteria()), []
        for start in range(0, 1000, step):
            cones += tracker.process(
                z, valid, slice(start, start + step), 0, last=start + step == 1000
            )
        return [value for cone in cones for value in astuple(cone)], tracker.rejected

    (cut, cut_rejected), (whole, rejected) = found(25), found(1000)
    assert whole
    assert cut == pytest.approx(whole)
    assert cut_rejected == rejected


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_planted_vortex_winds_round_its_cell_alone(turn, jitter):
    places = GRID + np.random.default_rng(0).uniform(-jitter, jitter, GRID.shape)
    places = places[::-1] if jitter == 0 else np.roll(places, 3, axis=0)
    signal = simulate_waves(
        "vortex", 1, positions_mm=places, gradient_rad_mm=turn, apex_mm=(2, 3.4)
    )
    middles, winding = an.vortices(signal, band=BETA)
    (cell,) = np.flatnonzero(winding[200])
    assert winding[200, cell] == turn
    assert np.hypot(*(middles[cell] - (2, 3.4))) < 0.5


@pytest.mark.parametrize(
    ("layout", "cause"), [("line:16:1", "cover an area"), (None, "positions are unknown")]
)
def test_cones_need_a_sheet_of_electrodes(layout, cause):
    with pytest.raises(CortiframeError, match=cause):
        an.find_cones(np.ones((500, 16)), 500, band=BETA, layout=layout)
