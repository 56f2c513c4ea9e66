"""The smallest K-sets against their known values, measured on the solver's own output."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from cortiframe._core.types import Floats
from cortiframe.simulation.ksets import TICK_S, Network, ki, two_node_loop
from cortiframe_benchmarks.cortex.findings import Finding, near

_SETTLED = 100  # ticks, after which only the slowest mode is left


def _impulse_response(weights: Floats) -> Floats:
    inputs = np.zeros((400, len(weights)))
    inputs[0, 0] = 1e-5  # small enough for the sigmoid to be a line
    return Network(weights).run(inputs)


def _ringing(loop_gain: float) -> tuple[complex, float]:
    """The loop's pole in 1/s, and the cycles by which its inhibitory node lags."""
    waves = _impulse_response(two_node_loop(loop_gain))[_SETTLED:]
    step = np.linalg.lstsq(waves[:-1], waves[1:])[0].T
    factors, modes = np.linalg.eig(step)
    at = factors.imag.argmax()
    return np.log(factors[at]) / TICK_S, np.angle(modes[0, at] / modes[1, at]) / (2 * np.pi)


def measure_nodes() -> list[Finding]:
    wave = _impulse_response(np.zeros((1, 1)))[:20, 0]
    times_ms = 1000 * TICK_S * (np.arange(len(wave)) + 0.5)  # from the middle of the impulse
    peak_ms = CubicSpline(times_ms, wave).derivative().roots(extrapolate=False)[0]
    tail = _impulse_response(ki(0.59))[_SETTLED : 2 * _SETTLED, 0]
    decay = -np.polyfit(TICK_S * np.arange(len(tail)), np.log(tail), 1)[0]
    gain = brentq(lambda gain: _ringing(gain)[0].real, 4, 7)
    pole, lag = _ringing(gain)
    return [
        near("K0: the impulse response peaks, ms", peak_ms, 2.37, 0.01),
        near("KI: decay at a loop gain of 0.59, 1/s", decay, 40, 0.03),
        near("two nodes: the gain at which they oscillate", gain, 5.58, 0.01),
        near("two nodes: the frequency, Hz", pole.imag / (2 * np.pi), 63.3, 0.01),
        near("two nodes: inhibition lags, cycles", lag, 0.25, 0.02),
    ]
