"""CSV and TSV as people save them, and the text files of OpenBCI and BrainFlow."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Request
from cortiframe.files.events import trigger_events
from cortiframe.files.lazy_signals import Timeline
from cortiframe.files.table import Table
from cortiframe.files.text.columns import Columns, identify
from cortiframe.files.text.dialect import sniff
from cortiframe.files.text.rows import Rows
from cortiframe.files.text.timing import Timing, from_counter, from_times
from cortiframe.signals import Signal, default_names


def read_text(path: Path, request: Request) -> Signal:
    dialect = sniff(path)
    columns = identify(dialect)
    if not any(channel.unusable is None for channel in columns.channels):
        raise CortiframeError("it holds no signals: no column has samples in it")
    rows = Rows(path, dialect, columns)
    table = Table(rows.read, rows.count, columns.channels)
    _set_aside_ramp(table, unnamed=dialect.header is None and columns.format == "text")
    clock = _clock(table, columns, columns.rate_hz or request.rate_hz)
    signal = table.signal(request, clock.rate_hz, clock.breaks)
    timeline = Timeline(rows.count, clock.breaks)
    for index in columns.events:
        events = trigger_events(table.parts(index), signal.rate_hz, initial=0)
        for event in timeline.place(events, signal.rate_hz):
            signal.annotations.append(replace(event, text=rows.texts[int(event.text)]))
    signal.annotations.sort()
    signal.notes += columns.notes + rows.notes + clock.notes
    signal.metadata["format"] = columns.format
    return signal


def _set_aside_ramp(table: Table, *, unnamed: bool) -> None:
    """A first column that alone climbs evenly is a time or an index, whatever its name."""
    first, *others = table.channels
    if first.unusable or not others or table.n_rows < 8:
        return
    steps = np.diff(np.nan_to_num(table.read_rows(0, min(table.n_rows, 1000))[:, :2]), axis=0)
    ramps = (steps.min(axis=0) > 0) & (steps.max(axis=0) / 2 <= steps.min(axis=0))
    if ramps[0] and not ramps[1]:
        first.aside = "climbs evenly, as a time or an index does"
        if unnamed:
            names = ["column 1", *default_names(len(others))]
            for channel, name in zip(table.channels, names, strict=True):
                channel.name = name


def _clock(table: Table, columns: Columns, rate_hz: float | None) -> Timing:
    times = None if columns.time is None else table.column(columns.time)
    if columns.format == "OpenBCI" and times is not None:
        columns.time_unit_s = 1e-3 if times[0] > 1e11 else 1.0  # the Unix time, in ms or s
    if columns.counter is not None:
        times_s = None if times is None else times * (columns.time_unit_s or 1.0)
        if clock := from_counter(table.column(columns.counter), times_s, rate_hz):
            return clock
    if times is None or columns.time is None:
        return Timing(rate_hz)
    return from_times(times, columns.channels[columns.time].name, columns.time_unit_s, rate_hz)
