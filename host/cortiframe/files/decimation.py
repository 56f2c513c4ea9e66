"""Every Nth sample of a signal after an anti-alias filter, worked out a piece at a time."""

import numpy as np

from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Floats, Span
from cortiframe.files.lazy_signals import LazySignal, pieces
from cortiframe.signals import Signal

WIDE_BAND_HZ = 10_000.0  # from here up, the formats of animal laboratories are brought down

_TARGET_HZ = 2000.0
_REACH = 10  # of SciPy's anti-alias filter, in samples at the lower rate


def usual_factor(rate_hz: float) -> int:
    """The largest that leaves 2 kHz and, if one near it does, a whole number of Hz."""
    most = max(int(rate_hz // _TARGET_HZ), 1)
    return next((n for n in range(most, most // 2, -1) if rate_hz % n == 0), most)


def read_decimated(signal: Signal, factor: int, start: int, stop: int) -> Floats:
    """Samples `start` to `stop` at the lower rate. Sample `i` lies where `i * factor` did."""
    from scipy.signal import resample_poly

    parts = []
    for first, last in pieces(start, stop, max(signal.n_channels * factor // 4, 1)):
        low, high = (first - _REACH) * factor, (last + _REACH) * factor
        uv = signal.read_uv(max(low, 0), min(high, signal.n_samples))
        uv = np.pad(uv, ((max(-low, 0), max(high - signal.n_samples, 0)), (0, 0)), "reflect")
        parts.append(resample_poly(uv, 1, factor, axis=0)[_REACH:-_REACH])
    return np.concatenate(parts)


def reached(spans: list[Span], factor: int, n_samples: int) -> list[Span]:
    """The samples at the lower rate, of which there are `n_samples`, that these spans touch."""
    reach = _REACH if factor > 1 else 0
    return [
        (max(start // factor - reach, 0), min(-(-stop // factor) + reach, n_samples))
        for start, stop in spans
    ]


def decimated(signal: Signal, factor: int) -> LazySignal:
    n_samples = -(-signal.n_samples // factor)
    result = LazySignal(
        lambda start, stop: read_decimated(signal, factor, start, stop),
        channel_names=signal.channel_names,
        rate_hz=signal.rate_hz / factor,
        n_samples=n_samples,
        annotations=signal.annotations,
        gaps=reached(signal.gaps, factor, n_samples),
        uv_per_count=signal.uv_per_count,
    )
    result.skipped = merge_spans(reached(signal.skipped, factor, n_samples))
    result.positions_mm, result.skew_s = signal.positions_mm, signal.skew_s
    result.left_out, result.metadata = signal.left_out, signal.metadata
    result.notes = [
        *signal.notes,
        f"Brought down from {signal.rate_hz:g} to {result.rate_hz:g} Hz, which keeps the signal up "
        f"to {0.4 * result.rate_hz:.0f} Hz; --decimate 1 keeps every sample.",
    ]
    return result
