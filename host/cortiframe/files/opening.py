"""Opening a file: its reader, the tables beside it, and what the user overrules."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.outputs import is_recording
from cortiframe._core.text import some
from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError
from cortiframe.files import decimation
from cortiframe.files.channel_kinds import by_names
from cortiframe.files.channels import Request, Selection, bad_notes, uv_per_unit
from cortiframe.files.electrodes import add_positions
from cortiframe.files.event_table import add_event_table, table_and_column
from cortiframe.files.events import outside_notes, restore_spans
from cortiframe.files.lazy_signals import LazySignal, pick
from cortiframe.files.levels import drop_opening_zeros
from cortiframe.files.readers import WIDE_BAND_FORMATS, read_file
from cortiframe.files.sidecars import read_channels, sidecars
from cortiframe.recording import open_recording
from cortiframe.signals import Annotation, Signal

_SAME_RATE = 1e-3


def open_signal(
    path: PathLike,
    *,
    channels: Selection | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    events: PathLike | None = None,
    stream: str | None = None,
    decimate: int | None = None,
) -> Signal:
    """Open a recording, or a file of any supported format, to be read a part at a time.

    Parameters
    ----------
    path : path-like
        The file, whose first bytes and ending tell its format; or the folder of a recording.
    channels : str or sequence of str, optional
        Names, or text such as "1-64" or "C3,Cz,C4". By default, all that hold brain signals.
    rate_hz : float, optional
        The sampling rate in Hz, for a file that states none or a wrong one.
    unit : {"uV", "mV", "V"}, optional
        The unit of the values, for a file that states none or a wrong one.
    events : path-like, optional
        A table of onset, duration and label, or a BIDS events.tsv. ``TABLE:COLUMN`` takes the
        labels from that column. By default, the events.tsv beside the file.
    stream : str, optional
        The name of the stream to read, in a file that has several.
    decimate : int, optional
        Divide the rate by this, after a low-pass filter. By default, wide-band data from Intan,
        Open Ephys, Blackrock and NWB files are brought down to about 2 kHz, and no others.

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
    if decimate is not None and not 1 <= decimate <= 1000:
        raise CortiframeError(f"--decimate {decimate} must be from 1 to 1000")
    if not path.exists():
        raise CortiframeError(f"{path} does not exist; check the name")
    request = Request(channels, rate_hz, unit, stream)
    if is_recording(path):
        signal = _open_recording(path, request)
    else:
        signal = _open_file(path, request, sidecars(path, "events") if events is None else [])
    if events is not None:
        add_event_table(signal, *table_and_column(events))
    if events is not None or isinstance(signal, LazySignal):
        restore_spans(signal)
        signal.notes += outside_notes(signal, signal.annotations)
    is_wide_band = signal.metadata.get("format") in WIDE_BAND_FORMATS
    if decimate is None and is_wide_band and signal.rate_hz >= decimation.WIDE_BAND_HZ:
        decimate = decimation.usual_factor(signal.rate_hz)
    if decimate and decimate > 1:
        signal = decimation.decimated(signal, decimate)
    if isinstance(signal, LazySignal):
        signal.is_chosen = channels is not None
        same = partial(open_signal, path.absolute(), rate_hz=rate_hz, unit=unit, events=events)
        signal.reopen = partial(same, stream=stream, decimate=decimate)
    signal.path = path
    return signal


def with_channels(signal: Signal, names: Sequence[str]) -> Signal:
    """The signal; or, if it lacks some of `names` that its file has, those channels of the file.

    A model must find the channels that it was trained on, even those that are left out by default
    or that it knows by their place. Channels that the user chose may change only their names.
    """
    lacking = [name for name in names if name not in signal.channel_names]
    if not (lacking and isinstance(signal, LazySignal) and signal.reopen):
        return signal
    try:
        found = signal.reopen(channels=list(names))
    except CortiframeError:
        return signal
    if signal.is_chosen and not np.array_equal(found.read_uv(0, 256), signal.read_uv(0, 256)):
        return signal
    found.notes.append(
        f"The model was trained on {some(lacking)}, which would otherwise be left out or have "
        "another name; they were read for it."
    )
    return found


def _open_recording(path: Path, request: Request) -> Signal:
    """The rig's own files are never wrong about themselves."""
    signal = open_recording(path)
    if request.unit and uv_per_unit(request.unit) != 1:
        raise CortiframeError(f"{path} states its unit, µV; leave out --unit {request.unit}")
    if request.rate_hz and not math.isclose(request.rate_hz, signal.rate_hz, rel_tol=_SAME_RATE):
        raise CortiframeError(
            f"{path} states its rate, {signal.rate_hz:g} Hz; leave out --rate {request.rate_hz:g}"
        )
    if request.stream is not None:
        raise CortiframeError(f"{path} has only one stream; leave out --stream")
    return signal if request.channels is None else pick(signal, request.channels)


def _open_file(path: Path, request: Request, event_tables: list[Path]) -> LazySignal:
    notes = []
    for table in sidecars(path, "channels")[:1]:
        try:
            request = replace(request, described=read_channels(table))
        except CortiframeError as error:
            notes.append(f"No types of channel were read from {error}.")
    try:
        signal = read_file(path, request)
        if request.stream is not None and "stream" not in signal.metadata:
            raise CortiframeError("it has only one stream; leave out --stream")
    except CortiframeError as error:
        raise CortiframeError(f"{path}: {error}") from error
    for table in event_tables[:1]:
        try:
            add_event_table(signal, table)
        except CortiframeError as error:
            notes.append(f"No events were read from {error}.")
    if request.rate_hz and not math.isclose(request.rate_hz, signal.rate_hz, rel_tol=_SAME_RATE):
        _overrule_rate(signal, request.rate_hz)
    drop_opening_zeros(signal)
    signal.notes += notes + _channel_notes(signal.channel_names, request)
    if signal.positions_mm is None:
        add_positions(signal, sidecars(path, "electrodes"))
    return signal


def _channel_notes(names: Sequence[str], request: Request) -> list[str]:
    notes = bad_notes([name for name, row in request.described.items() if row.bad], names)
    unlisted = [name for name in names if name not in request.described]
    if request.described and unlisted:
        notes.append(f"The channels.tsv beside it does not list {some(unlisted)}.")
    doubtful = [name for name, guess in zip(names, by_names(names), strict=True) if guess]
    if doubtful and request.channels is None:
        notes.append(f"Kept for the stated type, in spite of the name: {some(doubtful)}.")
    return notes


def _overrule_rate(signal: Signal, rate_hz: float) -> None:
    stretch = signal.rate_hz / rate_hz
    signal.notes.append(
        f"The stated rate, {signal.rate_hz:g} Hz, is overruled by --rate {rate_hz:g}. "
        "Nothing is resampled, and the file's events stay on their samples."
    )
    signal.rate_hz = float(rate_hz)
    signal.annotations = [
        Annotation(a.onset_s * stretch, a.duration_s * stretch, a.text) for a in signal.annotations
    ]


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

    def opened(channels: Selection | None) -> LazySignal:
        signal = from_raw(source, Request(channels))
        restore_spans(signal)
        return signal

    signal = opened(None)
    signal.reopen = opened
    return signal
