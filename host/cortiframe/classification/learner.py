"""What every method does to learn, and the settings that all of them take."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.channel_verdicts import GOOD
from cortiframe._core.progress import Progress
from cortiframe._core.text import some
from cortiframe._core.types import Band, Floats
from cortiframe.classification.channels import channel_verdicts
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.trials import Examples

Classes = NDArray[np.intp]

NO_BACKGROUND = (
    "there is too little unlabelled data to learn what no frame looks like; "
    "add a resting file, or expect decisions at rest"
)


@dataclass(frozen=True)
class TrainingSettings:
    method: str
    bands: tuple[Band, ...]
    mains_hz: float | None  # given, or found in the training data
    watch_mains: bool  # False only where the user turned the notch off
    seed: int
    bands_given: bool = True  # otherwise they are the defaults, and a method may find its own


class BaseLearner(ABC):
    """One method, holding one set of training examples."""

    def __init__(self, examples: Examples, setup: TrainingSettings) -> None:
        self.examples, self.setup = examples, setup
        self.verdicts = np.array(channel_verdicts(examples, setup.mains_hz))

    @abstractmethod
    def fit(self, progress: Progress | None = None, *, for_streams: bool = True) -> ModelData:
        """Without `for_streams`, what only a stream or a probability needs may be left untuned."""

    @staticmethod
    @abstractmethod
    def trial_scores(model: ModelData, examples: Examples) -> Floats:
        """(trials, labels) log odds for trials at known times."""

    @abstractmethod
    def refitter(self, test: Examples) -> Callable[[Classes], Classes] | None:
        """A quick function from the training trials' classes to the test trials' predicted ones.

        It learns from those classes afresh, by this method or a quicker one on the same features.
        None where there is none.
        """

    def _model(
        self, settings: dict[str, Any], arrays: Arrays, min_confidence: float, **training: Any
    ) -> ModelData:
        examples = self.examples
        counts = np.bincount(examples.classes, minlength=len(examples.labels)).tolist()
        quiet = sum(span.stop - span.start for span in examples.quiet) / examples.rate_hz
        names = examples.signals[0].channel_names
        bad = {n: v for n, v in zip(names, self.verdicts.tolist(), strict=True) if v != GOOD}
        if bad:
            listed = some([f"{name} ({verdict})" for name, verdict in bad.items()], 8)
            notes = [*training.get("notes", ()), f"bad channels in the training data: {listed}"]
            training |= {"bad_channels": bad, "notes": notes}
        return ModelData(
            method=self.setup.method,
            labels=examples.labels,
            rate_hz=examples.rate_hz,
            channel_names=names,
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
