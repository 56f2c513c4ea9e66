"""The matched method's live path: two kernels, and a table for the confidence."""

from collections.abc import Mapping, Sequence
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Counts
from cortiframe.classification.conditioned_stream import ConditionedStream
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.stream import CONFIDENCE_ONE
from cortiframe_kernels.matched import Detector

LOWEST_PEAK = -2 << 10  # lower margins are no candidates, in calibration or afterwards


def detector(settings: Mapping[str, Any], arrays: Arrays, floor: int = LOWEST_PEAK) -> Detector:
    return Detector(
        arrays["spatial"],
        arrays["filters"],
        arrays["taps"],
        arrays["windows"],
        settings["tick"],
        arrays["hidden"],
        arrays["output"],
        floor=floor,
        **{name: settings[name] for name in ("early", "patience", "rest", "bridge")},
    )


class MatchedStream(ConditionedStream):
    def __init__(
        self,
        model: ModelData,
        columns: Sequence[int] | None,
        n_inputs: int,
        rate_hz: float,
        uv_per_count: float,
    ) -> None:
        super().__init__(model, columns, n_inputs, rate_hz, uv_per_count)
        n_channels, settings, arrays = len(model.channel_names), model.settings, model.arrays
        if arrays["spatial"].shape[1] != n_channels or len(arrays["output"]) - 1 != len(
            model.labels
        ):
            raise ValueError("the tables do not fit the channels or the labels")
        self._detector = detector(settings, arrays, max(self._floor, LOWEST_PEAK))
        self._lag = int(settings["lag"])

    def _process(self, counts: Counts, start: int) -> list[Decision]:
        samples, usable, first = self._front.process(counts, start)
        step = self._decimation
        self.unusable_scans += step * usable.tobytes().count(0)
        return [
            Decision(
                max(peak - self._lag, 0) * step,
                (now + 1) * step - 1,
                self.model.labels[label],
                self._confidence(margin) / CONFIDENCE_ONE,
                self._rate_hz,
            )
            for peak, now, label, margin in self._detector.process(samples, usable, first)
        ]
