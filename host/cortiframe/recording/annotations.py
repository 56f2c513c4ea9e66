"""A recording's events and flags, as the annotations that analysis and export see."""

from collections.abc import Iterator

from cortiframe._core.types import Span
from cortiframe.recording.timeline import blind_spans
from cortiframe.recording.trains import OUTPUT_FLAGS, Train
from cortiframe.signals import Annotation
from cortiframe.streams import Event
from cortiframe_protocol.messages import BAD_CHIP

_FLAG_TEXTS = {
    **{1 << line: f"D{line}" for line in range(8)},
    **{bit: f"output{line}" for line, bit in enumerate(OUTPUT_FLAGS)},
    BAD_CHIP: "BAD_chip",
}


def annotate(
    events: list[Event],
    trains: list[Train],
    flag_spans: dict[int, list[Span]],
    gaps: list[Span],
    rate_hz: float,
) -> Iterator[Annotation]:
    for text, spans in [
        ("BAD_gap", gaps),
        *((text, flag_spans.get(bit, [])) for bit, text in _FLAG_TEXTS.items()),
        *((f"blind/{cause}", spans) for cause, spans in blind_spans(events).items()),
    ]:
        for start, stop in spans:
            yield Annotation(start / rate_hz, (stop - start) / rate_hz, text)
    for train in trains:
        onset_s = max(0, train.sample) / rate_hz
        if train.began:
            yield Annotation(onset_s, train.duration_s, train.kind)
        if train.outcome != "whole":
            yield Annotation(onset_s, train.duration_s, f"{train.outcome}/{train.kind}")
    for event in events:
        if event.kind not in ("stimulus", "sham") and (words := event_text(event)):
            yield Annotation(max(0, event.sample) / rate_hz, 0.0, words)


def event_text(event: Event) -> str | None:
    """The words for an event that is worth a mark."""
    kind, _, detail = event
    if kind == "decision":
        return f"decision/{detail['label']}"
    if kind in ("refused", "disarmed", "fault"):
        return f"{kind}/{detail['cause']}"
    if kind == "channel":
        return f"channel/{detail['name']}/{detail['state']}"
    if kind in ("marker", "note", "warning") and "text" in detail:
        return str(detail["text"]) if kind == "marker" else f"{kind}/{detail['text']}"
    plain = ("stimulus", "sham", "armed", "disconnected", "reconnected", "unanswered")
    return kind if kind in plain else None
