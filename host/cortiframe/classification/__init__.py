"""Learning the classes of frames, and deciding on them in a stream."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cortiframe.classification.model import Model, classify, load_model
from cortiframe.classification.scoring import Score, score_decisions
from cortiframe.classification.stream import Stream

if TYPE_CHECKING:
    from cortiframe.classification.calibrating import calibrate
    from cortiframe.classification.estimator import FrameClassifier
    from cortiframe.classification.evaluation import Evaluation, evaluate
    from cortiframe.classification.training import train

__all__ = [
    "Evaluation",
    "FrameClassifier",
    "Model",
    "Score",
    "Stream",
    "calibrate",
    "classify",
    "evaluate",
    "load_model",
    "score_decisions",
    "train",
]

# These need SciPy and scikit-learn, which a live run does without.
_ON_FIRST_USE = {
    "Evaluation": "evaluation",
    "FrameClassifier": "estimator",
    "calibrate": "calibrating",
    "evaluate": "evaluation",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
