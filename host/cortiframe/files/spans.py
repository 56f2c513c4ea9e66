"""Which samples of a signal can be used. Lists of spans are sorted, and never overlap."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from cortiframe.signals import Signal, Span, merge_spans


def sampled_spans(signal: Signal) -> list[Span]:
    """The stretches between gaps."""
    return without([(0, signal.n_samples)], signal.gaps)


def bad_spans(signal: Signal) -> list[Span]:
    """Every sample that a BAD annotation touches. Case does not matter, as in MNE."""
    spans = []
    for mark in signal.annotations:
        if mark.text.upper().startswith("BAD"):
            start = math.floor(mark.onset_s * signal.rate_hz + 1e-6)
            stop = math.ceil((mark.onset_s + mark.duration_s) * signal.rate_hz - 1e-6)
            spans.append((max(start, 0), min(max(stop, start + 1), signal.n_samples)))
    return merge_spans(spans)


def marked_spans(signal: Signal) -> list[Span]:
    """Gaps, skipped spans and BAD annotations."""
    return merge_spans([*signal.gaps, *signal.skipped, *bad_spans(signal)])


def touches(spans: Sequence[Span], span: Span) -> bool:
    """Whether `span` shares a sample with any of `spans`."""
    index = bisect_right(spans, span[0], key=lambda other: other[1])
    return index < len(spans) and spans[index][0] < span[1]


def without(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    """What is left of `spans` once `holes` are cut out."""
    left = []
    for start, stop in spans:
        at = bisect_right(holes, start, key=lambda hole: hole[1])
        while at < len(holes) and holes[at][0] < stop:
            left.append((start, holes[at][0]))
            start = holes[at][1]
            at += 1
        left.append((start, stop))
    return [(start, stop) for start, stop in left if stop > start]
