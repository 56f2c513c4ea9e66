"""Find, classify and answer the frames of cortical activity on an electrode array."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Public name -> its module. Loaded on first use, so that the command line starts quickly.
_PUBLIC = {
    "Annotation": "signals",
    "ArraySignal": "signals",
    "CortiframeError": "errors",
    "Decision": "_core.decisions",
    "Device": "link",
    "Frame": "frames",
    "FrameClassifier": "classification",
    "FrameDetector": "frames",
    "Limits": "_core.stimuli",
    "Listener": "loop",
    "Model": "classification",
    "Rig": "loop",
    "Signal": "signals",
    "Simulator": "simulation",
    "Stimulus": "_core.stimuli",
    "analyze": "analysis",
    "classify": "classification",
    "erp": "evoked",
    "evaluate": "classification",
    "load_model": "classification",
    "open_signal": "files",
    "score_decisions": "classification",
    "simulate": "simulation",
    "train": "classification",
}
__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'cortiframe' has no attribute {name!r}")
    return getattr(import_module(f"cortiframe.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return __all__
