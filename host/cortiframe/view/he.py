"""He and its frames for the window, from plain detectors that have no part in the loop."""

import math
from collections.abc import Sequence

import numpy as np

from cortiframe._core.bands import PAPER_BANDS
from cortiframe._core.types import Band, Counts
from cortiframe.frames import Frame, FrameDetector
from cortiframe.streams import StreamInfo

_LEAST_RATE_HZ = 500.0
_SCANS_A_CYCLE = 8


class HeTrack:
    """`log_he` and `in_frame` are shaped (steps, bands), and end at step `head`.

    A step is the mean of one or more scans, because a detector's work grows with the square of
    its rate.
    """

    def __init__(
        self, info: StreamInfo, bands: Sequence[Band] | None, mains_hz: float | None, span_s: float
    ) -> None:
        self.bands = [(low, high) for low, high in bands or PAPER_BANDS[:1]]
        wanted_hz = max(_LEAST_RATE_HZ, _SCANS_A_CYCLE * max(high for _, high in self.bands))
        self._scans = max(1, int(info.rate_hz // wanted_hz))
        self.rate_hz = info.rate_hz / self._scans
        self.detectors = [
            FrameDetector(
                info.n_channels,
                self.rate_hz,
                band,
                mains_hz=mains_hz,
                uv_per_count=info.uv_per_count,
            )
            for band in self.bands
        ]
        self.head = 0
        self.log_he = np.full((math.ceil(span_s * self.rate_hz), len(self.bands)), np.nan)
        self.in_frame = np.zeros(self.log_he.shape, bool)
        self.latest: tuple[Band, Frame] | None = None
        self._rest: Counts = np.empty((0, info.n_channels), np.int32)  # less than a step
        self._next_scan = 0

    def mask(self, channels: Sequence[int]) -> None:
        if len(channels) < self._rest.shape[1]:
            for detector in self.detectors:
                detector.mask(channels)

    def add(self, start: int, counts: Counts) -> None:
        first, steps = self._steps(start, counts)
        if not len(steps):
            return
        missing, self.head = first - self.head, first + len(steps)
        shift = min(missing + len(steps), len(self.log_he))
        for array, blank in ((self.log_he, np.nan), (self.in_frame, False)):
            array[:-shift] = array[shift:]
            array[-shift:] = blank
        oldest = self.head - len(self.log_he)
        for band, detector in enumerate(self.detectors):
            if missing:
                detector.skip(missing)
            for frame in detector.process(steps):
                self.latest = (self.bands[band], frame)
                onset, offset = (max(step - oldest, 0) for step in (frame.onset, frame.offset))
                self.in_frame[onset:offset, band] = True
            he = detector.he[-len(self.log_he) :]
            self.log_he[-len(he) :, band] = np.log10(np.maximum(he, 1e-9))

    def _steps(self, start: int, counts: Counts) -> tuple[int, Counts]:
        """The number of the first whole step, and the steps."""
        follows, self._next_scan = start == self._next_scan, start + len(counts)
        if follows and len(self._rest):
            start, counts = start - len(self._rest), np.concatenate([self._rest, counts])
        counts = counts[-start % self._scans :]
        whole = len(counts) - len(counts) % self._scans
        self._rest = counts[whole:]
        means = counts[:whole].reshape(-1, self._scans, counts.shape[1]).mean(axis=1)
        return -(-start // self._scans), means.round().astype(np.int32)
