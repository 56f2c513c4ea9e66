"""CSV and TSV as people save them, and the text files of headsets and boards."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.files import channel_kinds as kinds
from cortiframe.files.channels import Request
from cortiframe.files.headsets import headset_of
from cortiframe.files.lazy_signals import LazySignal, Timeline
from cortiframe.files.table import Table
from cortiframe.files.text.columns import SECONDS, Columns, identify
from cortiframe.files.text.decoding import to_number
from cortiframe.files.text.dialect import sniff
from cortiframe.files.text.rows import Rows
from cortiframe.files.timing import Timing
from cortiframe.files.triggers import Line, read_line
from cortiframe.signals import Annotation, default_names


def read_text(path: Path, request: Request) -> LazySignal:
    dialect = sniff(path)
    columns = identify(dialect)
    if not any(channel.is_listed for channel in columns.channels):
        raise CortiframeError("it holds no signals: no column has samples in it")
    rows = Rows(path, dialect, columns)
    if dialect.header is None and columns.format == "text":
        _count_from_second_column(rows, columns)
    table = Table(rows.read, rows.count, columns.channels, request, loose=True)
    timing = table.timing(request.rate_hz or columns.rate_hz, table.clock(SECONDS))
    timing.rate_hz = columns.rate_hz or timing.rate_hz  # `open_signal` overrules it, with a note

    def decode(name: str, pieces: Iterator[Floats], rate_hz: float) -> Line:
        wired = kinds.role_of(name) == kinds.TRIGGER
        return read_line(name, pieces, rate_hz, texts=rows.texts, from_zero=True, wired=wired)

    signal = table.signal(timing, decode=decode)
    timeline = Timeline(rows.count, timing.breaks)
    for row, text in rows.between:
        signal.annotations.append(Annotation(timeline.sample_of(row) / signal.rate_hz, 0.0, text))
    if columns.dated_events:
        signal.annotations += _dated_events(table, rows, columns, timing, signal.rate_hz)
    signal.annotations.sort()
    signal.notes += columns.notes + rows.notes
    signal.metadata["format"] = columns.format
    headset = headset_of([channel.name for channel in columns.channels])
    if headset and headset.rates_hz and signal.rate_hz < min(headset.rates_hz) / 2:
        signal.notes.append(
            f"The headset takes at least {min(headset.rates_hz):g} samples a second, so these rows "
            "are only snapshots and show no rhythm; set the app to record every sample."
        )
    return signal


def _count_from_second_column(rows: Rows, columns: Columns) -> None:
    """A first column that alone climbs evenly is a time or an index, and E1 is the next."""
    if len(columns.channels) < 2 or rows.count < 8:
        return
    steps = np.diff(np.nan_to_num(rows.read(0, min(rows.count, 1000))[:, :2]), axis=0)
    ramps = (steps.min(axis=0) > 0) & (steps.max(axis=0) / 2 <= steps.min(axis=0))
    if ramps[0] and not ramps[1]:
        names = ["column 1", *default_names(len(columns.channels) - 1)]
        for channel, name in zip(columns.channels, names, strict=True):
            channel.name, channel.other_name = channel.name if channel.other_name else name, name


def _number(text: str) -> float:
    return to_number(text, None)


def _dated_events(
    table: Table, rows: Rows, columns: Columns, timing: Timing, rate_hz: float
) -> Iterator[Annotation]:
    """OpenViBE lists a row's codes, their times and their durations, each with `:` between."""
    listed = np.column_stack([table.column(index) for index in columns.dated_events])
    events = []
    for row in np.flatnonzero(np.isfinite(listed[:, 0])):
        codes, dates, durations = (rows.text_of(code).split(":") for code in listed[row])
        try:
            pairs = zip(map(_number, dates), map(_number, durations), strict=True)
            events += [(*pair, code) for pair, code in zip(pairs, codes, strict=True)]
        except ValueError:
            raise CortiframeError(f"the events of sample {row + 1} lack their times") from None
    onsets_s = timing.samples_at(np.array([event[0] for event in events])) / rate_hz
    for onset_s, (_, duration_s, code) in zip(onsets_s.tolist(), events, strict=True):
        yield Annotation(onset_s, float(np.nan_to_num(duration_s)), code)
