"""When the KII cortex gets which input, and at which of its sites."""

from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Mask
from cortiframe.errors import CortiframeError
from cortiframe.simulation.sheet import N_SITES

INPUT_LABELS = ("A", "B")
INPUT_SITES = 16

_LEAST_INTERVAL_S = 0.5
_JITTER = 0.2  # of the interval
_BLOCK = 20  # trials, half of each input; so many that a label says next to nothing of the next


class Trial(NamedTuple):
    start: int  #: a sample
    label: str
    sites: Mask


def input_sites(rng: np.random.Generator) -> dict[str, Mask]:
    """Each input's own sites, scattered over the sheet."""
    owners = rng.permutation(N_SITES) // INPUT_SITES
    return {label: owners == number for number, label in enumerate(INPUT_LABELS)}


class Schedule:
    """Endless trials, each of which depends on the seed and its number alone."""

    def __init__(
        self, sites: dict[str, Mask], interval_s: float, share: float, rate_hz: float, seed: int
    ) -> None:
        if not _LEAST_INTERVAL_S <= interval_s <= 86400:
            raise CortiframeError(
                f"the trial interval, {interval_s:g} s, must lie between {_LEAST_INTERVAL_S} s "
                "and a day"
            )
        self._sites, self._seed = sites, seed
        self._interval = interval_s * rate_hz
        self._n_sites = round(share * INPUT_SITES)

    def between(self, start: int, stop: int) -> list[Trial]:
        """The trials that begin in that range of samples."""
        first = max(1, int(np.ceil((start - 1) / self._interval - _JITTER)))
        trials = map(self._trial, range(first, int(stop / self._interval) + 1))
        return [trial for trial in trials if start <= trial.start < stop]

    def _trial(self, number: int) -> Trial:
        block, place = divmod(number - 1, _BLOCK)
        order = np.random.default_rng([self._seed, 1, block]).permutation(_BLOCK)
        label = INPUT_LABELS[order[place] % len(INPUT_LABELS)]
        rng = np.random.default_rng([self._seed, 2, number])
        start = int((number + rng.uniform(0, _JITTER)) * self._interval)
        sites = self._sites[label].copy()
        sites[rng.permutation(np.flatnonzero(sites))[self._n_sites :]] = False
        return Trial(start, label, sites)
