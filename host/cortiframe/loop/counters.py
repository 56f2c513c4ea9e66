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
        self.skipped_samples = self.acknowledged = 0
        self._latencies_us: deque[int] = deque(maxlen=200)
        self._accepted: tuple[object, str] = (None, "")  # the latest stimulus's number and kind

    def add(self, event: Event) -> None:
        kind, _, detail = event
        self.events[kind] += 1
        if kind in _ANSWERS and "yoked" not in detail:
            self.acknowledged += 1
            if "delay_ms" not in detail and "by_host" not in detail:
                self._latencies_us.append(detail["latency_us"])
        if kind in ("stimulus", "sham"):
            self._accepted = detail.get("decision"), kind
        elif kind == "ended" and not detail["pulses"] and detail["decision"] == self._accepted[0]:
            self.events[self._accepted[1]] -= 1  # it was cancelled before its first edge
        elif kind == "refused":
            self.refusals[detail["cause"]] += 1
        elif kind == "fault":
            self.faults[detail["cause"]] += 1
        elif kind == "disarmed" and detail["cause"] != "command":
            self.disarms[detail["cause"]] += 1
        elif kind == "skipped":
            self.skipped_samples += detail["samples"]

    @property
    def latency_ms(self) -> float | None:
        """The recent median from a decision's last sample to the device's acting on it."""
        recent = list(self._latencies_us)
        return median(recent) / 1000 if recent else None
