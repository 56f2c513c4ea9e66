"""Choose the writer by the name of the output."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cortiframe.errors import CortiframeError
from cortiframe.export.edf import write_edf
from cortiframe.files import as_signal
from cortiframe.outputs import PathLike


def export(
    signal: Any,
    path: PathLike,
    *,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> list[str]:
    """Write a signal with its annotations, gaps and positions, in the format of `path`'s ending.

    Returns notes on whatever the format could not hold as it was.
    """
    signal, path = as_signal(signal), Path(path)
    if not signal.n_samples:
        raise CortiframeError("there are no samples to export")
    if path.suffix.lower() not in (".bdf", ".edf"):
        raise CortiframeError(f"{path} must end in .bdf or .edf")
    return write_edf(signal, path, overwrite, progress or (lambda stage, done: None))
