"""The simulated cortex's answer to a stimulus."""

import math
from dataclasses import dataclass

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError

_DECAYS_KEPT = 10  # a response ends after this many time constants


@dataclass(frozen=True, kw_only=True)
class EvokedResponse:
    """A damped oscillation (Freeman and Quian Quiroga 2013, eq. 9.1), largest mid-array.

    The peak of response k, counted from 0, is `peak_uv` times
    `1 - habituation * (1 - exp(-k / habituation_trials))`.
    """

    peak_uv: float = 150.0
    latency_ms: float = 40.0  #: from the stimulus to the start of the oscillation
    jitter_ms: float = 8.0  #: the latency's SD
    frequency_hz: float = 6.0
    decay_per_s: float = 12.0
    habituation: float = 0.4  #: the share of the peak that is lost in the end
    habituation_trials: float = 10.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, vars(self).values())):
            raise CortiframeError("an evoked response's settings must be finite numbers")
        if min(self.frequency_hz, self.decay_per_s, self.habituation_trials) <= 0:
            raise CortiframeError("an evoked response's frequency, decay and trials must exceed 0")
        if min(self.latency_ms, self.jitter_ms) < 0 or not 0 <= self.habituation <= 1:
            raise CortiframeError(
                "an evoked response needs latency and jitter of 0 or more, and habituation 0 to 1"
            )

    def waveform(self, trial: int, rate_hz: float, rng: np.random.Generator) -> Floats:
        """One response in µV, from the stimulus on."""
        latency = max(0.0, rng.normal(self.latency_ms, self.jitter_ms)) / 1000
        n = math.ceil((latency + _DECAYS_KEPT / self.decay_per_s) * rate_hz)
        t = np.maximum(np.arange(n) / rate_hz - latency, 0.0)
        omega = 2 * np.pi * self.frequency_hz
        t_peak = math.atan2(omega, self.decay_per_s) / omega
        shape = np.sin(omega * t) * np.exp(-self.decay_per_s * (t - t_peak))
        left = 1 - self.habituation * (1 - math.exp(-trial / self.habituation_trials))
        return self.peak_uv * left * shape / math.sin(omega * t_peak)


def evoked_topography(positions_mm: Floats) -> Floats:
    """A Gaussian hill over the array, 1 at its highest electrode."""
    squared = ((positions_mm - positions_mm.mean(axis=0)) ** 2).sum(axis=1)
    return np.exp(-(squared - squared.min()) / max(squared.max(), 1e-9))
