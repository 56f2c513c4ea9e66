"""Which samples of a signal can be used, as spans or as a mask.

Lists of spans are sorted, and never overlap.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.types import Array, Mask, Span


class Marked(Protocol):
    """The parts of a `Signal` that say which of its samples can be used."""

    rate_hz: float
    n_samples: int
    gaps: list[Span]
    skipped: list[Span]
    annotations: list[Any]


def merge_spans(spans: Iterable[Span]) -> list[Span]:
    """Sort spans, join those that touch, and drop empty ones."""
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        elif stop > start:
            merged.append((start, stop))
    return merged


def true_spans(mask: ArrayLike, offset: int = 0) -> list[Span]:
    """The runs of true values in a 1-D mask whose first element is sample `offset`."""
    edges = np.flatnonzero(np.diff(np.asarray(mask, bool), prepend=False, append=False)) + offset
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def sampled_spans(signal: Marked) -> list[Span]:
    """The stretches between gaps."""
    return without([(0, signal.n_samples)], signal.gaps)


def bad_spans(signal: Marked) -> list[Span]:
    """Every sample that a BAD annotation touches. Case does not matter, as in MNE."""
    spans = []
    for mark in signal.annotations:
        if mark.text.upper().startswith("BAD"):
            start = math.floor(mark.onset_s * signal.rate_hz + 1e-6)
            stop = math.ceil((mark.onset_s + mark.duration_s) * signal.rate_hz - 1e-6)
            spans.append((max(start, 0), min(max(stop, start + 1), signal.n_samples)))
    return merge_spans(spans)


def marked_spans(signal: Marked) -> list[Span]:
    """Gaps, skipped spans and BAD annotations."""
    return merge_spans([*signal.gaps, *signal.skipped, *bad_spans(signal)])


def touches(spans: Sequence[Span], span: Span) -> bool:
    """Whether `span` shares a sample with any of `spans`."""
    index = bisect_right(spans, span[0], key=lambda other: other[1])
    return index < len(spans) and spans[index][0] < span[1]


def without(spans: Sequence[Span], removed: Sequence[Span]) -> list[Span]:
    """What is left of `spans` once `removed` are cut out."""
    left = []
    for start, stop in spans:
        at = bisect_right(removed, start, key=lambda span: span[1])
        while at < len(removed) and removed[at][0] < stop:
            left.append((start, removed[at][0]))
            start = removed[at][1]
            at += 1
        left.append((start, stop))
    return [(start, stop) for start, stop in left if stop > start]


def outside(spans: Sequence[Span], start: int, stop: int) -> Mask:
    """For the samples from `start` to `stop`, whether each lies in none of `spans`."""
    mask = np.zeros(stop - start, bool)
    for low, high in without([(start, stop)], spans):
        mask[low - start : high - start] = True
    return mask


def widen(mask: Mask, reach: int, *, ends: bool = False) -> Mask:
    """True within `reach` samples of a true value and, with `ends`, of either end."""
    seen = np.r_[0, np.cumsum(np.pad(mask, reach, constant_values=ends))]
    return seen[2 * reach + 1 :] > seen[: len(mask)]


def trusted(clean: Mask, reach: int) -> Mask:
    """Where a filtered sample and the one before it rest on clean samples alone."""
    return ~widen(~clean, reach + 1, ends=True)


def window_starts(clean: Mask, width: int, starts: Array) -> Array:
    """Those of `starts` at which `width` clean samples follow."""
    starts = starts[starts + width <= len(clean)]
    spoiled = np.r_[0, np.cumsum(~clean)]
    return starts[spoiled[starts + width] == spoiled[starts]]


def bridge(uv: Array, clean: Mask) -> Array:
    """A copy with a straight line across each span that is not clean."""
    uv = uv.copy()
    if not clean.any():
        return np.zeros_like(uv)
    for start, stop in true_spans(~clean):
        before = uv[start - 1 if start else stop]
        after = uv[stop] if stop < len(uv) else before
        uv[start:stop] = np.linspace(before, after, stop - start + 2)[1:-1]
    return uv
