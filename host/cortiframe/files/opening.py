"""Recognise a file's format and hand it to that format's reader."""

import math
import os
from importlib import import_module
from pathlib import Path
from typing import Any

from cortiframe._core.outputs import is_recording
from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Request, Selection, uv_per_unit
from cortiframe.files.electrodes import add_positions
from cortiframe.files.events import restore_spans
from cortiframe.files.formats.edf_header import BDF_MAGIC, EDF_MAGIC
from cortiframe.files.lazy_signals import pick
from cortiframe.recording import open_recording
from cortiframe.signals import Signal

# Ending -> NAME: the reader is the function read_NAME.
_READERS = {
    **dict.fromkeys((".vhdr", ".set", ".fif", ".fif.gz", ".gdf"), "through_mne"),
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), "xdf"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    **dict.fromkeys((".npy", ".npz", ".mat"), "array"),
}
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def open_signal(
    path: PathLike,
    *,
    channels: Selection | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Signal:
    """Open a recording, or a file of any supported format, to be read a part at a time.

    Parameters
    ----------
    path : path-like
        The file. Its format is told from its first bytes and its ending.
    channels : str or sequence of str, optional
        Names, or text such as "1-64" or "C3,Cz,C4". By default, all that hold brain signals.
    rate_hz : float, optional
        The sampling rate in Hz, for files that state none.
    unit : {"uV", "mV", "V"}, optional
        The unit of the values, for files that state none.

    Returns
    -------
    Signal
        Its `left_out` lists the channels that were passed over, and its `notes` say whatever was
        assumed.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe import open_signal
    >>> np.save("rest.npy", np.random.default_rng(0).normal(0, 10, (1000, 4)))
    >>> signal = open_signal("rest.npy", rate_hz=250, unit="uV", channels="1-3")
    >>> signal.duration_s, signal.read_uv(0, 250).shape
    (4.0, (250, 3))
    """
    path = Path(path)
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise CortiframeError(f"--rate {rate_hz:g} must be a number of Hz above 0")
    if unit is not None and not uv_per_unit(unit):
        raise CortiframeError(f"--unit {unit!r} must be uV, mV or V")
    if not path.exists():
        raise CortiframeError(f"{path} does not exist; check the name")
    if not path.is_file():
        raise CortiframeError(f"{path} is not a file; name the recording itself")
    if is_recording(path):
        signal: Signal = open_recording(path)
        if unit and uv_per_unit(unit) != 1:
            raise CortiframeError(f"{path} states its unit, µV; leave out --unit {unit}")
        signal = signal if channels is None else pick(signal, channels)
    else:
        try:
            signal = _read(path, Request(channels, rate_hz, unit))
        except CortiframeError as error:
            raise CortiframeError(f"{path}: {error}") from error
        restore_spans(signal)
        if signal.positions_mm is None:
            add_positions(signal, path)
    if rate_hz is not None and not math.isclose(rate_hz, signal.rate_hz, rel_tol=1e-3):
        raise CortiframeError(
            f"{path} states its rate, {signal.rate_hz:g} Hz; leave out --rate {rate_hz:g}"
        )
    signal.path = path
    return signal


def as_signal(source: Any) -> Signal:
    """Take any source of recorded samples as a `Signal`.

    Parameters
    ----------
    source : Signal, mne.io.Raw or path-like
        A path is opened as by `open_signal`.

    Returns
    -------
    Signal
        The source itself, if it is one already.
    """
    if isinstance(source, Signal):
        return source
    if isinstance(source, str | os.PathLike):
        return open_signal(source)
    if not (hasattr(source, "first_samp") and hasattr(source, "get_data")):
        raise CortiframeError(
            f"expected a path, a Signal or an MNE Raw, got {type(source).__name__}; "
            "wrap an array as ArraySignal(uv, rate_hz)"
        )
    from cortiframe.files.formats.through_mne import from_raw

    signal = from_raw(source, Request())
    restore_spans(signal)
    return signal


def parts_of(path: Path) -> list[Path]:
    """A file and its companions, in the formats that take several files."""
    header = _COMPANIONS.get(path.suffix.lower(), path.suffix.lower())
    endings = [ending for ending, owner in _COMPANIONS.items() if owner == header]
    return [path, *map(path.with_suffix, [header, *endings] if endings else [])]


def _read(path: Path, request: Request) -> Signal:
    with path.open("rb") as file:
        magic = file.read(8)
    if not magic:
        raise CortiframeError("it is empty and holds no signals")
    ending = path.suffix.lower()
    name = next((r for end, r in _READERS.items() if path.name.lower().endswith(end)), None)
    if name is None and magic in (EDF_MAGIC, BDF_MAGIC):
        name = "edf"
    elif ending in (".edf", ".bdf"):
        raise CortiframeError(f"it does not start as {ending} files do; check what wrote it")
    elif ending in _COMPANIONS:
        header = path.with_suffix(_COMPANIONS[ending])
        if not header.is_file():
            raise CortiframeError(f"it cannot be read without its header; add {header.name}")
        return _read(header, request)
    if name is None:
        raise CortiframeError(
            "it is in no format that cortiframe reads; use a recording, or one of "
            + " ".join([".edf", ".bdf", *_READERS])
        )
    module = "text.reader" if name == "text" else f"formats.{name}"
    reader = getattr(import_module(f"cortiframe.files.{module}"), f"read_{name}")
    return reader(path, request)
