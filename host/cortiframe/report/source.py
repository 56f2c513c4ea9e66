"""What a report calls its input."""

import os
from pathlib import Path
from typing import Any


def name_of(source: Any) -> str:
    """The file's name, for a path, an MNE Raw or a Signal that knows its file."""
    files = (source, getattr(source, "path", None), *getattr(source, "filenames", ()))
    names = (Path(file).name for file in files if isinstance(file, str | os.PathLike))
    return next(names, "a signal given from Python")
