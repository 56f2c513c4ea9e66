"""Cone fits to noisy 8 × 8 phase maps, beside scipy.optimize.least_squares."""

import numpy as np
from scipy.optimize import least_squares

from cortiframe._core.types import Floats
from cortiframe.analysis.cone_fits import fit_cones
from cortiframe_benchmarks.speed.timing import Row, at_least, at_most, best_seconds

POSITIONS_MM = 0.79 * np.indices((8, 8))[::-1].reshape(2, -1).T


def planted_maps(count: int) -> Floats:
    """Leading and lagging cones with their apex over the array, and 0.05 rad of noise."""
    rng = np.random.default_rng(0)
    apex = rng.uniform(0, POSITIONS_MM.max(), (count, 1, 2))
    gradient = rng.uniform(0.1, 0.6, (count, 1)) * rng.choice([-1, 1], (count, 1))
    distance = np.linalg.norm(POSITIONS_MM - apex, axis=2)
    return gradient * distance + rng.normal(0, 0.05, distance.shape)


def scipy_fit(phase: Floats) -> Floats:
    """(x, y, gradient, offset) by SciPy's quickest way: MINPACK with an exact Jacobian.

    Like ours, it starts from the highest and from the lowest phase and keeps the better. The
    wrong start runs away, and would take ten times longer if it were not cut short.
    """
    x, y = POSITIONS_MM.T.copy()

    def residuals(cone: Floats) -> Floats:
        return cone[2] * np.hypot(cone[0] - x, cone[1] - y) + cone[3] - phase

    def jacobian(cone: Floats) -> Floats:
        dx, dy = cone[0] - x, cone[1] - y
        distance = np.hypot(dx, dy)
        slope = cone[2] / (distance + 1e-12)
        return np.array([slope * dx, slope * dy, distance, np.ones(len(x))]).T

    fits = []
    for start, other in ((phase.argmax(), phase.argmin()), (phase.argmin(), phase.argmax())):
        gradient = (phase[other] - phase[start]) / np.hypot(
            x[other] - x[start], y[other] - y[start]
        )
        guess = [x[start] + 0.01, y[start] + 0.01, gradient, phase[start]]
        fits.append(least_squares(residuals, guess, jacobian, method="lm", max_nfev=20))
    return min(fits, key=lambda fit: fit.cost).x


def measure(quick: bool) -> list[Row]:
    maps = planted_maps(8 if quick else 200)
    jobs = {
        "cortiframe": lambda: fit_cones(maps, POSITIONS_MM),
        "SciPy": lambda: [scipy_fit(phase) for phase in maps],
    }
    seconds = best_seconds(jobs, 1 if quick else 3)
    theirs, ours = np.array([scipy_fit(phase) for phase in maps]), fit_cones(maps, POSITIONS_MM)
    apart = np.linalg.norm(ours.apex_mm - theirs[:, :2], axis=1)
    unlike = np.abs(ours.gradient_rad_mm / theirs[:, 2] - 1)
    return [
        *(Row(name, time / len(maps) * 1e6, "µs/map") for name, time in seconds.items()),
        at_least("speed-up over least_squares", seconds["SciPy"] / seconds["cortiframe"], "×", 50),
        at_most("largest difference in apex", float(apart.max()), "mm", 0.01),
        at_most("largest difference in gradient", float(unlike.max()) * 100, "%", 1),
    ]
