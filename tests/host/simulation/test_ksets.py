"""The compiled solver against SciPy's, and against linear theory."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cortiframe.simulation import wave_to_pulse
from cortiframe.simulation.ksets import TICK_S, Network, kii, two_node_loop

A, B = 220, 720
BULB = (1.5, 2.323, -2.063, -2.445)


def test_a_kii_follows_scipy_and_its_error_falls_with_the_square_of_the_step():
    ee, ei, ie, ii = BULB
    drive, ticks = np.array([4.0, 0, 0, 0]), 100

    def rates(_, state):
        wave, slope = state[:4], state[4:]
        e1, e2, i1, i2 = wave_to_pulse(wave)
        heard = [ee * e2 + ie * (i1 + i2), ee * e1 + ie * i1, ei * (e1 + e2) + ii * i2]
        heard.append(ei * e1 + ii * i1)
        return np.r_[slope, A * B * (heard + drive - wave) - (A + B) * slope]

    times = TICK_S * np.arange(1, ticks + 1)
    exact = solve_ivp(rates, (0, times[-1]), np.zeros(8), t_eval=times, rtol=1e-10, atol=1e-10)
    exact = exact.y[:4].T
    assert exact.min() < -2.5  # the sigmoid's floor
    assert exact.max() > np.log(5)  # and its steepest part
    errors = [
        np.linalg.norm(Network(kii(*BULB), substeps=n).run(np.tile(drive, (ticks, 1))) - exact)
        / np.linalg.norm(exact)
        for n in (1, 8, 16)
    ]
    assert errors[0] < 0.02
    assert errors[1] / errors[2] == pytest.approx(4, rel=0.15)
    assert errors[2] < 3e-4


@pytest.mark.parametrize("substeps", [1, 3])
def test_a_loop_with_delays_has_the_response_of_linear_theory(substeps):
    weights, delays_s = two_node_loop(1.5), np.array([[0, 0.003], [0.001, 0]])
    impulse = np.zeros((1000, 2))
    impulse[0, 0] = 1e-6
    waves = Network(weights, delays_s, substeps=substeps).run(impulse) / 1e-6
    s = 2j * np.pi * np.array([5, 20, 40, 60])
    found = np.exp(-np.outer(s, TICK_S * (np.arange(1000) + 0.5))) @ waves
    for at, k0 in enumerate(A * B / ((s + A) * (s + B))):
        loop = np.eye(2) - k0 * weights * np.exp(-s[at] * delays_s)
        np.testing.assert_allclose(found[at], np.linalg.solve(loop, [k0, 0]), rtol=0.02)


def test_inputs_of_the_wrong_shape_never_reach_the_kernel():
    with pytest.raises(ValueError, match="for 4 nodes"):
        Network(kii(*BULB)).run(np.zeros((10, 3)))
