"""A recording's events and flags, as the annotations that analysis and export see."""

from collections.abc import Iterator

from cortiframe._core.types import Span
from cortiframe.signals import Annotation
from cortiframe.streams import Event
from cortiframe_protocol.messages import BAD_CHIP

_FLAG_TEXTS = {
    **{1 << line: f"D{line}" for line in range(8)},
    **{0x100 << line: f"output{line}" for line in range(4)},
    BAD_CHIP: "BAD_chip",
}


def annotate(
    events: list[Event], flag_spans: dict[int, list[Span]], gaps: list[Span], rate_hz: float
) -> Iterator[Annotation]:
    for text, spans in [
        ("BAD_gap", gaps),
        *((text, flag_spans.get(bit, [])) for bit, text in _FLAG_TEXTS.items()),
    ]:
        for start, stop in spans:
            yield Annotation(start / rate_hz, (stop - start) / rate_hz, text)
    for event in events:
        if words := event_text(event):
            yield Annotation(max(0, event.sample) / rate_hz, _duration_s(event), words)


def event_text(event: Event) -> str | None:
    """The words for an event that is worth a mark."""
    kind, _, detail = event
    if kind == "decision":
        return f"decision/{detail['label']}"
    if kind in ("refused", "disarmed", "fault"):
        return f"{kind}/{detail['cause']}"
    if kind == "channel":
        return f"channel/{detail['name']}/{detail['state']}"
    plain = ("stimulus", "sham", "armed", "disconnected", "reconnected", "unanswered")
    return kind if kind in plain else None


def _duration_s(event: Event) -> float:
    detail = event.detail
    if event.kind == "refused" or "width_ms" not in detail:
        return 0.0
    return ((detail["count"] - 1) * detail["interval_ms"] + detail["width_ms"]) / 1000
