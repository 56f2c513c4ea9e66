"""Gaps as annotations and back, and events that do not fit the samples."""

from collections import Counter
from collections.abc import Sequence

from cortiframe._core.spans import merge_spans
from cortiframe._core.text import counted, some
from cortiframe._core.types import Span
from cortiframe.signals import Annotation, Signal

JOIN = "BAD boundary"  # two stretches were joined here, with an unknown time between them
GAP = "BAD_gap"
PADDING = "BAD_ACQ_SKIP"  # MNE's name for samples that only fill a record
SKIPPED = "skipped by live path"


def from_program(onset_s: float, duration_s: float, text: str, rate_hz: float) -> Annotation:
    """An event as MNE, EEGLAB or BIDS words it.

    MNE puts a BrainVision marker's type before its text, and reads `bad` in any case.
    """
    if text in ("boundary", "New Segment/", JOIN):
        return Annotation(onset_s, 1 / rate_hz, JOIN)
    text = text.removeprefix("Comment/")
    if text.startswith("Bad Interval/BAD"):
        text = text.removeprefix("Bad Interval/")
    return Annotation(onset_s, duration_s, "BAD" + text[3:] if text[:3].lower() == "bad" else text)


def add_events(signal: Signal, events: Sequence[Annotation], source: str) -> None:
    """Add a table's events. They replace the signal's own of the same text, but no BAD span."""

    def place(mark: Annotation) -> tuple[int, str]:
        return round(mark.onset_s * signal.rate_hz), mark.text

    texts, places = {event.text for event in events}, set(map(place, events))
    own = [mark for mark in signal.annotations if place(mark) not in places]
    kept = [mark for mark in own if mark.text not in texts or mark.text.startswith("BAD")]
    note = f"Read {counted(len(events), 'event')} from {source}"
    if len(kept) < len(own):
        note += f", in place of {len(own) - len(kept)} others with those labels in the file"
    signal.annotations = sorted([*kept, *events])
    signal.notes.append(f"{note}.")


def outside_notes(signal: Signal, marks: Sequence[Annotation]) -> list[str]:
    """A note on those of `marks` that no sample belongs to."""
    leeway = 1 / signal.rate_hz
    outside = [
        mark
        for mark in marks
        if mark.onset_s > signal.duration_s + leeway or mark.onset_s + mark.duration_s < -leeway
    ]
    if not outside:
        return []
    texts = some([f"{text} ({n})" for text, n in Counter(m.text for m in outside).most_common()], 4)
    share = "All" if len(outside) == len(marks) else f"{len(outside)} of"
    note = (
        f"{share} {len(marks)} markers lie outside the samples, between {outside[0].onset_s:.6g} "
        f"and {outside[-1].onset_s:.6g} s: {texts}"
    )
    return [
        note + ("; they may be on another clock or in another unit." if share == "All" else ".")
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
