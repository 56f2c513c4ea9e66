"""What a run did, counted from its events. The summary of a closed run is never relied on."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.channel_verdicts import GOOD
from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Span
from cortiframe.recording import Recording
from cortiframe.recording.timeline import armings, blind_spans, total_s
from cortiframe.streams import Event

ANSWERS = ("acknowledged", "stimulus", "sham", "refused")
DISTRUSTED = "distrusted"


class LostArming(NamedTuple):
    """A stretch of samples in which the gate was disarmed against the operator's wish."""

    start: int
    stop: int
    cause: str
    regained: bool
    given_up: bool  # it ended with the operator's own disarming


class Account:
    """Spans and times are in samples, unless their names end in a unit."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.rate_hz, self.settings = recording.rate_hz, recording.metadata["settings"]
        self.events: dict[str, list[Event]] = defaultdict(list)
        for event in recording.events:
            self.events[event.kind].append(event)
        self.armings = armings(recording.events, recording.n_samples)
        self.blind = blind_spans(recording.events)
        self.stimuli = [t for t in recording.trains if t.began and t.kind == "stimulus"]
        self.shams = [t for t in recording.trains if t.began and t.kind == "sham"]
        self.outcomes = Counter(train.outcome for train in recording.trains)
        self.refusals = self.causes("refused")
        self.rearms = sum("rearm" in event.detail for event in self.events["armed"])
        dose = (self.settings.get("limits") or {}).get("max_stimuli")
        self.dose_spent = self.stimuli[-1].sample if dose and len(self.stimuli) >= dose else None
        self.lost_armings = self._lost_armings()
        # The host's own refusals never reach the device, and a delay is no lateness.
        timed = [
            (sample, detail["latency_us"] / 1000)
            for kind in ANSWERS
            for _, sample, detail in self.events[kind]
            if "latency_us" in detail and not any(map(detail.get, ("by_host", "yoked", "delay_ms")))
        ]
        self.latency_at, self.latency_ms = np.array(timed).reshape(-1, 2).T
        self.electrodes = self._electrodes()

    def seconds(self, spans: Any) -> float:
        return total_s(spans, self.rate_hz)

    def causes(self, kind: str) -> Counter[str]:
        return Counter(event.detail.get("cause", "unknown") for event in self.events[kind])

    def latency_summary(self) -> dict[str, float] | None:
        if not len(self.latency_ms):
            return None
        values = np.percentile(self.latency_ms, [50, 99, 100]).tolist()
        return dict(zip(("median", "p99", "max"), values, strict=True))

    def bad_electrodes_s(self) -> dict[str, float]:
        """How long each electrode that ever was bad or distrusted was so, the worst first."""
        times = {
            name: self.seconds(merge_spans(span for spans in states.values() for span in spans))
            for name, states in self.electrodes.items()
        }
        return dict(sorted(times.items(), key=lambda item: -item[1]))

    def summary(self) -> dict[str, Any]:
        recording = self.recording
        return {
            "seconds": recording.duration_s,
            "closed": bool(self.events["closed"]),
            "subject": recording.metadata.get("subject"),
            "decisions": len(self.events["decision"]),
            "stimuli": len(self.stimuli),
            "sham_stimuli": len(self.shams),
            "cut_short": self.outcomes["cut short"],
            "refusals": dict(self.refusals),
            "faults": dict(self.causes("fault")),
            "armed_s": recording.armed_s,
            "lost_arming_s": self.seconds(self.lost_armings),
            "rearms": self.rearms,
            "blind_s": recording.blind_s,
            "blind_causes": {cause: self.seconds(spans) for cause, spans in self.blind.items()},
            "lost_s": self.seconds(recording.gaps),
            "latency_ms": self.latency_summary(),
            "bad_electrodes_s": self.bad_electrodes_s(),
        }

    def _lost_armings(self) -> list[LostArming]:
        """Once the dose is spent, nothing is lost with the arming."""
        end = self.recording.n_samples
        wanted_until = end if self.dose_spent is None else self.dose_spent
        starts = [arming.start for arming in self.armings[1:]]
        commands = [e.sample for e in self.events["disarmed"] if e.detail["cause"] == "command"]
        losses = []
        for arming, again in zip(self.armings, [*starts, None], strict=False):
            start, cause = arming.stop, arming.ended_by
            if cause and cause not in ("command", "armed") and start < wanted_until:
                stop = end if again is None else again
                given_up = [at for at in commands if start <= at < stop]
                regained = again is not None and not given_up
                stop = min(given_up, default=stop)
                losses.append(LostArming(start, stop, cause, regained, bool(given_up)))
        return losses

    def _electrodes(self) -> dict[str, dict[str, list[Span]]]:
        """For each channel that had trouble, the spans of each state."""
        names, end = self.recording.channel_names, self.recording.n_samples
        changes: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
        for _, sample, detail in self.events["channel"]:
            changes[detail["name"], "check"].append((sample, detail["state"]))
        before: set[str] = set()
        for _, sample, detail in self.events[DISTRUSTED]:
            now = set(detail["channels"])
            for name in sorted(now ^ before):
                changes[name, "model"].append((sample, DISTRUSTED if name in now else GOOD))
            before = now
        found: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
        for (name, _), states in changes.items():
            stops = [*(sample for sample, _ in states[1:]), end]
            for (start, state), stop in zip(states, stops, strict=True):
                if state != GOOD and name in names and start < min(stop, end):
                    found[name][state].append((start, min(stop, end)))
        return dict(found)
