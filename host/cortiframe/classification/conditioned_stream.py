"""What the streams that begin with the conditioner share."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.stream import LEAST_MARGIN, MARGIN_STEP, N_MARGINS, Stream
from cortiframe.frames.checked_stream import check_kernel
from cortiframe_kernels.live import GAIN_BITS, Conditioner

NEVER = 1 << 40  # a margin that nothing reaches


def conditioner_arguments(
    n_channels: int, settings: Mapping[str, Any], arrays: Arrays, uv_per_count: float
) -> tuple[Any, ...]:
    decimation = settings["decimation"]
    gain = uv_per_count / settings["uv_per_unit"] / decimation**2 * 2**GAIN_BITS
    return (
        n_channels,
        decimation,
        min(max(round(gain), 1), 2**58),
        round(settings["work_rate_hz"]),
        [round(hz / settings["work_rate_hz"] * 2**32) for hz in settings["lines_hz"]],
        *(arrays.get(name) for name in ("usual", "neighbours", "neighbour_weights")),
    )


def conditioner(
    n_channels: int, settings: Mapping[str, Any], arrays: Arrays, uv_per_count: float
) -> Conditioner:
    check_kernel(n_channels)
    return Conditioner(*conditioner_arguments(n_channels, settings, arrays, uv_per_count))


def least_margin(table: Sequence[int], confidence: int) -> int:
    """The lowest margin to which a confidence table gives this much."""
    step = bisect_left(table, confidence)
    return NEVER if step == N_MARGINS else LEAST_MARGIN + step * MARGIN_STEP


class ConditionedStream(Stream):
    def __init__(
        self,
        model: ModelData,
        columns: Sequence[int] | None,
        n_inputs: int,
        rate_hz: float,
        uv_per_count: float,
    ) -> None:
        super().__init__(model, columns, n_inputs)
        n_channels = len(model.channel_names)
        self._front = conditioner(n_channels, model.settings, model.arrays, uv_per_count)
        self._decimation = int(model.settings["decimation"])
        self._floor = least_margin(self._table, self._least)
        self._rate_hz = rate_hz

    @property
    def bad_channels(self) -> list[str]:
        return [self.model.channel_names[index] for index in self._front.bad_channels]
