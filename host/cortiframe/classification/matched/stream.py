"""The matched method's live path: two kernels, and a table for the confidence."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Counts
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.stream import (
    CONFIDENCE_ONE,
    LEAST_MARGIN,
    MARGIN_STEP,
    N_MARGINS,
    Stream,
)
from cortiframe_kernels.conditioner import GAIN_BITS, Conditioner
from cortiframe_kernels.matched import Detector

NEVER = 1 << 40  # a margin that nothing reaches
LOWEST_PEAK = -2 << 10  # lower margins are no candidates, in calibration or afterwards


def conditioner(
    n_channels: int, settings: Mapping[str, Any], arrays: Arrays, uv_per_count: float
) -> Conditioner:
    decimation = settings["decimation"]
    gain = uv_per_count / settings["uv_per_unit"] / decimation**2 * 2**GAIN_BITS
    return Conditioner(
        n_channels,
        decimation,
        min(max(round(gain), 1), 2**58),
        round(settings["work_rate_hz"]),
        [round(hz / settings["work_rate_hz"] * 2**32) for hz in settings["lines_hz"]],
        *(arrays.get(name) for name in ("usual", "neighbours", "neighbour_weights")),
    )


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


class MatchedStream(Stream):
    def __init__(
        self,
        model: ModelData,
        columns: Sequence[int] | None,
        n_inputs: int,
        rate_hz: float,
        uv_per_count: float,
    ) -> None:
        super().__init__(model, columns, n_inputs)
        n_channels, settings, arrays = len(model.channel_names), model.settings, model.arrays
        if arrays["spatial"].shape[1] != n_channels or len(arrays["output"]) - 1 != len(
            model.labels
        ):
            raise ValueError("the tables do not fit the channels or the labels")
        step = bisect_left(self._table, self._least)
        floor = NEVER if step == N_MARGINS else max(LEAST_MARGIN + step * MARGIN_STEP, LOWEST_PEAK)
        self._front = conditioner(n_channels, settings, arrays, uv_per_count)
        self._detector = detector(settings, arrays, floor)
        self._decimation, self._lag = int(settings["decimation"]), int(settings["lag"])
        self._rate_hz = rate_hz

    @property
    def bad_channels(self) -> list[str]:
        return [self.model.channel_names[index] for index in self._front.bad_channels]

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
