"""A rhythm that waxes and wanes, whose phase is known at any time."""

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.simulation.settings import Default

_TONES = 16  # in each of the two slow waves that move the amplitude and the frequency
_SLOW = (0.005, 0.06)  # their frequencies, as shares of the rhythm's
_DEPTH = 0.5  # the SD of the amplitude's natural logarithm
_WANDER = 0.04  # the SD of the frequency, as a share of its mean


class Rhythm:
    """An oscillation whose amplitude and frequency wander over some tens of cycles.

    It is a function of time alone, so it holds between samples and at any rate.

    Parameters
    ----------
    hz : float
        The mean frequency, in Hz.
    rms_uv : float, default 60.0
        The RMS over a long time, in µV.
    seed : int, default 0
        The same seed gives the same rhythm, here and in a simulation.

    Examples
    --------
    >>> from cortiframe.simulation import Rhythm
    >>> phases = Rhythm(10, seed=1).phase_deg([1.0, 1.025])
    >>> bool(80 < (phases[1] - phases[0]) % 360 < 100)
    True
    """

    def __init__(self, hz: float, rms_uv: float = Default.rhythm_uv, seed: int = 0) -> None:
        if not (0 < hz < np.inf and 0 <= rms_uv <= 1e6):
            raise CortiframeError(
                f"a rhythm of {hz:g} Hz and {rms_uv:g} µV needs a frequency above 0 and an RMS "
                "between 0 and 1,000,000"
            )
        rng = np.random.default_rng([seed, _TONES])  # apart from the simulator's other streams
        self.hz, self.rms_uv = hz, rms_uv
        self._turns = 2 * np.pi * hz * rng.uniform(*_SLOW, (2, _TONES))
        self._starts = rng.uniform(0, 2 * np.pi, (2, _TONES))

    def _tones(self, which: int, times_s: ArrayLike) -> Floats:
        """Their sum has unit variance."""
        angles = np.asarray(times_s, float)[..., None] * self._turns[which] + self._starts[which]
        return np.sin(angles) * np.sqrt(2 / _TONES)

    def phase_deg(self, times_s: ArrayLike) -> Floats:
        """Give the true phase.

        Parameters
        ----------
        times_s : array_like
            Times from the simulation's first sample, in s.

        Returns
        -------
        ndarray
            From 0 to 360, where 0 is the positive peak and 90 the falling zero crossing.
        """
        drift_s = _WANDER * (self._tones(0, times_s) / self._turns[0]).sum(axis=-1)
        return 360 * (self.hz * (np.asarray(times_s, float) + drift_s) % 1)

    def amplitude_uv(self, times_s: ArrayLike) -> Floats:
        """Give the true amplitude.

        Parameters
        ----------
        times_s : array_like
            Times from the simulation's first sample, in s.

        Returns
        -------
        ndarray
            The envelope, in µV.
        """
        level = _DEPTH * self._tones(1, times_s).sum(axis=-1) - _DEPTH**2
        return np.sqrt(2) * self.rms_uv * np.exp(level)

    def uv(self, times_s: ArrayLike) -> Floats:
        """Give the wave itself.

        Parameters
        ----------
        times_s : array_like
            Times from the simulation's first sample, in s.

        Returns
        -------
        ndarray
            The voltage, in µV.
        """
        return self.amplitude_uv(times_s) * np.cos(np.radians(self.phase_deg(times_s)))
