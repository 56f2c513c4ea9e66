"""Choose the writer by the name of the output."""

from importlib import import_module
from pathlib import Path
from typing import Any

from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import PathLike
from cortiframe._core.validation import check_gaps
from cortiframe.errors import CortiframeError
from cortiframe.export.bids import is_bids
from cortiframe.files import as_signal

# Ending -> NAME: the writer is the function write_NAME in the module NAME.
_WRITERS = {".bdf": "edf", ".edf": "edf", ".fif": "fif", ".vhdr": "brainvision", ".nwb": "nwb"}


def export(
    signal: Any, path: PathLike, *, overwrite: bool = False, progress: Progress | None = None
) -> list[str]:
    """Write a signal, with its annotations, gaps and positions, in a format that others read.

    Parameters
    ----------
    signal : Signal, path-like or mne.io.Raw
        What to write.
    path : path-like
        Its ending chooses the format: .bdf, .edf, .fif, .vhdr or .nwb. A name that ends in ``bids``
        makes a BIDS data set, and ``ROOT/sub-01/ieeg/sub-01_task-odour_ieeg.vhdr`` adds to one.
    overwrite : bool, default False
        Replace an output that exists.
    progress : callable, optional
        Called with the stage, in words, and the fraction of it that is done.

    Returns
    -------
    list of str
        Notes on whatever the format could not hold as it was.

    Examples
    --------
    >>> from cortiframe import open_signal, simulate
    >>> from cortiframe.export import export
    >>> notes = export(simulate(2), "cortex.bdf")
    >>> open_signal("cortex.bdf").annotations[0].text
    'beta1'
    """
    signal, path = as_signal(signal), Path(path)
    name = "bids" if is_bids(path) else _WRITERS.get(path.suffix.lower())
    if name is None:
        raise CortiframeError(f"{path} must end in {', '.join(_WRITERS)} or .bids")
    if not signal.n_samples:
        raise CortiframeError("there are no samples to export")
    check_gaps(signal)
    write = getattr(import_module(f"cortiframe.export.{name}"), f"write_{name}")
    notes = list(write(signal, path, overwrite, progress or silent))
    if signal.skew_s is not None:
        notes.append(
            "the channels were sampled in turn, and this file does not say so; for work on phase, "
            "export cortiframe.analysis.undo_skew(recording)"
        )
    return notes
