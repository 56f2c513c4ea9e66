"""From samples to what is drawn: the display's filter, the traces' outline, and the spectrum."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal

from cortiframe._core.mains_lines import mains_lines
from cortiframe._core.periodogram import cut_windows, periodogram
from cortiframe._core.types import Array, Floats
from cortiframe.view.history import History

_COLUMNS = 800
_MOST_AT_ONCE = 2**19  # values; more would keep the keys that disarm waiting
_SETTLE_S = 2.0
_NOTCH_WIDTH_HZ = 2.0
_LEAST_WINDOW = 32  # scans
_NEW_SHARE = 0.3  # of each spectrum in the running mean


class Filter(NamedTuple):
    """Frequencies in Hz; None is off."""

    high_pass: float | None = None
    low_pass: float | None = None
    notch: float | None = None

    def sections(self, rate_hz: float) -> Floats:
        """Butterworth edges, and a notch at the mains and its harmonics, for `sosfilt`."""
        parts = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        for order, hz, kind in ((2, self.high_pass, "highpass"), (4, self.low_pass, "lowpass")):
            if hz:
                parts.append(signal.butter(order, hz, kind, fs=rate_hz, output="sos"))
        for hz in mains_lines(self.notch, rate_hz):
            parts.append(np.concatenate(signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate_hz))[None])
        return np.concatenate(parts)


class Outline:
    """The least and the greatest filtered µV in each column of the plot, so no spike is missed.

    `low` and `high` are shaped (columns, channels), end at the scan `stop`, and are NaN in gaps.
    """

    def __init__(
        self, history: History, channels: Sequence[int], span_s: float, chosen: Filter
    ) -> None:
        self._history, self._channels = history, channels
        rate_hz = history.info.rate_hz
        self._step = math.ceil(span_s * rate_hz / _COLUMNS)
        self.low = np.full((math.ceil(span_s * rate_hz / self._step), len(channels)), np.nan)
        self.high = self.low.copy()
        self._sections = chosen.sections(rate_hz)
        self._at_rest = signal.sosfilt_zi(self._sections)[..., None]
        self._state: Floats | None = None
        self.stop = max(history.head - round((span_s + _SETTLE_S) * rate_hz), 0)

    def seconds(self) -> Floats:
        scans = self.stop + self._step * np.arange(-len(self.low), 0)
        return scans / self._history.info.rate_hz

    def advance(self) -> None:
        """Take in new samples. After a change of settings, catching up may take several calls."""
        history, step, n = self._history, self._step, len(self._channels)
        if (missed := math.ceil((history.oldest - self.stop) / step)) > 0:
            blank = np.full((min(missed, len(self.low)), n), np.nan)
            self._push(blank, blank)
            self.stop, self._state = self.stop + missed * step, None
        columns = min(
            (history.head - self.stop) // step, math.ceil(_MOST_AT_ONCE / step / (n or 1))
        )
        if columns > 0 and n:
            uv = self._filtered(history.uv(self.stop, self.stop + columns * step, self._channels))
            uv = uv.reshape(columns, step, n)
            self._push(np.fmin.reduce(uv, axis=1), np.fmax.reduce(uv, axis=1))
            self.stop += columns * step

    def _push(self, low: Floats, high: Floats) -> None:
        self.low = np.concatenate([self.low, low])[len(low) :]
        self.high = np.concatenate([self.high, high])[len(high) :]

    def _filtered(self, uv: Floats) -> Floats:
        """After a gap the filter starts at rest on the first sample, so an offset does not ring."""
        gap = np.isnan(uv[:, 0])
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(gap)) + 1), len(uv)]):
            if gap[start]:
                self._state = None
                continue
            state = self._at_rest * uv[start] if self._state is None else self._state
            uv[start:stop], self._state = signal.sosfilt(self._sections, uv[start:stop], 0, state)
        return uv


class RunningSpectrum:
    """`density` is the unfiltered power in µV²/Hz, shaped (`hz`, channels), once there is any."""

    def __init__(self, history: History, channels: Sequence[int]) -> None:
        self._history, self._channels = history, channels
        self.hz: Array = np.empty(0)
        self.density: Floats = np.empty((0, len(channels)))
        self._due = 0

    def advance(self) -> bool:
        """Take in the last second, or what of it has no gap, if half a second is new."""
        history, rate_hz = self._history, self._history.info.rate_hz
        width = min(round(rate_hz), history.head - max(history.whole_since, history.oldest))
        if history.head < self._due or width < _LEAST_WINDOW or not self._channels:
            return False
        self._due = history.head + round(rate_hz / 2)
        uv = history.uv(history.head - width, history.head, self._channels)
        new = periodogram(cut_windows(uv, np.array([0]), width), rate_hz)[0, 1:]
        old = self.density if self.density.shape == new.shape else new
        self.density = old + _NEW_SHARE * (new - old)
        self.hz = np.fft.rfftfreq(width, 1 / rate_hz)[1:]
        return True
