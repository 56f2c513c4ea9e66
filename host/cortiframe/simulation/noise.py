"""Endless filtered noise: the background and the carriers."""

import numpy as np
from scipy import signal

from cortiframe._core.types import Band, Floats

ANALOG_BAND = (0.1, 100.0)
FEEDBACK_RATES = (500.0, 40.0)  # rise and decay, per second (Freeman and Quian Quiroga, eq. 6.4)
_TRUE_ROLL_OFF = -1 / 7  # a zero here keeps a sampled pole's 1/f nearly true up to Nyquist


def _section(rate_hz: float, pole_hz: float, zero_hz: float | None = None) -> list[float]:
    zero = _TRUE_ROLL_OFF if zero_hz is None else np.exp(-2 * np.pi * zero_hz / rate_hz)
    return [1.0, -zero, 0.0, 1.0, -np.exp(-2 * np.pi * pole_hz / rate_hz), 0.0]


def background_filter(rate_hz: float, *, feedback: bool, asleep: bool) -> Floats:
    """Second-order sections: amplitude 1/f or the feedback filter, and f^-0.5 more in sleep."""
    low, high = ANALOG_BAND
    _, poles, _ = signal.butter(2, low, "highpass", fs=rate_hz, output="zpk")
    denominator = np.poly(poles).real.tolist()
    if feedback:
        sections = [[1.0, -2.0, 1.0, *denominator]]
        sections += [_section(rate_hz, rate / (2 * np.pi)) for rate in FEEDBACK_RATES]
    else:  # an integrator, whose pole cancels one of the high-pass filter's zeros
        sections = [[*np.poly([1.0, _TRUE_ROLL_OFF]), *denominator]]
    if asleep:  # poles and zeros in turn, evenly spaced in log f, make half an order
        corners = low * 4.0 ** np.arange(6)
        sections += [_section(rate_hz, corner, 2 * corner) for corner in corners]
    if high < 0.45 * rate_hz:
        sections += signal.butter(6, high, fs=rate_hz, output="sos").tolist()
    return np.array(sections)


def carrier_filter(rate_hz: float, band: Band) -> Floats:
    return signal.butter(3, band, "bandpass", fs=rate_hz, output="sos")


def rms_gain(sections: Floats, rate_hz: float, band: Band | None = None) -> float:
    """The RMS, within `band`, of unit white noise after the filter."""
    low, high = band or (0.0, rate_hz / 2)
    frequency = np.geomspace(max(low, 1e-4), high, 8192)
    _, response = signal.sosfreqz(sections, frequency, fs=rate_hz)
    return float(np.sqrt(np.trapezoid(np.abs(response) ** 2, frequency) / (rate_hz / 2)))


class NoiseField:
    """Filtered noise on every channel: one part shared by all, the rest spread by `mixing`."""

    def __init__(
        self, sections: Floats, mixing: Floats, shared: float, rng: np.random.Generator
    ) -> None:
        self._sections = sections
        self._weights = np.vstack(
            [np.sqrt(1 - shared) * mixing, np.full(len(mixing), np.sqrt(shared))]
        )
        self._rng = rng
        self._state = np.zeros((len(sections), len(self._weights), 2))

    def settle(self, n: int) -> None:
        """Run the filter for `n` samples, so that it starts in its steady state."""
        for done in range(0, n, 1024):
            self._sources(min(1024, n - done))

    def next(self, n: int) -> Floats:
        return self._sources(n).T @ self._weights

    def _sources(self, n: int) -> Floats:
        white = self._rng.standard_normal((len(self._weights), n))
        sources, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return sources
