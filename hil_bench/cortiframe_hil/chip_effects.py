"""What a front end does to a signal besides converting it, after the chips' datasheets.

A source is taken to be the band-limited signal through its samples. Up to 0.4 of the rate, each
effect is then within 1% of the input from the chip's response.
"""

from collections.abc import Iterable

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe_hil.board.records import ARTEFACT_STEP_NS

EFFECTS = {"ads1299": ("sinc3",), "rhd2132": ("skew", "high-pass"), "none": ()}
AHEAD = 4  # samples: what lies between two samples depends on later ones too
_TAPS = 24
_WORD_S = 3.424e-6  # the scanner's time for one command
_WORDS_A_CHIP = 35
_HIGH_PASS_HZ = 1.0
_ARTEFACT_DECAY_S = 0.003


class ChipEffects:
    """Filters a stream, and gives each sample `AHEAD` samples after it has gone in."""

    def __init__(
        self, names: Iterable[str], front_end: str, n_channels: int, rate_hz: float
    ) -> None:
        names = list(names)
        for name in names:
            if name not in EFFECTS[front_end]:
                choices = " and ".join(EFFECTS[front_end]) or "none"
                raise CortiframeError(f"the {front_end} has no effect {name!r}; it has {choices}")
        cycles = np.linspace(0, 0.5, 501)[:, None]  # a sample
        response = np.ones((len(cycles), n_channels), complex)
        if "sinc3" in names:  # three averages, each over one period
            response *= (np.sinc(cycles) * np.exp(-1j * np.pi * cycles)) ** 3
        if "skew" in names:
            chip, channel = np.divmod(np.arange(n_channels), 32)
            late = (chip * _WORDS_A_CHIP + channel) * _WORD_S * rate_hz
            response *= np.exp(2j * np.pi * cycles * late)
        weight = np.where(cycles <= 0.4, 1, 1e-3)
        basis = weight * np.exp(2j * np.pi * cycles * np.arange(AHEAD + 1 - _TAPS, AHEAD + 1))
        self._taps = np.linalg.lstsq(_stack(basis), _stack(weight * response), rcond=None)[0]
        self._taps /= self._taps.sum(axis=0)
        self._history = np.zeros((_TAPS - 1, n_channels))
        self._corner = np.tan(np.pi * _HIGH_PASS_HZ / rate_hz) if "high-pass" in names else 0.0
        self._low = np.zeros(n_channels)

    def __call__(self, uv: Floats) -> Floats:
        joined = np.concatenate([self._history, uv])
        self._history = joined[len(uv) :]
        windows = np.lib.stride_tricks.sliding_window_view(joined, _TAPS, axis=0)
        out: Floats = np.einsum("sct,tc->sc", windows, self._taps)
        if self._corner:  # one pole, by the trapezoidal rule
            for scan in out:
                scan[:] = (scan - self._low) / (1 + self._corner)
                self._low += 2 * self._corner * scan
        return out


def artefact_table(uv: float, rate_hz: float, sinc3: bool) -> list[int]:
    """The nV that a pulse adds to a conversion, for each step of time since its rising edge."""
    if not abs(uv) <= 1e5:
        raise CortiframeError(f"an artefact of {uv:g} µV is outside -100,000 to 100,000")
    step_s = ARTEFACT_STEP_NS / 1e9
    shape = np.exp(-np.arange(step_s / 2, 12 * _ARTEFACT_DECAY_S, step_s) / _ARTEFACT_DECAY_S)
    period = max(round(1 / rate_hz / step_s), 1)
    for _ in range(3 * sinc3):
        shape = np.convolve(shape, np.ones(period) / period)
    return np.rint(1000 * uv * shape).astype(int).tolist() if uv else []


def _stack(values: np.ndarray) -> Floats:
    return np.concatenate([values.real, values.imag])
