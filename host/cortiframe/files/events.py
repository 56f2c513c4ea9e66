"""Trigger channels as annotations, and gaps as annotations and back."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Span
from cortiframe.signals import Annotation, Signal

GAP = "BAD_gap"
PADDING = "BAD_ACQ_SKIP"  # MNE's name for samples that only fill a record
SKIPPED = "skipped by live path"


def trigger_events(
    pieces: Iterable[NDArray[np.generic]], rate_hz: float, initial: float | None = None
) -> list[Annotation]:
    """One annotation for each change to a code other than 0, lasting while that code holds.

    `initial` is the code before the first sample. Without it the first sample is no change.
    """
    changes: list[tuple[int, float]] = []
    position, previous = 0, initial
    for piece in pieces:
        codes = np.nan_to_num(piece.astype(np.float64))
        steps = np.flatnonzero(np.diff(codes, prepend=codes[0] if previous is None else previous))
        changes += zip((steps + position).tolist(), codes[steps].tolist(), strict=True)
        position, previous = position + len(codes), codes[-1]
    ends = [start for start, _ in changes[1:]] + [position]
    return [
        Annotation(start / rate_hz, (end - start) / rate_hz, f"{code:.10g}")
        for (start, code), end in zip(changes, ends, strict=False)
        if code
    ]


def spans_of(signal: Signal, *texts: str) -> list[Span]:
    """The samples that annotations with these texts cover."""

    def sample(seconds: float) -> int:
        return min(max(round(seconds * signal.rate_hz), 0), signal.n_samples)

    found = (a for a in signal.annotations if a.text in texts)
    return merge_spans((sample(a.onset_s), sample(a.onset_s + a.duration_s)) for a in found)


def restore_spans(signal: Signal) -> None:
    """Turn the annotations that `with_spans` wrote back into gaps and skipped spans."""
    signal.gaps = merge_spans([*signal.gaps, *spans_of(signal, GAP, PADDING)])
    signal.skipped = merge_spans([*signal.skipped, *spans_of(signal, SKIPPED)])


def with_spans(signal: Signal) -> list[Annotation]:
    """A signal's annotations, and one for each gap and skipped span that has none."""
    annotations = list(signal.annotations)
    for spans, texts in ((signal.gaps, (GAP, PADDING)), (signal.skipped, (SKIPPED,))):
        marked = set(spans_of(signal, *texts))
        annotations += [
            Annotation(start / signal.rate_hz, (stop - start) / signal.rate_hz, texts[0])
            for start, stop in spans
            if (start, stop) not in marked
        ]
    return sorted(annotations)
