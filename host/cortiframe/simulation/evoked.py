"""The simulated cortex's answer to a stimulus."""

import math
from dataclasses import dataclass

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError

_DECAYS_KEPT = 10  # a response ends after this many time constants


@dataclass(frozen=True, kw_only=True)
class EvokedResponse:
    """The simulator's response to a stimulus: a damped oscillation, largest mid-array.

    It follows Freeman and Quian Quiroga (2013), eq. 9.1. The peak of response k, counted from 0, is
    `peak_uv` times ``1 - habituation * (1 - exp(-k / habituation_trials))``.

    Parameters
    ----------
    peak_uv : float, default 150.0
        The first response's peak, in µV.
    latency_ms : float, default 40.0
        The mean time from the stimulus to the start of the oscillation, in ms.
    jitter_ms : float, default 8.0
        The latency's SD, in ms.
    frequency_hz : float, default 6.0
        The oscillation's frequency, in Hz.
    decay_per_s : float, default 12.0
        The rate at which its envelope decays, in 1/s.
    habituation : float, default 0.4
        The share of the peak that is lost in the end, from 0 to 1.
    habituation_trials : float, default 10.0
        The number of stimuli in which 63% of that loss comes about.
    """

    peak_uv: float = 150.0
    latency_ms: float = 40.0
    jitter_ms: float = 8.0
    frequency_hz: float = 6.0
    decay_per_s: float = 12.0
    habituation: float = 0.4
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
        """Make one response.

        Parameters
        ----------
        trial : int
            How many stimuli came before this one.
        rate_hz : float
            The sampling rate, in Hz.
        rng : numpy.random.Generator
            Draws the latency.

        Returns
        -------
        ndarray, shape (scans,)
            The response in µV, from the stimulus until it has died away.
        """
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
