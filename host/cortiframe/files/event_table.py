"""Events from a table: a BIDS events.tsv, or any table of onset, duration and label."""

import math
import operator
import re
from pathlib import Path
from unicodedata import normalize

from cortiframe._core.text import counted, some
from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError
from cortiframe.files.events import add_events, from_program
from cortiframe.files.text.columns import SECONDS
from cortiframe.files.text.decoding import is_number, to_number
from cortiframe.files.text.dialect import decimal_of
from cortiframe.files.text.records import Records, column_name, read_records
from cortiframe.signals import Signal

# The names that each column may have, in order of preference.
_ONSET = ("onset", "onset_time", "start", "start_time", "begin", "time", "sample", "onset_sample")
_DURATION = ("duration", "dur", "length")
_END = ("end", "end_time", "stop", "stop_time", "offset")
_LABEL = (
    *("trial_type", "label", "description", "annotation", "text", "event", "event_type", "type"),
    *("condition", "class", "marker", "name", "stimulus", "value", "event_id", "code", "trigger"),
    "kind",
)
_NOTHING = ("", "n/a")


def table_and_column(events: PathLike) -> tuple[Path, str | None]:
    """`TABLE:COLUMN` takes the labels from that column."""
    table, _, column = str(events).rpartition(":")
    if not Path(events).exists() and Path(table).is_file():
        return Path(table), column
    return Path(events), None


def add_event_table(signal: Signal, path: Path, column: str | None = None) -> None:
    if not path.is_file():
        raise CortiframeError(f"the table of events {path} does not exist; check the name")
    table = read_records(path, lambda header: _find(header, _ONSET) is not None)
    table = table or _without_header(path, signal.notes)
    onsets = _seconds(path, table, _ONSET, signal.rate_hz) or []
    durations = _seconds(path, table, _DURATION, signal.rate_hz)
    if durations is None and (ends := _seconds(path, table, _END, signal.rate_hz)):
        durations = [end - onset for onset, end in zip(onsets, ends, strict=True)]
    labels = _labels(path, table, column, signal.notes)
    events = []
    for (line, _), onset, duration, label in zip(
        table.rows, onsets, durations or [0.0] * len(onsets), labels, strict=True
    ):
        if duration < 0:
            raise CortiframeError(f"{path}, line {line}: the event ends before it starts")
        if not math.isnan(onset):
            duration = 0.0 if math.isnan(duration) else duration
            events.append(from_program(onset, duration, label, signal.rate_hz))
    add_events(signal, events, path.name)
    if undated := len(onsets) - len(events):
        signal.notes.append(f"Left out of {path.name}, with no onset: {counted(undated, 'row')}.")


def _without_header(path: Path, notes: list[str]) -> Records:
    """Rows of onset, duration and label; or of onset and label."""

    def is_row(cells: list[str]) -> bool:
        return 2 <= len(cells) <= 3 and all(is_number(c.replace("_", "-")) for c in cells[:-1])

    table = read_records(path, is_row, keep_first=True)
    cure = "give it a header such as onset,duration,label"
    if table is None or table.rows[0][0] > 1:
        raise CortiframeError(f"{path} has no column onset; {cure}")
    table = table._replace(header=[*["onset", "duration"][: len(table.header) - 1], "label"])
    onsets, durations = (_seconds(path, table, names, 1.0) for names in (_ONSET, _DURATION))
    if onsets and durations and all(map(operator.le, onsets, durations)):
        raise CortiframeError(f"the second column of {path} may be a duration or an end; {cure}")
    notes.append(f"{path.name} has no header, and was read as {', '.join(table.header)}, in s.")
    return table


def _find(header: list[str], names: tuple[str, ...]) -> tuple[int, str] | None:
    """The first column with one of these names, and the unit after the name, as in `onset (ms)`."""
    for name in names:
        for index, cell in enumerate(header):
            match = re.fullmatch(rf"{name}s?(?:[_/]?[(\[](\w+)[)\]]|[_/](?:in_)?(\w+))?", cell)
            unit = match and (match[1] or match[2] or ("samples" if "sample" in name else "s"))
            if unit and (unit in SECONDS or unit in ("sample", "samples")):
                return index, unit
    return None


def _seconds(
    path: Path, table: Records, names: tuple[str, ...], rate_hz: float
) -> list[float] | None:
    """A column of times; NaN where a cell is empty."""
    if (found := _find(table.header, names)) is None:
        return None
    index, unit = found
    if table.header.count(table.header[index]) > 1:
        raise CortiframeError(f"{path} has two columns {table.header[index]}; keep one")
    try:
        decimal = decimal_of([tuple(row[index] for _, row in table.rows)], table.delimiter)
    except CortiframeError as error:
        raise CortiframeError(f"{path}, column {table.header[index]}: {error}") from None
    times = []
    for line, row in table.rows:
        try:
            times.append(to_number(row[index], decimal) * SECONDS.get(unit, 1 / rate_hz))
            if abs(times[-1]) > 1e13:
                raise ValueError
        except ValueError:
            raise CortiframeError(
                f"{path}, line {line}: {table.header[index]} is {row[index][:40]!r}, "
                f"which is no number of {'seconds' if unit == 's' else unit}"
            ) from None
    return times


def _labels(path: Path, table: Records, column: str | None, notes: list[str]) -> list[str]:
    """Each row's label, from the first column of labels that has one for it."""
    header = table.header
    if column is not None:
        if (asked := column_name(column)) not in header:
            raise CortiframeError(f"{path} has no column {column}; it has {some(header, 12)}")
        columns = [header.index(asked)]
    else:
        columns = [header.index(n) for name in _LABEL for n in (name, f"{name}s") if n in header]
    timed = {found[0] for names in (_ONSET, _DURATION, _END) if (found := _find(header, names))}
    others = [name for index, name in enumerate(header) if name and index not in timed]
    if not columns and len(others) == 1:
        columns = [header.index(others[0])]
    elif not columns and others:
        notes.append(
            f"No column of {path.name} is named label or trial_type; "
            f"--events {path.name}:COLUMN takes the labels from one of {some(others, 8)}."
        )
    texts = [
        next((row[i] for i in columns if row[i].lower() not in _NOTHING), "")
        for _, row in table.rows
    ]
    if unnamed := texts.count(""):
        notes.append(
            f"In {path.name}, {counted(unnamed, 'row')} with no label got the label event."
        )
    texts = [normalize("NFC", text) for text in texts]  # an accent has two spellings
    # A spreadsheet or pandas may have turned the code 1 into 1.0.
    return [re.sub(r"^(-?\d+)\.0+$", r"\1", text) or "event" for text in texts]
