"""Writing files without losing any: whole or not at all, and never over another unasked."""

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from platform import python_version

from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError

RECORDING_MAGIC = b"\x89CORTIFRAME\r\n\x1a\n\x00"
CHUNK_SYNC = b"\xcf\x9a\xf7\x51"
_SEARCHED_BYTES = 1 << 20  # a few of the longest chunks of samples


def is_recording(path: PathLike) -> bool:
    """Whether a file starts as cortiframe's recordings do or, if that is damaged, goes on so."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        start = file.read(_SEARCHED_BYTES)
    chunk_starts = (CHUNK_SYNC + kind for kind in (b"SETS", b"SCAN"))
    return start.startswith(RECORDING_MAGIC) or any(mark in start for mark in chunk_starts)


def check_new(path: PathLike, *, overwrite: bool = False) -> Path:
    """Refuse a path that cannot, or must not, be written. Call it before long work."""
    path = Path(path)
    if path.is_dir():
        raise CortiframeError(f"{path} is a folder; give a file name")
    if is_recording(path):
        raise CortiframeError(f"{path} is a recording and is never overwritten; use another name")
    if path.exists() and not overwrite:
        raise CortiframeError(f"{path} already exists; use another name, or --overwrite")
    if not path.parent.is_dir():
        raise CortiframeError(f"the folder {path.parent} does not exist; create it first")
    return path


@contextmanager
def new_file(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same ending, which becomes `path` if all goes well."""
    path = check_new(path, overwrite=overwrite)
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def new_folder(path: PathLike, names: Iterable[str], *, overwrite: bool = False) -> Path:
    """Make an output folder, refusing if one of the files `names` is already in it."""
    path = Path(path)
    if path.exists() and not path.is_dir():
        raise CortiframeError(f"{path} is a file; give a folder name")
    path.mkdir(parents=True, exist_ok=True)
    for name in names:
        check_new(path / name, overwrite=overwrite)
    return path


def cell(value: object) -> object:
    """A table cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    if isinstance(value, float):
        return round(float(value), 6) if abs(value) >= 1 else float(f"{value:.6g}")
    return value


def write_table(
    path: PathLike,
    columns: Sequence[str],
    rows: Iterable[Iterable[object]],
    *,
    overwrite: bool = False,
) -> None:
    """Write a UTF-8 CSV file."""
    with (
        new_file(path, overwrite=overwrite) as scratch,
        scratch.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(cell, columns))
        writer.writerows(map(cell, row) for row in rows)


def versions() -> dict[str, str]:
    """The versions that a recording, model or report states."""
    packages = ("cortiframe", "numpy", "scipy", "mne", "scikit-learn")
    return {"python": python_version(), **{name: version(name) for name in packages}}
