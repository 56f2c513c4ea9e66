"""The phase that each stimulus met, measured as soon as enough signal has followed it."""

import math
from collections import deque
from typing import Any

import numpy as np

from cortiframe._core.spans import true_spans
from cortiframe._core.stimuli import Stimulus
from cortiframe._core.types import Counts
from cortiframe.classification.rhythm.reached import Reached, Trial, by_label
from cortiframe.classification.rhythm.reference import reference_at
from cortiframe.classification.rhythm.timing import Timing
from cortiframe.signals import ArraySignal
from cortiframe.streams import Event, StreamInfo

LATEST = 500  # stimuli and shams
_EDGES = 2  # of the reference's, kept clear on each side of a stimulus


class PhaseTrack:
    """`aim` is what `Aim.for_window` gives."""

    def __init__(self, info: StreamInfo, aim: dict[str, Any]) -> None:
        self._rate_hz, self._lag_s, self._blank = info.rate_hz, aim["lag_s"], aim["blank_scans"]
        self._weights = np.array(aim["weights"]) * info.uv_per_count
        self._timing = timing = Timing(tuple(aim["band"]), info.rate_hz)
        self._margin = _EDGES * timing.edge * timing.decimation
        self._uv = np.full(4 * self._margin, np.nan)  # the weighted sum, up to `_head`
        self._head = self._look_at = 0
        self._events: list[Event] = []  # whose scans are still here, or to come
        self._waiting: list[Event] = []
        self._trials: deque[Trial] = deque(maxlen=LATEST)
        self.labels: list[Reached] = []

    def note(self, event: Event) -> None:
        if event.kind in ("stimulus", "sham"):
            self._events.append(event)
            self._waiting += [event] * ("edge_s" in event.detail)
        elif event.kind == "ended" and not event.detail["pulses"]:  # accepted, but never begun
            for events in (self._events, self._waiting):
                events[:] = [e for e in events if e.detail["decision"] != event.detail["decision"]]

    def add(self, start: int, counts: Counts) -> None:
        step = self._margin // 2
        for first in range(0, len(counts), step):
            new = counts[first : first + step] @ self._weights
            missing = np.full(min(start + first - self._head, len(self._uv)), np.nan)
            self._uv = np.r_[self._uv, missing, new][-len(self._uv) :]
            self._head = start + first + len(new)
            if self._head >= self._look_at:
                self._look_at = self._head + step
                self._measure()

    def _measure(self) -> None:
        first, ripe = self._head - len(self._uv), self._head - self._margin
        ready = [event for event in self._waiting if event.sample <= ripe]
        self._waiting = [event for event in self._waiting if event.sample > ripe]
        self._events = [event for event in self._events if self._blanked_until(event) > first]
        if not ready:
            return
        signal = ArraySignal(np.nan_to_num(self._uv)[:, None], self._rate_hz)
        spoilt = true_spans(np.isnan(self._uv)) + [
            (event.sample - first, self._blanked_until(event) - first)
            for event in self._events
            if event.kind == "stimulus" and event.sample < self._head
        ]
        times_s = [event.detail["edge_s"] + self._lag_s - first / self._rate_hz for event in ready]
        z = reference_at(signal, np.ones(1), self._timing, times_s, spoilt)
        for event, degrees in zip(ready, np.angle(z, deg=True) % 360, strict=True):
            self._trials.append(Trial(event.detail, event.kind == "sham", degrees))
        self.labels = by_label(self._trials)

    def _blanked_until(self, event: Event) -> int:
        shape = {key: event.detail[key] for key in ("width_ms", "count", "interval_ms")}
        scans = math.ceil(Stimulus(**shape).length_us / 1e6 * self._rate_hz)
        return event.sample + scans + 1 + self._blank
