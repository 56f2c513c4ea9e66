"""Freeman's K-sets: populations of neurons, and the networks that they form.

A K0 is one population. Its wave v obeys v'' + (a + b)·v' + ab·v = ab·(Σ w·q(v) + input), with q as
`wave_to_pulse`. A KI is two that excite each other, and a KII two excitatory and two inhibitory.
A matrix of weights has a row for each receiver and a column for each sender.
"""

import numpy as np
from scipy.linalg import expm

from cortiframe._core.types import Floats
from cortiframe_kernels.ksets import advance

RATES = (220.0, 720.0)  # a and b, per second
Q_MAX = 5.0
TICK_S = 0.0005


def ki(loop_gain: float) -> Floats:
    """Two nodes that excite each other."""
    return np.sqrt(loop_gain) * np.array([[0.0, 1.0], [1.0, 0.0]])


def two_node_loop(loop_gain: float) -> Floats:
    """An excitatory node, and an inhibitory one that answers it."""
    return np.sqrt(loop_gain) * np.array([[0.0, -1.0], [1.0, 0.0]])


def kii(ee: float, ei: float, ie: float, ii: float) -> Floats:
    """Two excitatory nodes, then two inhibitory. The second of each kind are not joined."""
    return np.array([[0, ee, ie, ie], [ee, 0, ie, 0], [ei, ei, 0, ii], [ei, 0, ii, 0]], float)


class Network:
    """K0 nodes that start at rest. Inputs and delays come in ticks, each of `substeps` steps."""

    def __init__(
        self,
        weights: Floats,
        delays_s: Floats | float = 0.0,
        *,
        tick_s: float = TICK_S,
        substeps: int = 1,
    ) -> None:
        n = len(weights)
        receivers, senders = np.nonzero(weights)
        ticks = np.rint(np.broadcast_to(delays_s, (n, n)) / tick_s).astype(int)
        lags = substeps * ticks[receivers, senders]
        depth = lags.max(initial=0) + 1
        self._synapses = (
            np.searchsorted(receivers, np.arange(n + 1)).astype(np.int32),
            ((depth - lags) * n + senders).astype(np.int32),
            weights[receivers, senders].astype(float),
        )
        self._step, self._substeps = _step_matrix(tick_s / substeps), substeps
        self._state, self._past, self._row = np.zeros((n, 4)), np.zeros(2 * depth * n), 0

    def run(self, inputs: Floats) -> Floats:
        """The waves at the end of each tick, for inputs shaped (ticks, nodes)."""
        inputs = np.ascontiguousarray(inputs, float)
        if inputs.shape[1:] != (len(self._state),):
            raise ValueError(f"inputs of shape {inputs.shape} for {len(self._state)} nodes")
        waves = np.empty_like(inputs)
        memory = (self._state, self._past, self._row)
        self._row = advance(
            *memory, *self._synapses, self._step, Q_MAX, inputs, self._substeps, waves
        )
        return waves


def _step_matrix(step_s: float) -> Floats:
    """From the wave, its slope, the drive and the drive's change to the next wave and slope."""
    a, b = RATES
    rates = [[0, 1, 0, 0], [-a * b, -a - b, a * b, 0], [0, 0, 0, 1 / step_s], [0, 0, 0, 0]]
    return np.ascontiguousarray(expm(step_s * np.array(rates))[:2])
