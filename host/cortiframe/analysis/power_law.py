"""Whether durations follow a power law, or only fall off exponentially as chance makes them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import zeta

from cortiframe._core.types import Array

_LEAST_COUNT = 30
_CLEAR_SDS = 2.0


class DurationFit(NamedTuple):
    least: int
    exponent: float  # of the power law
    goes_on: float  # the exponential's chance of one more step
    better: str  # "power law", "exponential" or "neither"

    def survival(self, steps: Array) -> tuple[Array, Array]:
        """The share that lasts at least `steps`: by the power law, and by the exponential."""
        by_power = zeta(self.exponent, steps) / zeta(self.exponent, self.least)
        return by_power, self.goes_on ** (steps - self.least)


def fit_durations(counts: Mapping[int, int], least: int) -> DurationFit | None:
    """Fit both laws to whole numbers of steps, by maximum likelihood. None if there are too few.

    A straight line on log axes is no evidence, so the two are compared by Vuong's test.
    """
    steps, weights = np.array(list(counts), float), np.array(list(counts.values()))
    if weights.sum() < _LEAST_COUNT or len(steps) < 3:
        return None

    def mean(values: Array) -> float:
        return float(np.average(values, weights=weights))

    def by_power(exponent: float) -> Array:
        return -exponent * np.log(steps) - np.log(zeta(exponent, least))

    exponent = float(minimize_scalar(lambda x: -mean(by_power(x)), bounds=(1.01, 50)).x)
    goes_on = 1 - 1 / (1 + mean(steps - least))
    lead = by_power(exponent) - np.log(1 - goes_on) - (steps - least) * np.log(goes_on)
    error = np.sqrt(mean((lead - mean(lead)) ** 2) / weights.sum())
    better = "power law" if mean(lead) > 0 else "exponential"
    is_clear = abs(mean(lead)) > _CLEAR_SDS * error
    return DurationFit(least, exponent, goes_on, better if is_clear else "neither")
