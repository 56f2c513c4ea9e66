"""The running counts of a run, for the status line and the summary."""

from collections import Counter, deque
from statistics import median

from cortiframe.streams import Event

_ANSWERS = ("acknowledged", "stimulus", "sham", "refused")


class Counters:
    def __init__(self) -> None:
        self.events: Counter[str] = Counter()
        self.refusals: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self.disarms: Counter[str] = Counter()
        self.skipped_samples = 0
        self._latencies_us: deque[int] = deque(maxlen=200)

    def add(self, event: Event) -> None:
        self.events[event.kind] += 1
        if event.kind in _ANSWERS:
            self._latencies_us.append(event.detail["latency_us"])
        if event.kind == "refused":
            self.refusals[event.detail["cause"]] += 1
        elif event.kind == "fault":
            self.faults[event.detail["cause"]] += 1
        elif event.kind == "disarmed" and event.detail["cause"] != "command":
            self.disarms[event.detail["cause"]] += 1
        elif event.kind == "skipped":
            self.skipped_samples += event.detail["samples"]

    @property
    def acknowledged(self) -> int:
        return sum(self.events[kind] for kind in _ANSWERS)

    @property
    def latency_ms(self) -> float | None:
        """The recent median from a decision's last sample to the device's acting on it."""
        recent = list(self._latencies_us)
        return median(recent) / 1000 if recent else None
