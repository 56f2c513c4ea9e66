"""A signal at the rate that the analysis works at, with its marked spans."""

import numpy as np
from scipy.signal import resample_poly

from cortiframe._core.spans import marked_spans, merge_spans, outside, without
from cortiframe._core.types import Floats, Mask
from cortiframe.analysis.skew import undo_skew
from cortiframe.signals import Signal

LEAST_RATE_HZ = 400.0
_REACH = 10  # of SciPy's anti-alias filter, in samples at the lower rate
_READ_VALUES = 2**22


class WorkingSignal:
    """Reads a signal, deskewed and decimated by the largest factor that leaves `least_rate_hz`."""

    def __init__(self, signal: Signal, least_rate_hz: float = LEAST_RATE_HZ) -> None:
        self.signal = signal
        self.aligned = undo_skew(signal)
        self.factor = max(1, int(signal.rate_hz // max(least_rate_hz, LEAST_RATE_HZ)))
        self.rate_hz = signal.rate_hz / self.factor
        self.n_samples = -(-signal.n_samples // self.factor)
        reach = _REACH if self.factor > 1 else 0
        self.marked = merge_spans(
            (
                max(start // self.factor - reach, 0),
                min(-(-stop // self.factor) + reach, self.n_samples),
            )
            for start, stop in marked_spans(signal)
        )
        self.stretches = without([(0, self.n_samples)], self.marked)

    def unmarked(self, start: int, stop: int) -> Mask:
        """Which samples lie in no gap, skipped span or BAD annotation."""
        return outside(self.marked, start, stop)

    def stretches_s(self) -> Floats:
        """The seconds from each marked span to the next."""
        return np.array([stop - start for start, stop in self.stretches] or [0]) / self.rate_hz

    def read(self, start: int, stop: int) -> Floats:
        if self.factor == 1:
            return self.aligned.read_uv(start, stop)
        step = max(_REACH, _READ_VALUES // (self.signal.n_channels * self.factor))
        firsts = range(start, stop, step)
        return np.concatenate([self._decimate(first, min(first + step, stop)) for first in firsts])

    def _decimate(self, start: int, stop: int) -> Floats:
        low, high = (start - _REACH) * self.factor, (stop + _REACH) * self.factor
        uv = self.aligned.read_uv(max(low, 0), min(high, self.signal.n_samples))
        beyond = (max(-low, 0), max(high - self.signal.n_samples, 0))
        uv = np.pad(uv, (beyond, (0, 0)), "reflect")
        return resample_poly(uv, 1, self.factor, axis=0)[_REACH:-_REACH]
