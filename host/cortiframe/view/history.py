"""The last few seconds of a run, with the He and the frames that the window shows."""

from collections import deque
from typing import Any

import numpy as np

from cortiframe._core.bands import PAPER_BANDS
from cortiframe._core.channel_verdicts import NOISY
from cortiframe._core.types import Counts
from cortiframe.frames import Frame, FrameDetector
from cortiframe.streams import Event, StreamInfo

SPAN_S = 4.0


class History:
    """Arrays end at `head`, and hold NaN where there was no sample."""

    def __init__(self, setup: dict[str, Any]) -> None:
        self.info = info = StreamInfo(**setup["info"])
        self.head = 0
        size = round(SPAN_S * info.rate_hz)
        self.bands = [(low, high) for low, high in setup["bands"] or PAPER_BANDS[:1]]
        self.detectors = [
            FrameDetector(
                info.n_channels,
                info.rate_hz,
                band,
                mains_hz=setup["mains_hz"],
                uv_per_count=info.uv_per_count,
            )
            for band in self.bands
        ]
        self.uv = np.full((size, info.n_channels), np.nan, np.float32)
        self.he = np.full((size, len(self.bands)), np.nan)
        self.frames: deque[tuple[int, Frame]] = deque(maxlen=100)  # with the band's number
        self.events: deque[Event] = deque(maxlen=200)
        self.status: dict[str, Any] | None = None

    def take(self, message: dict[str, Any]) -> None:
        if "counts" in message:
            self._add(message["start"], message["counts"])
            return
        # The window has no colour for a noisy channel, though it is masked like any bad one.
        shown = {n: s for n, s in message["status"]["bad_channels"].items() if s != NOISY}
        self.status = message["status"] | {"bad_channels": shown}
        events = (Event(*event) for event in message["events"])
        self.events.extend(e for e in events if e.kind in ("decision", "stimulus", "sham"))
        bad = [self.info.channel_names.index(name) for name in message["status"]["bad_channels"]]
        if len(bad) < self.info.n_channels:
            for detector in self.detectors:
                detector.mask(bad)

    def seconds(self) -> np.ndarray:
        return np.arange(self.head - len(self.uv), self.head) / self.info.rate_hz

    def _add(self, start: int, counts: Counts) -> None:
        missing = start - self.head
        for band, detector in enumerate(self.detectors):
            if missing:
                detector.skip(missing)
            self.frames.extend((band, frame) for frame in detector.process(counts))
        he = np.column_stack([detector.he for detector in self.detectors])
        for array, new in ((self.uv, counts * self.info.uv_per_count), (self.he, he)):
            shift = min(missing + len(new), len(array))
            array[:-shift] = array[shift:]
            array[-shift:] = np.nan
            array[-len(new) :] = new[-len(array) :]
        self.head = start + len(counts)
