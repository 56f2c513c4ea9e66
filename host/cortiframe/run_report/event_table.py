"""events.csv: one row for each thing that happened, in order of time."""

from collections.abc import Iterator
from typing import Any

from cortiframe._core.spans import merge_spans, without
from cortiframe.recording import Recording
from cortiframe.run_report.account import ANSWERS
from cortiframe.streams import Event

COLUMNS = (
    *("time_s", "kind", "label", "confidence", "latency_ms", "cause"),
    *("duration_s", "decision", "pulses", "text"),
)
_IN_OTHER_ROWS = ("acknowledged", "stimulus", "sham", "ended")
_SHARED: tuple[str, ...] = ("label", "confidence", "latency_us")
_BOOKKEEPING = ("skipped", "echo")


def event_rows(recording: Recording) -> Iterator[list[object]]:
    events, rate_hz = recording.events, recording.rate_hz
    # A decision and the device's answer to it each lend the other what it lacks.
    shared: dict[int, dict[str, Any]] = {}
    for kind, _, detail in events:
        if kind in ("decision", *ANSWERS) and "decision" in detail:
            lent = {key: detail[key] for key in _SHARED if key in detail}
            shared.setdefault(detail["decision"], {}).update(lent)
    listed = [event for event in events if event.kind not in _IN_OTHER_ROWS + _BOOKKEEPING]
    for train in recording.trains:
        facts: dict[str, Any] = {"duration_s": train.duration_s, "pulses": train.pulses}
        if not train.began:
            facts["text"] = train.kind
        elif train.outcome != "whole":
            facts["cause"] = train.outcome
        kind = train.kind if train.began else train.outcome
        listed.append(Event(kind, train.sample, train.detail | facts))
    told = merge_spans(event.span for event in events if event.kind == "lost")
    listed += [
        Event("lost", start, {"samples": stop - start, "cause": "missed scans or a damaged file"})
        for start, stop in without(recording.gaps, told)
    ]
    for event in sorted(listed, key=lambda event: _time_s(event, rate_hz)):
        row = shared.get(event.detail.get("decision", 0), {}) | event.detail
        row |= {"time_s": _time_s(event, rate_hz), "kind": event.kind, "text": _text(event)}
        if event.kind == "closed":  # its details are the run's summary, under other meanings
            yield [row["time_s"], "closed", "", "", "", row.get("stopped_by"), "", "", "", ""]
            continue
        if "latency_us" in row and not row.get("yoked"):
            row["latency_ms"] = row["latency_us"] / 1000
        if "samples" in row:
            row["duration_s"] = row["samples"] / rate_hz
        yield [row.get(column) for column in COLUMNS]


def _time_s(event: Event, rate_hz: float) -> float:
    """What is aimed at a phase is timed between samples."""
    return event.detail.get("edge_s", (event.sample + event.detail.get("fraction", 0)) / rate_hz)


def _text(event: Event) -> str | None:
    kind, _, detail = event
    if kind == "channel":
        return f"{detail['name']}: {detail['state']}"
    if kind == "distrusted":
        return " ".join(detail["channels"])
    if kind == "armed":
        again = f", re-arming {detail['rearm']}" if "rearm" in detail else ""
        return ("sham" if detail.get("sham") else "real") + again
    words = [word for word in ("control", "yoked", "restarted") if detail.get(word)]
    return detail.get("text") or " ".join(words)
