"""The model file: a ZIP archive of `model.json` and one `.npy` file for each table."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError

FORMAT, VERSION = "cortiframe-model", 1
_HEADER = "model.json"
_MAX_BYTES = 64 << 20


def damaged(path: PathLike, cause: object) -> CortiframeError:
    return CortiframeError(f"{path} is a damaged model file ({cause}); restore it, or train again")


def encode(facts: Mapping[str, Any], arrays: Mapping[str, NDArray[np.int32]]) -> bytes:
    """The same model always gives the same bytes."""
    header = {"format": FORMAT, "version": VERSION, **facts}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1, allow_nan=False))
        for name, array in sorted(arrays.items()):
            data = io.BytesIO()
            np.save(data, np.ascontiguousarray(array, "<i4"), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), data.getvalue(), zipfile.ZIP_DEFLATED)
    return file.getvalue()


def read(
    path: PathLike, data: bytes | None = None
) -> tuple[dict[str, Any], dict[str, NDArray[np.int32]]]:
    """The facts and tables of a model file, or of `data`, which came from `path`."""
    if data is None and not Path(path).is_file():
        raise CortiframeError(f"there is no model file {path}; make one with `cortiframe train`")
    with open(path, "rb") if data is None else io.BytesIO(data) as file:
        start = file.read(30 + len(_HEADER))
        if not (start.endswith(_HEADER.encode()) or _has_header(file)):
            raise CortiframeError(f"{path} is not a model file; make one with `cortiframe train`")
        try:
            with zipfile.ZipFile(file) as archive:
                return _contents(path, archive)
        except CortiframeError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            LookupError,
            MemoryError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
        ) as error:
            raise damaged(path, error) from error


def _has_header(file: BinaryIO) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return _HEADER in archive.namelist()
    except (zipfile.BadZipFile, OSError, RuntimeError, ValueError):
        return False


def _contents(
    path: PathLike, archive: zipfile.ZipFile
) -> tuple[dict[str, Any], dict[str, NDArray[np.int32]]]:
    if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
        raise ValueError("it is far larger than any model")
    facts = json.loads(archive.read(_HEADER))
    if facts["format"] != FORMAT or facts["version"] < 1:
        raise ValueError("its header names another format")
    if facts["version"] > VERSION:
        raise CortiframeError(
            f"{path} is a model file of version {facts['version']}, newer than the version "
            f"{VERSION} that this release reads; upgrade cortiframe"
        )
    arrays = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            array = np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            arrays[name.removesuffix(".npy")] = array.astype(np.int32, casting="equiv")
    return facts, arrays
