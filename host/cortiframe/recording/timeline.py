"""When a run was armed and when it was blind, from its events alone."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Span
from cortiframe.streams import Event


class Arming(NamedTuple):
    """A stretch of samples in which the gate was armed."""

    start: int
    stop: int
    sham: bool
    ended_by: str | None  # the cause of the disarming, or None if the recording ends first


def armings(events: Iterable[Event], n_samples: int) -> list[Arming]:
    found: list[Arming] = []
    for kind, sample, detail in events:
        if kind not in ("armed", "disarmed", "disconnected"):
            continue
        at = min(max(sample, found[-1].start if found else 0), n_samples)
        if found and found[-1].ended_by is None:
            cause = detail["cause"] if kind == "disarmed" else kind
            found[-1] = found[-1]._replace(stop=at, ended_by=cause)
        if kind == "armed":
            start = max(at, found[-1].stop) if found else at
            found.append(Arming(start, n_samples, bool(detail.get("sham")), None))
    return found


def blind_spans(events: Iterable[Event]) -> dict[str, list[Span]]:
    """For each cause, the spans in which the model could not decide, with their pieces joined."""
    spans = defaultdict(list)
    for event in events:
        if event.kind == "blind":
            spans[event.detail["cause"]].append(event.span)
    return {cause: merge_spans(pieces) for cause, pieces in spans.items()}


def total_s(spans: Iterable[Sequence[Any]], rate_hz: float) -> float:
    """The length of spans, or of anything else that opens with a start and a stop."""
    return sum(span[1] - span[0] for span in spans) / rate_hz
