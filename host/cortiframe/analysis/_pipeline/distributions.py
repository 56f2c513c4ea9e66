"""How the measures of one band are distributed, counted in fixed bins."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis.beats import RICE
from cortiframe.analysis.state import State

_LOG_EDGES = np.linspace(-20, 30, 1001)
_STRIDE = 7  # neighbouring samples add little; a prime, so as not to lock to a carrier
_LONGEST_BEATS = 3  # in Rice's mean intervals


class Histogram:
    """Values beyond its edges count in the outermost bins."""

    def __init__(self, edges: Array) -> None:
        self.edges, self.middles = edges, (edges[1:] + edges[:-1]) / 2
        self.counts = np.zeros(len(self.middles), np.int64)

    def add(self, values: Array) -> None:
        bins = (values.ravel() - self.edges[0]) / (self.edges[1] - self.edges[0])
        last = len(self.counts) - 1
        self.counts += np.bincount(np.clip(bins, 0, last).astype(np.intp), minlength=last + 1)

    def below(self) -> Array:
        """The share that lies below each edge."""
        return np.r_[0, np.cumsum(self.counts)] / self.counts.sum()

    def mean_sd(self) -> tuple[float, float]:
        mean = np.average(self.middles, weights=self.counts)
        return float(mean), float(
            np.average((self.middles - mean) ** 2, weights=self.counts) ** 0.5
        )


class Distributions:
    def __init__(self, band: Band, rate_hz: float) -> None:
        longest = _LONGEST_BEATS * rate_hz / (RICE * (band[1] - band[0]))
        step = max(1, round(longest / 50))  # whole samples, so that no bin gets more than its share
        self._all = {
            "log_he": Histogram(_LOG_EDGES),
            "log_de": Histogram(_LOG_EDGES),
            "amplitude": Histogram(np.linspace(-6, 6, 121)),
            "envelope": Histogram(np.linspace(0, 6, 61)),
            "beat_interval_ms": Histogram((np.arange(0, longest, step) + 0.5) * 1000 / rate_hz),
        }

    def add(self, z: Array, state: State | None, counted: Mask, intervals_s: Array) -> None:
        if state:
            self._all["log_he"].add(np.log10(state.he[counted] + 1e-30))
            self._all["log_de"].add(np.log10(state.de[counted] + 1e-30))
        some = z[np.flatnonzero(counted)[::_STRIDE]]
        some = some / np.sqrt((np.abs(some) ** 2).mean(axis=0) / 2 + 1e-30)  # each channel's SD
        self._all["amplitude"].add(some.real)
        self._all["envelope"].add(np.abs(some))
        self._all["beat_interval_ms"].add(1000 * intervals_s)

    def filled(self) -> dict[str, Histogram]:
        return {name: found for name, found in self._all.items() if found.counts.any()}

    def model(self, name: str) -> Array | None:
        """The share below each edge by the sources' model: Rayleigh's, or else a normal one."""
        found = self._all[name]
        if name == "beat_interval_ms":
            return None
        if name == "envelope":
            return 1 - np.exp(-(found.edges**2) / 2)
        mean, sd = (0, 1) if name == "amplitude" else found.mean_sd()
        return ndtr((found.edges - mean) / max(sd, 1e-9))

    def summary(self) -> dict[str, Any]:
        """`gap` is the largest between the cumulative distribution and its model's."""
        summary = {}
        for name, found in self.filled().items():
            (mean, sd), model = found.mean_sd(), self.model(name)
            gap = None if model is None else float(np.abs(found.below() - model).max())
            summary[name] = {"mean": mean, "sd": sd, "gap": gap}
        return summary
