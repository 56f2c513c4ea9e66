"""The rhythm method's live path: one kernel, with taps chosen for the lead that is asked for."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cortiframe._core.decisions import FRACTION_STEPS, Decision
from cortiframe._core.types import Counts
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.stream import CONFIDENCE_ONE, Stream
from cortiframe.errors import CortiframeError
from cortiframe_kernels.chain import log2_q16

if TYPE_CHECKING:
    from cortiframe_kernels.rhythm import Tracker

METHOD = "rhythm"
BURST_LABEL = "burst"
USUAL_UV = 2.0**-10  # the unit of the table `usual`

# Times called `lead` count 1/FRACTION_STEPS of a scan from the last scan that a decision used.
# The tables `taps`, `thresholds` and `trims` have a row for each of a range of leads, and
# settings["leads"] holds the first of these and their spacing.


def _at_lead(name: str, lead: int, settings: Mapping[str, Any], arrays: Arrays) -> Any:
    first, spacing = settings["leads"]
    row, part = divmod(max(lead - first, 0), spacing)
    low, high = arrays[name][row : row + 2].astype(np.int64)
    return low + (high - low) * part // spacing


def tracker(
    settings: Mapping[str, Any],
    arrays: Arrays,
    uv_per_count: float,
    lead: int,
    *,
    decimated: bool = False,
) -> "Tracker":
    """The kernel, for a source's scans or for a signal that is `decimated` already."""
    from cortiframe_kernels import rhythm as kernel

    step = settings["decimation"]
    scale = step if decimated else 1
    gain = uv_per_count / settings["uv_per_unit"] * 2.0 ** (kernel.FINE_BITS - kernel.WEIGHT_BITS)
    shift = min(max(kernel.GAIN_BITS - math.frexp(gain)[1], 0), 62)
    leads = (lead, lead + step * FRACTION_STEPS)
    trims = _at_lead("trims", lead, settings, arrays)
    return kernel.Tracker(
        arrays["weights"],
        np.rint(arrays["usual"] * (256 * USUAL_UV / uv_per_count)),
        min(max(round(gain * 2.0**shift), 1), 2**kernel.GAIN_BITS),
        shift,
        step // scale,
        np.vstack([*(_at_lead("taps", at, settings, arrays) for at in leads), arrays["others"]]),
        np.rint(np.array(settings["phases_deg"]) / 360 * 2**32) + trims,
        threshold=int(_at_lead("thresholds", lead, settings, arrays)),
        **{name: max(scans // scale, 1) for name, scans in settings["scans"].items()},
        **settings["limits"],
    )


def aimed(scan: Any, part: Any, lead: int, decimation: int) -> Any:
    """The time of one of the kernel's phase events, in 1/FRACTION_STEPS of a scan."""
    return scan * FRACTION_STEPS + lead + (part * decimation * FRACTION_STEPS >> 16)


def margins(amplitudes: Any, settings: Mapping[str, Any]) -> Any:
    """How far amplitudes lie above the calibration's median, for the confidence table."""
    return (log2_q16(np.maximum(amplitudes, 1)) - settings["log_median"]) >> 5


def shortest_lead_s(model: ModelData) -> float:
    """The least for which a model has taps."""
    return max(model.settings["leads"][0], 0) / FRACTION_STEPS / model.rate_hz


class RhythmStream(Stream):
    def __init__(
        self,
        model: ModelData,
        columns: Sequence[int] | None,
        n_inputs: int,
        rate_hz: float,
        uv_per_count: float,
        ahead_s: float,
    ) -> None:
        super().__init__(model, columns, n_inputs)
        settings, arrays = model.settings, model.arrays
        self._n_phases = len(settings["phases_deg"])
        n_labels = self._n_phases + bool(settings["limits"]["burst_length"])
        if len(arrays["weights"]) != len(model.channel_names) or len(model.labels) != n_labels:
            raise ValueError("the tables do not fit the channels or the labels")
        if not len(arrays["taps"]) == len(arrays["thresholds"]) == len(arrays["trims"]):
            raise ValueError("the tables differ in their leads")
        if not self._n_phases:
            ahead_s = 0.0  # a burst is reported as soon as it is known
        lead_s = settings["lead_ms"] / 1000 + ahead_s
        if not (shortest_lead_s(model) - 1e-9 <= lead_s and ahead_s <= settings["most_ahead_s"]):
            raise CortiframeError(
                f"this model can make up a delay of 0 to {1000 * settings['most_ahead_s']:.0f} ms, "
                f"not {1000 * ahead_s:g} ms; shorten it, or calibrate with a longer --lead-ms"
            )
        self._lead = math.ceil(lead_s * rate_hz * FRACTION_STEPS)
        self._tracker = tracker(settings, arrays, uv_per_count, self._lead)
        self._burst_lag = int(settings["burst_lag"])
        self._burst_confidence = int(settings["burst_confidence"])
        self._rate_hz = rate_hz
        self.refill_scans = 0  # passed over after gaps that were too long to bridge
        margins([1], settings)  # so that a damaged file shows when it is opened

    @property
    def bad_channels(self) -> list[str]:
        return [self.model.channel_names[index] for index in self._tracker.bad_channels]

    def _process(self, counts: Counts, start: int) -> list[Decision]:
        events = self._tracker.process(counts, start)
        self.unusable_scans = self._tracker.unusable_scans
        self.refill_scans = self._tracker.refill_scans
        settings, decisions = self.model.settings, []
        for scan, index, part, amplitude in events:
            if index < 0:  # a burst, whose label is the last
                time = max(scan - self._burst_lag, 0) * FRACTION_STEPS
                confidence = self._burst_confidence
            else:
                time = aimed(scan, part, self._lead, settings["decimation"])
                confidence = self._confidence(int(margins([amplitude], settings)[0]))
            if confidence >= self._least:
                sample, steps = divmod(time, FRACTION_STEPS)
                decisions.append(
                    Decision(
                        sample,
                        scan,
                        self.model.labels[index],
                        confidence / CONFIDENCE_ONE,
                        self._rate_hz,
                        steps / FRACTION_STEPS,
                    )
                )
        return decisions
