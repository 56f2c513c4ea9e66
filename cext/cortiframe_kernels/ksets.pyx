# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Steps a network of Freeman's K0 nodes, in floating point. The caller owns and checks all state.

A node is linear from its drive to its wave, so a step is exact for a drive that changes at a steady
pace. The drive at the step's end comes from a predicted wave, which costs one sigmoid a step.
"""

from libc.math cimport exp
from libc.stdint cimport int32_t


cdef inline double pulse_density(double wave, double q_max) noexcept nogil:
    return max(q_max * (1 - exp((1 - exp(min(wave, 50.0))) / q_max)), -1.0)


def advance(
    double[:, ::1] state,
    double[::1] past,
    Py_ssize_t row,
    const int32_t[::1] firsts,
    const int32_t[::1] places,
    const double[::1] weights,
    const double[:, ::1] step,
    double q_max,
    const double[:, ::1] inputs,
    int substeps,
    double[:, ::1] waves,
):
    """Hold each row of `inputs` for `substeps` steps, fill `waves`, and return the new `row`.

    `state` has each node's wave, slope, drive and the drive's last change. `step` takes the wave,
    slope, drive and coming change to the next wave and slope. `past` is a ring of rows of pulse
    densities, stored twice over so that no delay wraps. Node i has the synapses from `firsts[i]`
    to `firsts[i + 1]`, which read `past` at their `places` after the start of `row`.
    """
    cdef Py_ssize_t n = state.shape[0], depth = past.shape[0] // (2 * n), tick, i, k
    cdef double wave, slope, drive, held, change
    cdef double *ring
    cdef int _
    with nogil:
        for tick in range(inputs.shape[0]):
            for _ in range(substeps):
                row = (row + 1) % depth
                ring = &past[row * n]
                for i in range(n):
                    wave, slope, held = state[i, 0], state[i, 1], state[i, 2] + inputs[tick, i]
                    state[i, 0] = step[0, 0] * wave + step[0, 1] * slope + step[0, 2] * held
                    state[i, 1] = step[1, 0] * wave + step[1, 1] * slope + step[1, 2] * held
                    ring[i] = pulse_density(state[i, 0] + step[0, 3] * state[i, 3], q_max)
                    ring[depth * n + i] = ring[i]
                for i in range(n):
                    drive = 0
                    for k in range(firsts[i], firsts[i + 1]):
                        drive += weights[k] * ring[places[k]]
                    change = drive - state[i, 2]
                    state[i, 0] += step[0, 3] * change
                    state[i, 1] += step[1, 3] * change
                    state[i, 2], state[i, 3] = drive, change
            for i in range(n):
                waves[tick, i] = state[i, 0]
    return row
