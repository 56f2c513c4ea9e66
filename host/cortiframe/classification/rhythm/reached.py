"""The phases that a run's stimuli met, gathered by label for a rose plot."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.classification.rhythm.reference import circular_error

PETALS = 24  # the first is centred on 0°


class Trial(NamedTuple):
    detail: dict[str, Any]  # of its stimulus or sham event
    sham: bool
    phase_deg: float  # NaN if it cannot be measured


class Reached(NamedTuple):
    label: str
    aimed_deg: float | None  # None for a random phase, or after a delay
    sham: bool
    phases_deg: Floats
    unmeasured: int

    @property
    def petals(self) -> Floats:
        """The share of the trials in each."""
        index = np.rint(self.phases_deg / 360 * PETALS).astype(int) % PETALS
        return np.bincount(index, minlength=PETALS) / max(len(index), 1)

    def summary(self) -> dict[str, Any]:
        sd, mean = circular_error(self.phases_deg)
        aimed, known = self.aimed_deg, len(self.phases_deg) > 0
        return {
            "label": self.label,
            "aimed_deg": aimed,
            "measured_on": "shams" if self.sham else "stimuli",
            "trials": len(self.phases_deg),
            "unmeasured": self.unmeasured,
            "mean_deg": mean % 360 if known else None,
            "sd_deg": sd if len(self.phases_deg) > 1 else None,
            "bias_deg": (mean - aimed + 180) % 360 - 180 if known and aimed is not None else None,
        }


def by_label(trials: Iterable[Trial]) -> list[Reached]:
    """From a label's shams if it has any: a real stimulus disturbs the phase that is measured."""
    groups: dict[tuple[str, float | None], list[Trial]] = defaultdict(list)
    for trial in trials:
        groups[trial.detail["label"], trial.detail["aimed_deg"]].append(trial)
    found = []
    for (label, aimed_deg), group in groups.items():
        sham = any(trial.sham and math.isfinite(trial.phase_deg) for trial in group)
        sham = sham or all(trial.sham for trial in group)
        phases = np.array([trial.phase_deg for trial in group if trial.sham == sham])
        known = np.isfinite(phases)
        found.append(Reached(label, aimed_deg, sham, phases[known], int((~known).sum())))
    return sorted(found, key=lambda each: (each.aimed_deg is None, each.aimed_deg or 0, each.label))
