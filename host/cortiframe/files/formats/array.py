"""NumPy and MATLAB arrays. The longer axis is time."""

import re
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.text import some
from cortiframe._core.types import Array, Floats
from cortiframe.errors import CortiframeError
from cortiframe.files import channel_kinds as kinds
from cortiframe.files.channels import Channel, Request, named_channels, uv_per_unit
from cortiframe.files.events import from_program
from cortiframe.files.formats.matlab import StoredMatrix, load_matlab
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.lazy_signals import LazySignal, Timeline
from cortiframe.files.table import Table
from cortiframe.signals import Annotation, default_names

_RATE = r"fs|sr|srate|sfreq|fsample|rate(_?hz)?|sampl(e|ing)_?(rate|freq(uency)?)"
_NAMES = r"labels?|ch(an|annel)?_?(names|labels)|channels|clab"
_TIME = r"(.*\.)?(t|times?)"

Variables = dict[str, Any]  # arrays by name, with the fields of structs as `EEG.data`


def read_array(path: Path, request: Request) -> LazySignal:
    path = path.resolve()
    name = "MATLAB" if path.suffix.lower() == ".mat" else "NumPy"
    with reading(name):
        variables = dict(_flatten(_load(path)))
    key = _samples_in(variables)
    samples = variables.pop(key)
    shape = samples.shape
    by_rows = len(shape) == 1 or shape[0] >= shape[1]
    n_rows, n_channels = max(shape), min(shape) if len(shape) == 2 else 1
    # A .npy file is mapped anew for each piece, so that pages once read do not pile up.
    held = None if path.suffix.lower() == ".npy" else samples
    channels = _channels(variables, n_channels)
    triggers = _take_triggers(variables, n_rows)
    channels += [Channel(name, aside=kinds.TRIGGER) for name in triggers]

    def read_rows(start: int, stop: int) -> Floats:
        array = np.load(path, mmap_mode="r") if held is None else held
        if array.ndim == 1:
            rows = array[start:stop]
        else:
            rows = array[start:stop, :] if by_rows else array[:, start:stop].T
        codes = (column[start:stop] for column in triggers.values())
        return np.column_stack([rows, *codes]).astype(np.float64, copy=False)

    rate = _take(variables, _RATE, lambda v: v.size == 1 and _real(v) and 0 < v.item() < np.inf)
    stated_hz = None if rate is None else float(rate.item())
    table = Table(read_rows, n_rows, channels, request, loose=True)
    # A column of times states no unit, so it shows losses but gives no rate.
    rate_hz = request.rate_hz or stated_hz
    timing = table.timing(rate_hz, table.clock({}) if rate_hz else None)
    timing.rate_hz = stated_hz or timing.rate_hz  # `open_signal` overrules it, with a note
    signal = table.signal(timing)
    events = Timeline(n_rows, timing.breaks).place(
        _take_eeglab_events(variables, signal.rate_hz), signal.rate_hz
    )
    signal.annotations = sorted([*signal.annotations, *events])
    signal.metadata["format"] = name
    size = " × ".join(map(str, shape))
    signal.notes.insert(0, f"Read {key} ({size}), with time along its longer axis.")
    unread = [n for n, v in variables.items() if v.size > 1 and not re.fullmatch(_TIME, n)]
    if unread:
        signal.notes.append(f"Not read: {some(unread, 8)}; --events takes a table of events.")
    return signal


def _channels(variables: Variables, count: int) -> list[Channel]:
    def fits(value: Array) -> bool:
        return value.size == count and value.dtype.kind in "UO"

    # EEGLAB's names come first, since its events can have labels too.
    sites = _take(variables, r"chanlocs\.labels|clab", fits)
    names = _take(variables, _NAMES, fits) if sites is None else sites
    unit = _take(variables, "units?", lambda v: v.size == 1 and bool(uv_per_unit(str(v.item()))))
    channels = named_channels(
        default_names(count) if names is None else [str(name).strip() for name in names.ravel()],
        ["" if unit is None else str(unit.item())] * count,
    )
    for channel, name in zip(channels, default_names(count), strict=True):
        channel.other_name = name
    return channels


def _take_triggers(variables: Variables, n_rows: int) -> Variables:
    """The vectors with a code for each sample, which are named as triggers or labels are."""
    taken = {}
    for key, value in list(variables.items()):
        name = key.rpartition(".")[2]
        is_named = kinds.role_of(name) == kinds.TRIGGER or kinds.LABELS.fullmatch(name)
        if (
            is_named
            and value.dtype.kind in "biuf"
            and value.size == max(value.shape or [0]) == n_rows
        ):
            taken[key] = variables.pop(key).ravel()
    return taken


def _take_eeglab_events(variables: Variables, rate_hz: float) -> list[Annotation]:
    """EEGLAB counts an event's latency in samples from 1, and its duration in samples."""
    latencies = _take(variables, r"event\.latency", _real)
    if latencies is None:
        return []
    texts, lengths = (
        _take(variables, rf"event\.{field}", lambda v: v.size == latencies.size)
        for field in ("type", "duration")
    )
    if lengths is None or not _real(lengths):
        lengths = np.zeros(latencies.size)
    rows = zip(
        latencies.ravel().tolist(),
        np.nan_to_num(lengths).ravel().tolist(),
        ["event"] * latencies.size if texts is None else texts.ravel().tolist(),
        strict=True,
    )
    return [
        from_program((at - 1) / rate_hz, length / rate_hz, _text(text), rate_hz)
        for at, length, text in rows
        if np.isfinite(at)
    ]


def _text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value).strip()


def _load(path: Path) -> Mapping[str, Any]:
    if path.suffix.lower() == ".mat":
        return load_matlab(path)
    with path.open("rb") as file:  # NumPy takes any other file for a pickle, and says to trust it
        if not file.read(6).startswith((b"\x93NUMPY", b"PK")):
            raise CortiframeError("it does not start as NumPy files do; check what wrote it")
    if path.suffix.lower() == ".npy":
        return {"the array": np.load(path, mmap_mode="r")}
    with np.load(path) as archive:
        return dict(archive)


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every array and scalar. An array of structs gives one array for each field."""
    for name, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(v, Mapping) for v in value):
            value = {key: [item.get(key) for item in value] for key in value[0]}
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, StoredMatrix):
            yield prefix + name, value
        elif isinstance(value, list):
            yield prefix + name, _cells(value)
        elif isinstance(value, np.ndarray | np.number | int | float | str) and name[:2] != "__":
            yield prefix + name, np.asanyarray(value)


def _cells(items: list[Any]) -> Array:
    """Numbers as numbers, with NaN for MATLAB's empty ones; anything else as objects."""
    cells = np.empty(len(items), object)
    for at, item in enumerate(items):
        is_empty = item is None or (isinstance(item, np.ndarray) and not item.size)
        cells[at] = np.nan if is_empty else item
    return cells.astype(float) if all(isinstance(c, Real) for c in cells) else cells


def _real(value: Array) -> bool:
    return value.dtype.kind in "iuf"


def _samples_in(variables: Variables) -> str:
    """The name of the largest array of real numbers, beside which a time axis may stand."""
    sizes = {
        name: value.size
        for name, value in variables.items()
        if _real(value) and value.size > 1 and not re.fullmatch(_TIME, name)
    }
    if not sizes:
        raise CortiframeError("it holds no signals: there is no array of real numbers in it")
    # A vector of codes beside a single channel is no rival.
    sizes = {n: s - (kinds.role_of(n.rpartition(".")[2]) is not None) for n, s in sizes.items()}
    largest = [name for name, size in sizes.items() if size == max(sizes.values())]
    if len(largest) > 1:
        raise CortiframeError(f"{some(largest)} could each be the signal; save one to a file")
    for name, cells in variables.items():
        if cells.dtype.kind == "O" and sum(getattr(c, "size", 0) for c in cells.flat) > max(
            sizes.values()
        ):
            raise CortiframeError(
                f"its samples seem to be in {name}, which is a list of {cells.size} parts; "
                "save one matrix of samples by channels"
            )
    if (value := variables[largest[0]]).ndim > 2:
        raise CortiframeError(
            f"{largest[0]} has shape {value.shape}; save a matrix of samples by channels"
        )
    return largest[0]


def _take(variables: Variables, pattern: str, fits: Callable[[Array], bool]) -> Array | None:
    """The first variable that has such a name and fits, which is removed from `variables`."""
    for name, value in variables.items():
        if re.fullmatch(rf"(?i)(.*\.)?({pattern})", name) and fits(value):
            return np.asanyarray(variables.pop(name))
    return None
