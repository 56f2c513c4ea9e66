"""The marker stream that an amplifier's program publishes beside its samples."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.lsl.library import search
from cortiframe.lsl.marker_reader import MarkerReader
from cortiframe.streams import Event

_KEPT_S = 10.0  # a marker that is further than this from the samples has another clock


def belongs(name: str, marker_name: str) -> bool:
    """As `Amp-markers`, `AmpMarkers` and `Amp_events` do to `Amp`."""
    pattern = re.escape(name) + r"(?i:[\W_]*(marker|event|trigger)s?)"
    return bool(re.fullmatch(pattern, marker_name))


class OwnMarkers:
    """Both streams are stamped by one clock, so each marker goes to the sample of its stamp."""

    def __init__(self, amplifier: Any, timeout_s: float) -> None:
        self._name, self._host = amplifier.name(), amplifier.hostname()
        self._rate_hz = amplifier.nominal_srate()
        self._waiting: deque[tuple[str, str, float]] = deque()  # an event's kind, text and stamp
        self._recent: deque[tuple[int, Floats]] = deque()  # a first index, and stamps from there
        self._reader = MarkerReader(
            self._find,
            lambda text, stamp, _: self._waiting.append(("marker", text, stamp)),
            lambda text: self._waiting.append(("note", text, -np.inf)),
            timeout_s,
        )
        self.found = self._find()

    def start(self) -> None:
        if self.found:
            self._reader.open(self.found)
        self._reader.start()

    def close(self) -> None:
        self._reader.stop()

    def place(self, start: int, stamps: Floats) -> Iterator[Event]:
        """Take the stamps of the next samples, and give the markers that these have reached."""
        self._recent.append((start, stamps.copy()))
        for _ in range(len(self._waiting)):
            kind, text, stamp = item = self._waiting.popleft()
            if not self._recent[0][1][0] - _KEPT_S < stamp < stamps[-1] + _KEPT_S:
                yield Event(kind, start + len(stamps) - 1, {"text": text})
            elif stamp <= stamps[-1]:
                yield Event(kind, self._sample_at(stamp), {"text": text})
            else:
                self._waiting.append(item)
        while start - self._recent[0][0] > _KEPT_S * self._rate_hz:
            self._recent.popleft()

    def _sample_at(self, stamp: float) -> int:
        first, stamps = next(run for run in self._recent if run[1][-1] >= stamp)
        after = int(np.argmax(stamps >= stamp))
        return max(0, first + after - round((stamps[after] - stamp) * self._rate_hz))

    def _find(self) -> Any:
        query = f"starts-with(name,'{self._name}') and nominal_srate=0"
        for found in search(query, enough=64):
            if found.hostname() == self._host and belongs(self._name, found.name()):
                return found
        return None
