# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Least-squares cones: phase = offset + gradient * distance to the apex.

For a given apex the offset and gradient have a closed form, so Levenberg-Marquardt searches
the apex alone (variable projection, with Kaufman's Jacobian). One pass over the channels gives
the error, its slope and its curvature.
"""

from libc.math cimport sqrt

import numpy as np

cdef enum:
    MAX_STEPS = 100

cdef double TOLERANCE = 1e-9  # of the map's total sum of squares
cdef double NUDGE = 0.02  # a start moves this share inwards, off the cusp at its electrode


cdef struct Map:
    const double *x  # electrodes, about their centre
    const double *y
    const double *phase  # about its mean
    double *distance  # scratch
    double *inverse
    Py_ssize_t n
    double total  # the phase's sum of squares


cdef struct Trial:
    double x, y, gradient, mean_distance, error
    double gx, gy  # downhill direction
    double hxx, hxy, hyy  # Gauss-Newton curvature


cdef Trial evaluate(const Map *m, double ax, double ay) noexcept nogil:
    cdef Py_ssize_t j
    cdef double d, u, v, p, spread, g
    cdef double sd = 0, su = 0, sv = 0, dd = 0, du = 0, dv = 0
    cdef double uu = 0, uv = 0, pd = 0, pu = 0, pv = 0, vv = 0
    cdef double reach = sqrt(ax * ax + ay * ay)  # taken off, or a far apex would cost digits
    cdef const double *x = m.x
    cdef const double *y = m.y
    cdef double *distance = m.distance
    cdef double *inverse = m.inverse
    cdef Py_ssize_t n = m.n
    cdef Trial t

    for j in range(n):  # apart from the sums, so that the compiler can vectorise it
        d = sqrt((ax - x[j]) * (ax - x[j]) + (ay - y[j]) * (ay - y[j]) + 1e-30)
        distance[j] = d - reach
        inverse[j] = 1 / d
    for j in range(n):
        d, p = distance[j], m.phase[j]
        u, v = (ax - x[j]) * inverse[j], (ay - y[j]) * inverse[j]
        sd += d; su += u; sv += v
        dd += d * d; du += d * u; dv += d * v
        uu += u * u; uv += u * v; vv += v * v
        pd += p * d; pu += p * u; pv += p * v

    spread = dd - sd * sd / n + 1e-300
    du -= sd * su / n
    dv -= sd * sv / n
    g = pd / spread
    t.x, t.y, t.gradient = ax, ay, g
    t.mean_distance = reach + sd / n
    t.error = m.total - g * pd
    t.gx, t.gy = g * (pu - g * du), g * (pv - g * dv)
    t.hxx = g * g * (uu - su * su / n - du * du / spread)
    t.hxy = g * g * (uv - su * sv / n - du * dv / spread)
    t.hyy = g * g * (vv - sv * sv / n - dv * dv / spread)
    return t


cdef Trial descend(const Map *m, Py_ssize_t start, double limit) noexcept nogil:
    cdef Trial best = evaluate(m, (1 - NUDGE) * m.x[start], (1 - NUDGE) * m.y[start])
    cdef Trial trial
    cdef double damping = 0.01, ridge, a, b, det, dx, dy, promised, gain
    cdef int _
    for _ in range(MAX_STEPS):
        ridge = damping * (best.hxx + best.hyy)
        a, b = best.hxx + ridge, best.hyy + ridge
        det = a * b - best.hxy * best.hxy
        if not det > 0:
            break
        dx = (b * best.gx - best.hxy * best.gy) / det
        dy = (a * best.gy - best.hxy * best.gx) / det
        promised = dx * (best.gx + ridge * dx) + dy * (best.gy + ridge * dy)
        trial = evaluate(m, best.x + dx, best.y + dy)
        gain = best.error - trial.error
        if gain > 0:
            best = trial
        if gain > 0.75 * promised:
            damping *= 0.1
        elif not gain > 0.25 * promised:
            damping = max(4 * damping, 0.1 * min(a, b) / (a + b) * det / (a * b))
        if promised < TOLERANCE * m.total or best.x * best.x + best.y * best.y > limit * limit:
            break
    return best


def fit(const double[:, ::1] phase, const double[:, ::1] positions, double limit):
    """Fit each row of `phase`, from its highest and its lowest value, and keep the better.

    Returns rows of (apex x, apex y, gradient, offset, residual share). A search ends when the
    apex is `limit` from the centre of the electrodes, where a cone is as good as a plane.
    """
    cdef Py_ssize_t n = phase.shape[1], i, j, high, low
    if positions.shape[0] != n or positions.shape[1] != 2 or n == 0:
        raise ValueError(f"expected positions shaped ({n}, 2), one for each column of phase")
    centre = np.mean(positions, axis=0)
    cdef double cx = centre[0], cy = centre[1], mean
    work = np.empty((5, n))
    work[:2] = (np.asarray(positions) - centre).T
    result = np.empty((phase.shape[0], 5))
    cdef double[:, ::1] rows = work, out = result
    cdef Map m = Map(&rows[0, 0], &rows[1, 0], &rows[2, 0], &rows[3, 0], &rows[4, 0], n, 0)
    cdef Trial best, other

    with nogil:
        for i in range(phase.shape[0]):
            mean = m.total = 0
            high = low = 0
            for j in range(n):
                mean += phase[i, j]
                if phase[i, j] > phase[i, high]:
                    high = j
                if phase[i, j] < phase[i, low]:
                    low = j
            mean /= n
            for j in range(n):
                rows[2, j] = phase[i, j] - mean
                m.total += rows[2, j] * rows[2, j]
            best, other = descend(&m, high, limit), descend(&m, low, limit)
            if other.error < best.error:
                best = other
            out[i, 0], out[i, 1], out[i, 2] = best.x + cx, best.y + cy, best.gradient
            out[i, 3] = mean - best.gradient * best.mean_distance
            out[i, 4] = max(best.error, 0) / m.total if m.total > 1e-24 else 1
    return result
