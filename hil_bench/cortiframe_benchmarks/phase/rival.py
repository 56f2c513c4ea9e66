"""meegkit's endpoint-corrected Hilbert transform (ecHT), tuned on the calibration."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from cortiframe._core.types import Array, Floats
from cortiframe.errors import CortiframeError
from cortiframe.signals import ArraySignal
from cortiframe_benchmarks.phase.pulses import sampled
from cortiframe_benchmarks.phase.recordings import Case
from cortiframe_benchmarks.phase.scoring import Truth

_CYCLES = (1.5, 2, 3, 4, 6, 10)  # in its window
_WIDTHS = (0.5, 0.75, 1, 1.5, 2.25)  # of its pass band in octaves, over the case's
_ORDERS = (1, 2)


class _Tuning(NamedTuple):
    taps: Array
    threshold: float


def _taps(rate_hz: float, hz: float, ratio: float, cycles: float, order: int) -> Array:
    """The transform is a circular convolution, so its endpoint is an FIR filter of the window.

    meegkit rounds its frequencies to whole numbers, which would spoil slow waves and short
    windows. With the window as the unit of time, they are whole already.
    """
    try:
        from meegkit.phase import ECHT
    except ImportError:
        raise CortiframeError("the rival needs meegkit; install cortiframe[bench]") from None
    n = 2 * round(cycles * rate_hz / hz / 2)
    centre = hz * n / rate_hz
    transform = ECHT(centre / ratio, min(centre * ratio, 0.49 * n), n, n_fft=n, filt_order=order)
    return transform.fit_transform(np.eye(n, 1))[:, 0]


def _output(taps: Array, signal: ArraySignal) -> Array:
    z = oaconvolve(signal.uv[:, 0], taps)[: signal.n_samples]
    z[: len(taps)] = 0
    return z


def _pulses(z: Array, threshold: float, rate_hz: float, hz: float, lead_s: float) -> Floats:
    """By our rules: between samples, over the threshold, and at most one in half a cycle."""
    advance, to_go = 2 * np.pi * hz / rate_hz, -np.angle(z)
    due = (to_go < advance) & (to_go > -np.pi / 2)
    first = np.flatnonzero(due[1:] & (to_go[:-1] >= advance)) + 1
    first = first[np.abs(z[first]) > threshold]
    times: list[float] = []
    for time in (first + np.maximum(to_go[first], 0) / advance) / rate_hz + lead_s:
        if not times or time - times[-1] >= 0.5 / hz:
            times.append(time)
    return np.array(times)


def echt_pulses(case: Case, hz: float, lead_s: float) -> Floats:
    """The times of its pulses in the test part, for a rhythm of mean frequency `hz`.

    The window, the band, the order and whether to take differences first are those with the least
    error on the calibration. Its bias there is taken out, which makes up the lead as well. It sees
    the signal through the chip's filter, as our models do, but its pulses pass no link or gate.
    """
    signal, (low, high) = sampled(case.calibration), case.band
    truth, rate = Truth(case.calibration, case.band), signal.rate_hz
    tried = []
    for cycles, width, order, differences in product(_CYCLES, _WIDTHS, _ORDERS, (False, True)):
        taps = _taps(rate, hz, (high / low) ** (width / 2), cycles, order)
        taps = np.convolve(taps, [1, -1]) if differences else taps
        z = _output(taps, signal)
        threshold = np.quantile(np.abs(z[len(taps) :]), case.quantile) if case.quantile else 0.0
        turn = 1 + 0j
        for _ in range(2):
            score = truth.score(_pulses(z * turn, threshold, rate, hz, lead_s))
            turn *= np.exp(1j * np.radians(np.nan_to_num(score["bias_deg"])))
        tried.append((np.nan_to_num(score["sd_deg"], nan=np.inf), _Tuning(taps * turn, threshold)))
    best = min(tried, key=lambda pair: pair[0])[1]
    return _pulses(_output(best.taps, sampled(case.test)), best.threshold, rate, hz, lead_s)
