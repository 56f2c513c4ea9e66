"""The last minute of a run, as far as a fixed amount of memory holds it."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.types import Counts, Floats
from cortiframe.streams import Event, StreamInfo
from cortiframe.view.he import HeTrack
from cortiframe.view.phase import PhaseTrack

LONGEST_S = 60.0
_MOST_VALUES = 2**25  # 128 MB, which is a second of 1,024 channels at 32 kHz
_MOST_EVENTS = 3000
_DRAWN = ("stimulus", "sham", "refused", "marker", "note", "lost", "blind")


class History:
    """Samples up to `head`, the events that are drawn, and the latest status."""

    def __init__(self, setup: dict[str, Any]) -> None:
        self.info = info = StreamInfo(**setup["info"])
        size = min(math.ceil(LONGEST_S * info.rate_hz), _MOST_VALUES // info.n_channels)
        self._counts = np.zeros((size, info.n_channels), np.int32)  # a ring
        self._held = np.full(size, -1, np.int64)  # which scan each of its rows holds
        self.head = 0
        self.whole_since = 0  # the first scan after the latest gap
        self.blind_since: int | None = None  # a span's event comes only once it is over
        self.he = HeTrack(info, setup["bands"], setup["mains_hz"], LONGEST_S)
        self.phase = PhaseTrack(info, setup["aim"]) if setup["aim"] else None
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.decisions: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.status: dict[str, Any] = {}

    @property
    def oldest(self) -> int:
        return max(self.head - len(self._counts), 0)

    def take(self, message: dict[str, Any]) -> None:
        if "counts" in message:
            self._add(message["start"], message["counts"])
            return
        self.status = status = message["status"]
        for event in message["events"]:
            self._note(Event(*event))
        if not status["blind"]:
            self.blind_since = None
        elif self.blind_since is None:
            self.blind_since = self.head
        bad = status["bad_channels"]
        self.he.mask([i for i, name in enumerate(self.info.channel_names) if name in bad])

    def uv(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        """Shaped (scans, channels), with NaN for scans that are not here."""
        scans = np.arange(start, stop)
        rows = scans % len(self._counts)
        uv = self._counts[np.ix_(rows, np.array(channels, int))] * float(self.info.uv_per_count)
        uv[self._held[rows] != scans] = np.nan
        return uv

    def _note(self, event: Event) -> None:
        if self.phase:
            self.phase.note(event)
        if event.kind == "decision":
            self.decisions.append(event)
        elif event.kind in _DRAWN:
            self.events.append(event)
        elif event.kind == "ended" and not event.detail["pulses"]:  # accepted, but never begun
            for accepted in list(self.events):
                same = accepted.detail.get("decision") == event.detail["decision"]
                if same and accepted.kind in ("stimulus", "sham"):
                    self.events.remove(accepted)

    def _add(self, start: int, counts: Counts) -> None:
        counts, start = counts[max(self.head - start, 0) :], max(start, self.head)
        if not len(counts):
            return
        if start > self.head:
            self.whole_since = start
        self.head = start + len(counts)
        scans = np.arange(max(start, self.oldest), self.head)
        rows = scans % len(self._counts)
        self._counts[rows], self._held[rows] = counts[-len(scans) :], scans
        self.he.add(start, counts)
        if self.phase:
            self.phase.add(start, counts)
