"""Trials as band-passed analytic signals of one length."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.types import Array, Band
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.classification.folds import split
from cortiframe.classification.trials import Examples, gather, spread
from cortiframe.errors import CortiframeError

_MOST_TRIALS, _MOST_VALUES = 480, 2**23


class Epochs:
    """Labelled trials, with the `splits` that hold some out. Very many are thinned evenly."""

    def __init__(self, examples: Examples, n_folds: int = 5) -> None:
        if examples.n_channels < 3:
            raise CortiframeError("a spatial pattern needs at least 3 channels")
        self._stride = max(int(examples.rate_hz // 500), 1)
        self.rate_hz = examples.rate_hz / self._stride
        self.duration_s = examples.duration_s
        room = _MOST_VALUES // round(self.duration_s * self.rate_hz * examples.n_channels)
        kept = set(
            spread(examples.trials, max(min(room, _MOST_TRIALS) // len(examples.labels), 20))
        )
        self._examples = examples.only(i for i, t in enumerate(examples.trials) if t in kept)
        self.labels, self.classes = examples.labels, self._examples.classes
        self.splits = split(self._examples, n_folds)

    def analytic(self, band: Band, *, before_s: float = 0.0, after_s: float = 0.0) -> Array:
        """(trials, samples, channels) in µV, filtered without phase delay."""
        examples, rate = self._examples, self._examples.rate_hz
        reach = filter_reach(band, rate)
        before, length = round(before_s * rate), round((self.duration_s + after_s) * rate)
        epochs = []
        for trial in examples.trials:
            counts = examples.counts(
                trial._replace(stop=trial.start), before + reach, length + reach
            )
            uv = (counts - counts.mean(axis=0)) * examples.signals[trial.file].uv_per_count
            z = zero_phase_analytic(uv.astype(np.float32), rate, band)
            epochs.append(z[reach : reach + before + length : self._stride].copy())
        return np.array(epochs)


def cut_epochs(
    signals: Any,
    labels: Sequence[str],
    *,
    window: tuple[float, float] | None = None,
    folds: int = 5,
) -> Epochs:
    """The trials of `labels`, found as `train` finds them and split as `evaluate` splits them."""
    return Epochs(gather(signals, labels, window), folds)
