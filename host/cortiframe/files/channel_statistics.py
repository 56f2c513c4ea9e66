"""One pass over a signal: each channel's range and spread, with gaps left out."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from cortiframe._core.spans import sampled_spans
from cortiframe._core.types import Floats, Span
from cortiframe.files.lazy_signals import pieces
from cortiframe.signals import Signal


def sampled_pieces(signal: Signal) -> Iterator[Span]:
    """The stretches between gaps, in pieces that fit in memory."""
    for start, stop in sampled_spans(signal):
        yield from pieces(start, stop, signal.n_channels)


def standard_deviations(signal: Signal) -> Floats:
    """Each channel's SD in µV, by pooling pieces (Chan, Golub and LeVeque, 1983)."""
    count, mean, squares = 0, np.zeros(signal.n_channels), np.zeros(signal.n_channels)
    for start, stop in sampled_pieces(signal):
        uv, n = signal.read_uv(start, stop), stop - start
        shift = uv.mean(axis=0) - mean
        squares += uv.var(axis=0) * n + shift**2 * count * n / (count + n)
        mean += shift * n / (count + n)
        count += n
    return np.sqrt(squares / count) if count else np.full(signal.n_channels, np.nan)


def describe(signal: Signal) -> dict[str, Any]:
    """What `cortiframe info` prints."""
    return {
        "n_channels": signal.n_channels,
        "rate_hz": signal.rate_hz,
        "n_samples": signal.n_samples,
        "duration_s": signal.duration_s,
        "channel_names": list(signal.channel_names),
        "sd_uv": standard_deviations(signal).tolist(),
        "annotations": dict(Counter(a.text for a in signal.annotations).most_common()),
        "n_gaps": len(signal.gaps),
        "lost_samples": sum(stop - start for start, stop in signal.gaps),
        "left_out": signal.left_out,
        "notes": signal.notes,
        "metadata": signal.metadata,
    }
