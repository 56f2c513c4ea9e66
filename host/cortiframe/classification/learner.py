"""What every method does to learn, and the settings that all of them take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.progress import Progress
from cortiframe._core.types import Band, Floats
from cortiframe._core.validation import check_band
from cortiframe.classification.model import METHODS, Arrays, Model
from cortiframe.classification.trials import Examples
from cortiframe.errors import CortiframeError
from cortiframe.mains import detect_mains
from cortiframe.simulation.planting import PAPER_BANDS

TRIAL_BAND = (8.0, 30.0)
MAX_BANDS, MAX_LABELS = 6, 12

Mains = float | Literal["auto"] | None
Classes = NDArray[np.intp]


@dataclass(frozen=True)
class TrainingSettings:
    method: str
    bands: tuple[Band, ...]
    mains_hz: float | None  #: given, or found in the training data
    watch_mains: bool  #: False only where the user turned the notch off
    seed: int


def settle(
    examples: Examples, method: str, bands: Sequence[Band] | None, mains: Mains, seed: int
) -> TrainingSettings:
    """Check the user's settings, and fill in the defaults. Labels play no part."""
    if method not in METHODS:
        raise CortiframeError(f"the method {method!r} is unknown; choose {' or '.join(METHODS)}")
    if not bands:
        bands = PAPER_BANDS if examples.are_frames else (TRIAL_BAND,)
        bands = [band for band in bands if band[1] < examples.rate_hz / 2]
    if np.ndim(bands) != 2:
        raise CortiframeError(f"bands {bands!r} must be a list of (low, high), such as [(8, 30)]")
    if len(bands) > MAX_BANDS or len(examples.labels) > MAX_LABELS:
        raise CortiframeError(f"a model takes at most {MAX_BANDS} bands and {MAX_LABELS} labels")
    for band in bands:
        check_band(band, examples.rate_hz)
    if mains == "auto":
        found = next(filter(None, map(detect_mains, examples.signals[:8])), None)
    elif mains is None or mains in (50, 60):
        found = mains
    else:
        raise CortiframeError(f"mains {mains!r} must be 50, 60, 'auto' or None")
    chosen = tuple(dict.fromkeys((float(low), float(high)) for low, high in bands))
    return TrainingSettings(method, chosen, found, mains is not None, seed)


class BaseLearner(ABC):
    """One method, holding one set of training examples."""

    def __init__(self, examples: Examples, setup: TrainingSettings) -> None:
        self.examples, self.setup = examples, setup

    @abstractmethod
    def fit(self, progress: Progress | None = None, *, for_streams: bool = True) -> Model:
        """Without `for_streams`, what only a stream or a probability needs may be left untuned."""

    @staticmethod
    @abstractmethod
    def trial_scores(model: Model, examples: Examples) -> Floats:
        """(trials, labels) log odds for trials at known times."""

    @abstractmethod
    def refitter(self, test: Examples) -> Callable[[Classes], Classes] | None:
        """A quick function from the training trials' classes to the test trials' predicted ones.

        It repeats all that `fit` learns from the labels. None where that would be too slow.
        """

    def _model(
        self, settings: dict[str, Any], arrays: Arrays, min_confidence: float, **training: Any
    ) -> Model:
        examples = self.examples
        counts = np.bincount(examples.classes, minlength=len(examples.labels)).tolist()
        quiet = sum(span.stop - span.start for span in examples.quiet) / examples.rate_hz
        return Model(
            method=self.setup.method,
            labels=examples.labels,
            rate_hz=examples.rate_hz,
            channel_names=examples.signals[0].channel_names,
            bands=self.setup.bands,
            mains_hz=self.setup.mains_hz,
            min_confidence=min_confidence,
            settings=settings,
            arrays=arrays,
            training={
                "n_trials": dict(zip(examples.labels, counts, strict=True)),
                "window_s": examples.duration_s,
                "unlabelled_s": quiet,
                "seed": self.setup.seed,
                **training,
            },
        )


def learner_class(method: str) -> type[BaseLearner]:
    return import_module(f"cortiframe.classification.{method}.learner").Learner
