"""A recording's events and flags, as the annotations that analysis and export see."""

from collections.abc import Iterator

from cortiframe.signals import Annotation, Span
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
    for kind, sample, detail in events:
        onset_s = max(0, sample) / rate_hz
        if kind == "decision":
            yield Annotation(onset_s, 0.0, f"decision/{detail['label']}")
        elif kind in ("stimulus", "sham"):
            gaps_ms = (detail.get("count", 1) - 1) * detail.get("interval_ms", 0)
            yield Annotation(onset_s, (gaps_ms + detail.get("width_ms", 0)) / 1000, kind)
        elif kind in ("refused", "disarmed", "fault"):
            yield Annotation(onset_s, 0.0, f"{kind}/{detail['cause']}")
        elif kind in ("armed", "disconnected", "reconnected", "unanswered"):
            yield Annotation(onset_s, 0.0, kind)
        elif kind == "channel":
            yield Annotation(onset_s, 0.0, f"channel/{detail['name']}/{detail['state']}")
