"""The frequencies at which mains hum can lie."""

from typing import Literal

from cortiframe.errors import CortiframeError

MAINS_HZ = (50.0, 60.0)

Mains = float | Literal["auto"] | None  # a frequency in Hz, one to detect, or none to remove

_HARMONICS = 4
_BELOW_NYQUIST_HZ = 1.0  # room to search for a line that has drifted


def check_mains(mains: Mains) -> None:
    if mains not in ("auto", None, *MAINS_HZ):
        raise CortiframeError(f'mains {mains!r} must be 50, 60, "auto" or None')


def harmonics(mains_hz: float, count: int) -> list[float]:
    """The first `count` multiples of the mains frequency, itself included."""
    return [order * mains_hz for order in range(1, count + 1)]


def mains_lines(mains_hz: float | None, rate_hz: float) -> list[float]:
    """The lines that offline measures remove or pass over: up to four, below the Nyquist."""
    lines = [] if mains_hz is None else harmonics(mains_hz, _HARMONICS)
    return [line for line in lines if line < rate_hz / 2 - _BELOW_NYQUIST_HZ]
