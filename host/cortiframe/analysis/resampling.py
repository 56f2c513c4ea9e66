"""A signal at the rate that the analysis works at, with its marked spans."""

import numpy as np

from cortiframe._core.spans import marked_spans, merge_spans, outside, without
from cortiframe._core.types import Floats, Mask
from cortiframe.analysis.skew import undo_skew
from cortiframe.files.decimation import reached, read_decimated
from cortiframe.signals import Signal

LEAST_RATE_HZ = 400.0


class WorkingSignal:
    """Reads a signal, deskewed and decimated by the largest factor that leaves `least_rate_hz`."""

    def __init__(self, signal: Signal, least_rate_hz: float = LEAST_RATE_HZ) -> None:
        self.signal = signal
        self.aligned = undo_skew(signal)
        self.factor = max(1, int(signal.rate_hz // max(least_rate_hz, LEAST_RATE_HZ)))
        self.rate_hz = signal.rate_hz / self.factor
        self.n_samples = -(-signal.n_samples // self.factor)
        self.marked = merge_spans(reached(marked_spans(signal), self.factor, self.n_samples))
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
        return read_decimated(self.aligned, self.factor, start, stop)
