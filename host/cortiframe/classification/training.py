"""Training a model on annotated signals."""

from collections.abc import Sequence
from typing import Any

from cortiframe._core.mains_lines import Mains
from cortiframe._core.outputs import versions
from cortiframe._core.progress import Progress
from cortiframe._core.types import Band
from cortiframe.classification.methods import learner_class, training_settings
from cortiframe.classification.model import Model
from cortiframe.classification.trials import gather


def train(
    signals: Any,
    labels: Sequence[str],
    *,
    method: str = "matched",
    bands: Sequence[Band] | None = None,
    window: tuple[float, float] | None = None,
    mains: Mains = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> Model:
    """Learn `labels` from one source or a list: Signals, paths or MNE Raws.

    A label is an annotation's text. It covers the annotation, or `window` seconds from its onset.
    Everything else, a whole file without labels too, is an example of "no frame". Without
    `bands`, labels under half a second use 12-30 and 25-55 Hz, and longer ones 8-30 Hz.
    """
    examples = gather(signals, labels, window)
    setup = training_settings(examples, method, bands, mains, seed)
    model = Model(**vars(learner_class(method)(examples, setup).fit(progress)))
    notes = [*examples.notes, *model.training.get("notes", ())]
    model.training.update(window=window and list(window), notes=notes, versions=versions())
    return model
