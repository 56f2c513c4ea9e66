"""NWB through pynwb: one series of voltages, read in pieces, with its electrodes and all events."""

import warnings
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError, require
from cortiframe.files.channels import Request, choose_stream, named_channels
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.lazy_signals import LazySignal
from cortiframe.files.table import Table
from cortiframe.files.timing import Clock, find_timing
from cortiframe.signals import Annotation

_NAMES = ("channel_name", "label", "name")
_LABELS = ("label", "trial_type", "annotation", "condition", "stimulus", "type", "tags")

Event = tuple[float, float, str]  # start and duration on the session's clock, and the text


def read_nwb(path: Path, request: Request) -> LazySignal:
    pynwb, path = require("pynwb", "formats"), path.absolute()
    with reading("NWB"), warnings.catch_warnings(action="ignore"), pynwb.NWBHDF5IO(path, "r") as io:
        file = io.read()
        found = [
            item
            for item in file.objects.values()
            if isinstance(item, pynwb.ecephys.ElectricalSeries)
            and not isinstance(item, pynwb.ecephys.SpikeEventSeries)
        ]
        if not found:
            raise CortiframeError("it holds no signals: there is no ElectricalSeries in it")
        found.sort(key=lambda series: series.data.name)
        usual = max(range(len(found)), key=lambda index: found[index].data.size)
        index, others = choose_stream([series.name for series in found], request.stream, usual)
        signal = _signal(path, file, found[index], request)
    signal.left_out |= others
    return signal


def _signal(path: Path, file: Any, series: Any, request: Request) -> LazySignal:
    h5py, where, shape = require("h5py", "formats"), series.data.name, series.data.shape
    if len(shape) > 2:
        raise CortiframeError(f"{series.name} has the shape {shape}, not samples by channels")
    electrodes = series.electrodes.table
    rows = np.asarray(series.electrodes.data[:])
    count = shape[1] if len(shape) == 2 else 1
    if len(rows) != count:
        raise CortiframeError(f"{series.name} has {count} columns for {len(rows)} electrodes")
    named = next((name for name in _NAMES if name in electrodes.colnames), None)
    labels = np.asarray(electrodes[named][:] if named else [f"E{i}" for i in electrodes.id[:]])
    channels = named_channels([_text(label) for label in labels[rows]], ["V"] * count)
    factors = series.channel_conversion
    gains = series.conversion * (np.ones(count) if factors is None else np.asarray(factors[:]))
    offset, stored = series.offset, series.data.dtype

    def read_rows(start: int, stop: int) -> Floats:
        with h5py.File(path, "r") as opened:
            return np.asarray(opened[where][start:stop].reshape(-1, count) * gains + offset)

    is_short = stored.kind in "iu" and stored.itemsize <= 2
    peaks = np.abs(gains) * np.iinfo(stored).max + abs(offset) if is_short else None
    table = Table(read_rows, shape[0], channels, request, peaks=peaks)
    events = list(_events(file))
    onsets_s = np.array([event[0] for event in events])
    if series.timestamps is None:
        timing, first_s = find_timing(float(series.rate), None), float(series.starting_time)
        onsets_s -= first_s
    else:
        times_s = np.asarray(series.timestamps[: shape[0]], np.float64)
        timing = find_timing(request.rate_hz, Clock("the time stamps", times_s, 1.0))
        onsets_s, first_s = timing.samples_at(onsets_s) / (timing.rate_hz or 1), float(times_s[0])
    signal = table.signal(timing)
    signal.annotations += [
        Annotation(onset_s, *event[1:])
        for onset_s, event in zip(onsets_s.tolist(), events, strict=True)
    ]
    signal.annotations.sort()
    places = dict(zip((c.name for c in channels), _positions_mm(electrodes)[rows], strict=True))
    positions = np.array([places[name] for name in signal.channel_names])
    if len(np.unique(positions[np.isfinite(positions).all(axis=1)], axis=0)) > 1:
        signal.positions_mm = positions
    start = file.timestamps_reference_time + timedelta(seconds=first_s)
    signal.metadata |= {"format": "NWB", "stream": series.name, "start_time": start.isoformat()}
    if file.subject and file.subject.subject_id not in (None, "unknown"):
        signal.metadata["subject"] = file.subject.subject_id
    return signal


def _positions_mm(electrodes: Any) -> Floats:
    """NWB gives places in µm: within the array, or else in the brain."""
    for axes in (("rel_x", "rel_y", "rel_z"), ("x", "y", "z")):
        columns = [np.asarray(electrodes[a][:], float) for a in axes if a in electrodes.colnames]
        columns = [column for column in columns if np.isfinite(column).any()]
        if len(columns) > 1:
            return np.column_stack(columns) / 1e3
    return np.full((len(electrodes), 2), np.nan)


def _events(file: Any) -> Iterator[Event]:
    """The rows of every table of intervals or events, and every series of annotations."""
    for item in file.objects.values():
        columns = getattr(item, "colnames", ())
        kind = getattr(item, "neurodata_type", "")
        if kind == "AnnotationSeries":
            pairs = zip(item.get_timestamps()[:], item.data[:], strict=True)
            yield from ((float(time), 0.0, _text(text)) for time, text in pairs)
        elif "start_time" in columns or kind == "EventsTable":
            starts = np.asarray(item["start_time" if "start_time" in columns else "timestamp"][:])
            if kind == "EventsTable":
                lengths = item["duration"][:] if "duration" in columns else 0 * starts
            else:
                exact = "duration_s" in columns
                lengths = item["duration_s"][:] if exact else item["stop_time"][:] - starts
            rows = zip(starts.tolist(), np.nan_to_num(lengths).tolist(), _texts(item), strict=True)
            yield from (row for row in rows if np.isfinite(row[0]))


def _texts(table: Any) -> list[str]:
    """A row is known by its label, or else by its table's name."""
    column = next((name for name in _LABELS if name in table.colnames), None)
    texts = [_text(cell) for cell in table[column][:]] if column else [""] * len(table)
    texts = [text or table.name for text in texts]
    if table.name == "invalid_times":
        return [text if text.startswith("BAD") else f"BAD {text}" for text in texts]
    return texts


def _text(cell: Any) -> str:
    if isinstance(cell, np.ndarray | list):
        return " ".join(map(_text, cell))
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "replace")
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)
