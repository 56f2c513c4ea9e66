"""Undoing the skew of a front end that samples its channels one after another."""

import numpy as np
from scipy.special import i0

from cortiframe._core.spans import marked_spans, without
from cortiframe._core.types import Floats, PathLike
from cortiframe.files import as_signal
from cortiframe.signals import Signal

_REACH = 12  # samples on either side; with the window below, good to 0.1% up to 0.4 of the rate
_KAISER_BETA = 7.0


def align(uv: Floats, late: Floats) -> Floats:
    """Interpolate each channel back by `late` samples. Beyond both ends the edge scan repeats."""
    padded = np.pad(uv, ((_REACH, _REACH), (0, 0)), "edge")
    distance = np.arange(-_REACH, _REACH + 1)[:, None] + late
    window = i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / (_REACH + 1)) ** 2, 0)))
    taps = np.sinc(distance) * window
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(taps), axis=0)
    aligned: Floats = np.einsum("sct,tc->sc", windows, taps / taps.sum(axis=0))
    return aligned


class _Aligned(Signal):
    def __init__(self, source: Signal, skew_s: Floats) -> None:
        super().__init__(
            channel_names=source.channel_names,
            rate_hz=source.rate_hz,
            n_samples=source.n_samples,
            annotations=source.annotations,
            gaps=source.gaps,
            uv_per_count=source.uv_per_count,
        )
        self.skipped, self.positions_mm = source.skipped, source.positions_mm
        self.left_out, self.metadata = source.left_out, source.metadata
        self.notes = [
            *source.notes,
            f"the channels were sampled up to {1e6 * skew_s.max():.0f} µs after their scan "
            "began, and have been interpolated back to that time",
        ]
        self._source, self._late = source, skew_s * source.rate_hz
        self._stretches = without([(0, source.n_samples)], marked_spans(source))

    def read_uv(self, start: int, stop: int) -> Floats:
        """Each stretch is interpolated alone, so that nothing leaks out of a marked span."""
        first, last = max(start - _REACH, 0), min(stop + _REACH, self.n_samples)
        uv = np.array(self._source.read_uv(first, last))
        for low, high in self._stretches:
            if low < last and high > first:
                stretch = uv[max(low - first, 0) : high - first]
                if len(stretch):
                    stretch[:] = align(stretch, self._late)
        return uv[start - first : stop - first]


def undo_skew(signal: Signal | PathLike) -> Signal:
    """Give a signal as if all its channels had been sampled at the same instant.

    The RHD2132 converts one channel after another, which tilts every map of phase. The measures
    of this package undo that by themselves; use this for samples that you take elsewhere.

    Parameters
    ----------
    signal : Signal or path-like
        A signal, whose `skew_s` says how late each channel was sampled.

    Returns
    -------
    Signal
        One that interpolates as it is read, or the same signal if it has no skew. Gaps, skipped
        spans and BAD annotations keep their samples.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe import ArraySignal
    >>> from cortiframe.analysis import undo_skew
    >>> skew_s = np.array([0, 2e-4])
    >>> signal = ArraySignal(np.sin(250 * (np.arange(500)[:, None] / 500 + skew_s)), 500)
    >>> signal.skew_s = skew_s
    >>> signal.read_uv(100, 101).round(2), undo_skew(signal).read_uv(100, 101).round(2)
    (array([[-0.26, -0.21]]), array([[-0.26, -0.26]]))
    """
    signal = as_signal(signal)
    if signal.skew_s is None or not signal.skew_s.any():
        return signal
    return _Aligned(signal, signal.skew_s)
