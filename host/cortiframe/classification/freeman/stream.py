"""The freeman method's live path: a FrameDetector for each band, then the nearest centroid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Band, Counts
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.stream import CONFIDENCE_ONE, Stream
from cortiframe.frames import Frame, FrameDetector


def detectors(
    n_channels: int,
    rate_hz: float,
    bands: Sequence[Band],
    settings: Mapping[str, Any],
    uv_per_count: float,
) -> list[FrameDetector]:
    return [
        FrameDetector(
            n_channels,
            rate_hz,
            band,
            taps=taps,
            mains_hz=settings["mains_hz"],
            uv_per_count=uv_per_count,
            threshold=threshold,
            min_ms=settings["min_ms"],
            max_ms=settings["max_ms"],
            masked=settings["masked"],
        )
        for band, taps, threshold in zip(
            bands, settings["taps"], settings["thresholds"], strict=True
        )
    ]


def nearest(frame: Frame, band: int, arrays: Arrays) -> tuple[int, int]:
    """The label of the band's nearest centroid, and a margin: how much further the next one is."""
    members = np.flatnonzero(arrays["members"][band])
    offsets = arrays["centroids"][band, members].astype(np.int64) - frame.pattern_q16
    distances = (offsets**2).sum(axis=1)
    first, second = (sorted(distances.tolist()) * 2)[:2]
    return int(members[distances.argmin()]), ((second - first) << 14) // (second + first + 1)


class FreemanStream(Stream):
    def __init__(
        self,
        model: ModelData,
        columns: Sequence[int] | None,
        n_inputs: int,
        rate_hz: float,
        uv_per_count: float,
    ) -> None:
        super().__init__(model, columns, n_inputs)
        shape = (len(model.bands), len(model.labels), len(model.channel_names))
        centroids, members = model.arrays["centroids"], model.arrays["members"]
        if centroids.shape != shape or members.shape != shape[:2] or abs(centroids).max() > 2**22:
            raise ValueError("the centroids do not fit the bands, labels and channels")
        made = detectors(shape[2], model.rate_hz, model.bands, model.settings, uv_per_count)
        self._detectors = [(band, made[band]) for band in range(shape[0]) if members[band].any()]
        self._rate_hz = rate_hz

    def _process(self, counts: Counts, start: int) -> list[Decision]:
        decisions = []
        for band, detector in self._detectors:
            if start > self.position:
                detector.skip(start - self.position)
            for frame in detector.process(counts):
                label, margin = nearest(frame, band, self.model.arrays)
                confidence = self._confidence(margin)
                if confidence >= self._least:
                    decisions.append(
                        Decision(
                            middle(frame, detector),
                            frame.offset,
                            self.model.labels[label],
                            confidence / CONFIDENCE_ONE,
                            self._rate_hz,
                        )
                    )
        return sorted(decisions, key=lambda decision: decision.decided_sample)


def middle(frame: Frame, detector: FrameDetector) -> int:
    return max((frame.onset + frame.offset) // 2 - detector.delay, 0)
