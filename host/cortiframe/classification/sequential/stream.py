"""The sequential method's live path: one call of the kernels, and a table for the confidence."""

from collections.abc import Mapping, Sequence
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Counts
from cortiframe.classification.conditioned_stream import ConditionedStream
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.stream import CONFIDENCE_ONE
from cortiframe_kernels.live import EVIDENCE_LIMIT, Sequential

# These four follow the order of c/live.h.
KINDS = ("bursts", "field", "powers", "waves", "levels")
_SETTINGS = ("tick", "settle", "bridge", "strange", "restless", "hold", "delay", "context")
_RULE = ("sure", "least", "deadline", "rest", "spacing")
_TABLES = (
    *("components", "predict", "rotate"),
    *("burst_filters", "burst_shapes", "burst_weights", "field_shapes", "field_weights"),
    *("band_spatial", "band_widths", "band_taps", "band_readout"),
    *("wave_spatial", "wave_smooth", "wave_readout", "level_spatial", "level_readout"),
)


def rule_table(rule: Mapping[str, Any], floor: int = -EVIDENCE_LIMIT) -> list[int]:
    """The decider's rule, with no decision under the margin `floor`."""
    raised = {name: min(max(rule[name], floor), EVIDENCE_LIMIT) for name in ("sure", "least")}
    return [raised.get(name, rule[name]) for name in _RULE]


def kernel_tables(
    settings: Mapping[str, Any], arrays: Arrays, floor: int = -EVIDENCE_LIMIT
) -> list[Any]:
    return [
        [len(arrays["usual"]), *(settings[name] for name in _SETTINGS)],
        settings["ages"],
        settings["priors"],
        arrays["trust"],
        rule_table(settings["rule"], floor),
        *map(arrays.get, _TABLES),
    ]


def middle(now: Any, age: Any, settings: Mapping[str, Any]) -> Any:
    """The middle of an event that is `age` ticks old at the sample `now`; or now, if sooner."""
    ahead = settings["length"] // 2 + 1 - age * settings["tick"]
    return now + ahead * (ahead < 0)


class SequentialStream(ConditionedStream):
    def __init__(
        self,
        model: ModelData,
        columns: Sequence[int] | None,
        n_inputs: int,
        rate_hz: float,
        uv_per_count: float,
    ) -> None:
        super().__init__(model, columns, n_inputs, rate_hz, uv_per_count)
        if len(model.settings["priors"]) != len(model.labels):
            raise ValueError("the tables do not fit the labels")
        middle(0, 0, model.settings)  # so that a damaged file shows when it is opened
        self._detector = Sequential(kernel_tables(model.settings, model.arrays, self._floor))

    def _process(self, counts: Counts, start: int) -> list[Decision]:
        made, step = self._detector.process(self._front, counts, start), self._decimation
        self.unusable_scans = self._detector.unusable * step
        if not made:
            return []
        return [
            Decision(
                max(middle(now, age, self.model.settings), 0) * step,
                (now + 1) * step - 1,
                self.model.labels[label],
                self._confidence(margin) / CONFIDENCE_ONE,
                self._rate_hz,
            )
            for now, label, age, margin in made
        ]
