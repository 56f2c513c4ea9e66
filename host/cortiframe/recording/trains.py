"""What became of each stimulus and sham, from the device's reports and the scans' flags."""

from bisect import bisect_left
from typing import Any, Literal, NamedTuple

from cortiframe._core.spans import merge_spans, touches
from cortiframe._core.types import Span
from cortiframe.streams import Event
from cortiframe_protocol.messages import STIMULATING

OUTPUT_FLAGS = tuple(0x100 << line for line in range(4))
_SLACK = 2  # scans by which a train's flags may differ from its report

Outcome = Literal["whole", "cut short", "cancelled", "unconfirmed", "recovered"]


class Train(NamedTuple):
    """One stimulus or sham that the gate accepted. docs/formats.md explains the outcomes."""

    kind: str  # "stimulus" or "sham"
    sample: int
    duration_s: float  # as delivered
    outcome: Outcome
    pulses: int | None  # as delivered, if the device said
    detail: dict[str, Any]  # of its event

    @property
    def began(self) -> bool:
        return self.outcome not in ("cancelled", "unconfirmed")


def reported_trains(events: list[Event], flagged: list[Span], rate_hz: float) -> list[Train]:
    """The trains that have an event. `flagged` are the spans in which scans show one."""
    endings = {e.detail.get("decision"): e for e in events if e.kind == "ended"}
    return [
        _train(event, endings.get(event.detail.get("decision")), flagged, rate_hz)
        for event in events
        if event.kind in ("stimulus", "sham")
    ]


def unreported_trains(
    reported: list[Train], flag_spans: dict[int, list[Span]], gaps: list[Span], rate_hz: float
) -> list[Train]:
    """The trains that only the scans' flags tell of."""
    known = merge_spans(
        (t.sample - _SLACK, t.sample + round(t.duration_s * rate_hz) + _SLACK) for t in reported
    )
    driven = merge_spans(span for bit in OUTPUT_FLAGS for span in flag_spans.get(bit, []))
    spans: list[Span] = []
    gap_set = set(gaps)
    for start, stop in flag_spans.get(STIMULATING, []):
        across_gap = spans and (spans[-1][1], start) in gap_set
        spans.append((spans.pop()[0] if across_gap else start, stop))
    return [
        Train(kind, start, (stop - start) / rate_hz, "recovered", None, {})
        for start, stop in spans
        if not touches(known, (start, stop))
        for kind in ["stimulus" if touches(driven, (start, stop)) else "sham"]
    ]


def _train(event: Event, ending: Event | None, flagged: list[Span], rate_hz: float) -> Train:
    kind, sample, detail = event
    count = detail.get("count", 1)
    pulses = ending.detail["pulses"] if ending else None
    duration_s = _length_s(detail, count if pulses is None else pulses)
    stop = sample + round(duration_s * rate_hz)
    seen = None  # where the flags show that it stopped
    if touches(flagged, (sample - _SLACK, stop + _SLACK)):
        seen = flagged[bisect_left(flagged, stop + _SLACK, key=lambda span: span[0]) - 1][1]
    if ending:
        # The sample of an ending, from which `cut` is inferred, may lag. The flags do not.
        doubted = ending.detail.get("cut") and (seen is None or seen < stop)
        cut = ending.detail["pulses"] < count or doubted
        seen = ending.sample if seen is None else seen
    else:  # the device or the host died first, so only the flags can tell
        cut = seen is not None and seen < stop - _SLACK
    outcome: Outcome = "whole"
    if pulses == 0:
        outcome = "cancelled"
    elif seen is None and detail.get("delay_ms"):
        outcome, duration_s = "unconfirmed", 0.0
    elif cut and seen is not None:
        outcome, duration_s = "cut short", min(duration_s, max(seen - sample, 1) / rate_hz)
    return Train(kind, sample, duration_s, outcome, pulses, detail)


def _length_s(detail: dict[str, Any], pulses: int) -> float:
    if not pulses or "width_ms" not in detail:
        return 0.0
    return ((pulses - 1) * detail["interval_ms"] + detail["width_ms"]) / 1000
