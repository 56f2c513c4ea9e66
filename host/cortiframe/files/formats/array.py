"""NumPy and MATLAB arrays. The longer axis is time."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.text import some
from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Request, named_channels, uv_per_unit
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.table import Table
from cortiframe.signals import Signal, default_names

_RATE = r"fs|sr|srate|sfreq|fsample|rate(_?hz)?|sampl(e|ing)_?(rate|freq(uency)?)"
_NAMES = r"labels?|ch(an|annel)?_?(names|labels)|channels"


def read_array(path: Path, request: Request) -> Signal:
    path = path.resolve()
    name = "MATLAB" if path.suffix.lower() == ".mat" else "NumPy"
    with reading(name):
        variables = dict(_flatten(_load(path)))
    key = _samples_in(variables)
    shape = variables[key].shape
    by_rows = len(shape) == 1 or shape[0] >= shape[1]
    n_rows, n_channels = max(shape), min(shape) if len(shape) == 2 else 1
    # A .npy file is mapped anew for each piece, so that pages once read do not pile up.
    held = None if path.suffix.lower() == ".npy" else variables[key]

    def read_rows(start: int, stop: int) -> Floats:
        array = np.load(path, mmap_mode="r") if held is None else held
        rows = array[start:stop] if by_rows else array[:, start:stop].T
        return np.array(rows, dtype=np.float64).reshape(stop - start, n_channels)

    rate = _find(variables, _RATE, lambda v: v.size == 1 and _real(v) and 0 < v.item() < np.inf)
    names = _find(variables, _NAMES, lambda v: v.size == n_channels and v.dtype.kind in "UO")
    unit = _find(variables, "units?", lambda v: v.size == 1 and bool(uv_per_unit(str(v.item()))))
    channels = named_channels(
        default_names(n_channels) if names is None else [str(n).strip() for n in names.ravel()],
        ["" if unit is None else str(unit.item())] * n_channels,
    )
    rate_hz = request.rate_hz if rate is None else float(rate.item())
    signal = Table(read_rows, n_rows, channels).signal(request, rate_hz)
    signal.metadata["format"] = name
    size = " × ".join(map(str, shape))
    signal.notes.insert(0, f"Read {key} ({size}), with time along its longer axis.")
    return signal


def _load(path: Path) -> Mapping[str, Any]:
    with path.open("rb") as file:  # NumPy takes any other file for a pickle, and says to trust it
        if path.suffix.lower() != ".mat" and not file.read(6).startswith((b"\x93NUMPY", b"PK")):
            raise CortiframeError("it does not start as NumPy files do; check what wrote it")
    if path.suffix.lower() == ".npy":
        return {"the array": np.load(path, mmap_mode="r")}
    if path.suffix.lower() == ".npz":
        with np.load(path) as archive:
            return dict(archive)
    from scipy.io import loadmat

    try:
        return dict(loadmat(path, simplify_cells=True))
    except NotImplementedError:
        raise CortiframeError("MATLAB 7.3 files are not read; save it again with -v7") from None


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Every array and scalar, with the fields of structs as `EEG.data`."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float | str) and not name.startswith("__"):
            yield prefix + name, np.asanyarray(value)


def _real(value: np.ndarray) -> bool:
    return value.dtype.kind in "iuf"


def _samples_in(variables: Mapping[str, np.ndarray]) -> str:
    """The name of the largest array of real numbers, beside which a time axis may stand."""
    sizes = {
        name: value.size
        for name, value in variables.items()
        if _real(value) and value.size > 1 and not re.fullmatch(r"(.*\.)?(t|times?)", name)
    }
    if not sizes:
        raise CortiframeError("it holds no signals: there is no array of real numbers in it")
    largest = [name for name, size in sizes.items() if size == max(sizes.values())]
    if len(largest) > 1:
        raise CortiframeError(f"{some(largest)} could each be the signal; save one to a file")
    if (value := variables[largest[0]]).ndim > 2:
        raise CortiframeError(
            f"{largest[0]} has shape {value.shape}; save a matrix of samples by channels"
        )
    return largest[0]


def _find(
    variables: Mapping[str, np.ndarray], pattern: str, fits: Callable[[np.ndarray], bool]
) -> np.ndarray | None:
    named = (v for name, v in variables.items() if re.fullmatch(rf"(?i)(.*\.)?({pattern})", name))
    return next(filter(fits, named), None)
