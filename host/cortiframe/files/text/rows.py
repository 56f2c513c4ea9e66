"""The rows of a text table, parsed once into numbers that can be read in any order."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.files.lazy_signals import Read
from cortiframe.files.text.columns import Columns
from cortiframe.files.text.decoding import is_blank, is_comment, open_text, split, to_number
from cortiframe.files.text.dialect import Dialect
from cortiframe.files.triggers import FIRST_TEXT

_BATCH_VALUES = 2**17
_HELD_VALUES = 2**22  # a longer table waits in a temporary file

Line = tuple[int, str]


class Rows:
    """Text columns read as NaN. A text among events reads as a code, which `text_of` turns back."""

    def __init__(self, path: Path, dialect: Dialect, columns: Columns) -> None:
        self._dialect, self._columns = dialect, columns
        self._width = len(dialect.numeric)
        self._coded = columns.events + columns.dated_events
        self._numbers = [
            i for i, numeric in enumerate(dialect.numeric) if numeric and i not in self._coded
        ]
        self._codes: dict[str, float] = {}
        self._n_empty = self._n_parsed = 0
        dated = (i for i in columns.times[:1] if any(":" in row[i] for row in dialect.sample))
        self._dates = next(dated, None)
        self.notes: list[str] = []
        self.count = 0
        self._between: list[tuple[int, float]] = []
        self.read = self._store(map(self._parse, self._batches(path)))
        self.texts = list(self._codes)
        #: Events that have a line to themselves, each with the row that follows it.
        self.between = [(row, self.text_of(code)) for row, code in self._between]
        if self._n_empty:
            self.notes.append(f"{self._n_empty} empty rows among the samples were passed over.")

    def text_of(self, code: float) -> str:
        if code >= FIRST_TEXT:
            return self.texts[int(code - FIRST_TEXT)]
        return "" if np.isnan(code) else f"{code:.15g}"

    def _batches(self, path: Path) -> Iterator[list[Line]]:
        lines = self._lines(path)
        while batch := list(islice(lines, _BATCH_VALUES // self._width)):
            yield batch

    def _lines(self, path: Path) -> Iterator[Line]:
        empty = 0
        with open_text(path) as file:
            if file.encoding == "cp1252":
                self.notes.append("The text is no UTF-8 and was read as Windows-1252.")
            for number, line in islice(enumerate(file, 1), self._dialect.first_line - 1, None):
                if is_blank(line):
                    empty += self._dialect.delimiter in line.strip(" \n") or self._width == 1
                elif not line.endswith("\n") and self._is_short(line):
                    self.notes.append(f"The last line, {number}, is cut short and was left out.")
                elif not is_comment(line):
                    self._n_empty, empty = self._n_empty + empty, 0
                    yield number, line

    def _is_short(self, line: str) -> bool:
        needed = max(self._numbers, default=0) + 1
        filled = any(row[needed - 1] for row in self._dialect.sample)
        return len(split(line, self._dialect.delimiter)) < needed - (not filled)

    def _parse(self, batch: list[Line]) -> Floats:
        values = np.full((len(batch), self._width), np.nan)
        plain = self._plain_numbers(batch)
        if plain is not None:
            values[:, self._numbers] = plain
        if plain is None or self._dates is not None or self._coded:
            for row, (number, line) in zip(values, batch, strict=True):
                cells = self._cells(number, line)
                if plain is None:
                    row[self._numbers] = [self._number(cells, i, number) for i in self._numbers]
                for i in self._coded:
                    row[i] = self._code(cells[i]) if cells[i] else np.nan
                if self._dates is not None:
                    seconds = _seconds(cells[self._dates])
                    row[self._dates] = (
                        self._number(cells, self._dates, number) if seconds is None else seconds
                    )
        return self._without_event_lines(values)

    def _without_event_lines(self, values: Floats) -> Floats:
        """A line with a time, an event and no value is no sample."""
        events, times = self._columns.events, self._columns.times
        if events and times:
            empty = np.isnan(values[:, [i for i in self._numbers if i not in times]]).all(axis=1)
            codes = np.nan_to_num(values[:, events])
            apart = empty & codes.any(axis=1)
            for n, row in enumerate(np.flatnonzero(apart).tolist()):
                self._between += [(self._n_parsed + row - n, code) for code in codes[row] if code]
            values = values[~apart]
        self._n_parsed += len(values)
        return values

    def _plain_numbers(self, batch: list[Line]) -> Floats | None:
        """NumPy's parser, many times faster, takes batches with nothing unusual in them."""
        delimiter, lines = self._dialect.delimiter, [line for _, line in batch]
        cuts = (
            len(line.split()) - 1 if delimiter == " " else line.count(delimiter) for line in lines
        )
        allowed = {self._width - 1, self._width - 1 - (self._width - 1 in self._coded)}
        if not allowed.issuperset(cuts) or any('"' in line for line in lines):
            return None
        if self._dialect.decimal == ",":
            if any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if delimiter != " ":  # empty cells, of which each pass fills every other
            two, filled = delimiter * 2, f"{delimiter}nan{delimiter}"
            lines = [f"{line.rstrip(chr(10))}{delimiter}" for line in lines]
            lines = [line.replace(two, filled).replace(two, filled) for line in lines]
        try:
            separator = delimiter.strip(" ") or None
            return np.loadtxt(
                lines, delimiter=separator, usecols=self._numbers, comments=None, ndmin=2
            )
        except ValueError:
            return None

    def _cells(self, number: int, line: str) -> list[str]:
        cells = split(line, self._dialect.delimiter)
        if any(cells[self._width :]) or (len(cells) < self._width and self._is_short(line)):
            raise CortiframeError(
                f"line {number} has {len(cells)} cells where the others have {self._width}; "
                "mend or remove it"
            )
        return cells + [""] * (self._width - len(cells))

    def _number(self, cells: list[str], column: int, number: int) -> float:
        try:
            return to_number(cells[column], self._dialect.decimal)
        except ValueError:
            raise CortiframeError(
                f"line {number} has {cells[column][:40]!r} in column "
                f"{self._columns.channels[column].name}, which is no number; mend or empty it"
            ) from None

    def _code(self, cell: str) -> float:
        with suppress(ValueError):
            if not abs(value := to_number(cell, self._dialect.decimal)) >= FIRST_TEXT:
                return value
        return self._codes.setdefault(cell, FIRST_TEXT + len(self._codes))

    def _store(self, batches: Iterator[Floats]) -> Read:
        width, held = self._width, [np.empty((0, self._width))]
        for batch in batches:
            held.append(batch)
            self.count += len(batch)
            if self.count * width > _HELD_VALUES:
                break
        else:
            array = np.concatenate(held)
            return lambda start, stop: array[start:stop]
        spill = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the signal
        for batch in chain(held, batches):
            spill.write(batch.tobytes())
        spill.flush()
        self.count = spill.tell() // (8 * width)
        return lambda start, stop: np.array(
            np.memmap(spill, np.float64, "r", 8 * width * start, (stop - start, width))
        )


def _seconds(cell: str) -> float | None:
    """Seconds in an ISO 8601 date and time; or in the time of day, after any other date."""
    if ":" not in cell:
        return None
    try:
        moment = datetime.fromisoformat(cell if "-" in cell else "")
        return (moment - datetime(2000, 1, 1, tzinfo=moment.tzinfo)).total_seconds()
    except ValueError:
        clock = re.search(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)", cell)
    if clock is None:
        return None
    return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
