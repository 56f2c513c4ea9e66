"""How a text table was saved: its delimiter, decimal mark and header."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path

from cortiframe._core.validation import MAX_CHANNELS
from cortiframe.errors import CortiframeError
from cortiframe.files.channel_kinds import LABELS, TRIGGER, role_of
from cortiframe.files.channels import uv_per_unit
from cortiframe.files.text.decoding import (
    GROUPED,
    MISSING,
    decimal_mark,
    is_blank,
    is_comment,
    is_number,
    open_text,
    split,
)

RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling(?=:)|s?rate(?:_hz)?|sfreq|fs)\b"
    r"(?: ?[(\[](?P<before>k?hz)[)\]])?[\s:=,;\"]+(?:eeg_)?"
    r"(?P<number>\d[\d.,]*\d|\d) ?(?P<after>k?hz)?",
    re.IGNORECASE,
)

_LINES = 200
_TRANSPOSE = "transpose it, to one column for each channel and one row for each sample"
_TOO_WIDE = f"its rows are too long for the limit of {MAX_CHANNELS} channels; {_TRANSPOSE}"
_CLOCK = re.compile(r"\d:\d\d:\d\d")


@dataclass(frozen=True)
class Dialect:
    delimiter: str  #: a space stands for any run of white space
    decimal: str | None  #: None where the first rows hold only whole numbers
    first_line: int  #: of the samples, counted from 1
    preamble: list[str]  #: the lines above the header
    header: list[str] | None
    units: list[str] | None  #: a row of units under the header
    sample: list[list[str]]  #: the first rows, all of one width
    numeric: list[bool]  #: for each column, whether it holds numbers


def sniff(path: Path) -> Dialect:
    """Work out a table's form from its first few hundred lines."""
    with open_text(path) as file:
        numbered = enumerate(iter(lambda: file.readline(2**22), ""), 1)
        lines = dict(islice(((n, line) for n, line in numbered if not is_blank(line)), _LINES))
    body = [line for line in lines.values() if not is_comment(line)][-20:]
    if body and len(body[-1]) > 32 * MAX_CHANNELS:
        raise CortiframeError(_TOO_WIDE)
    delimiter = max("\t;|, ", key=lambda candidate: _fit(body, candidate))
    if _fit(body, delimiter)[0] < 0.25:
        raise CortiframeError("it holds no signals: there is no table of numbers in it")
    if delimiter == "," and _may_be_one_column(list(lines.values())):
        delimiter = ";"
    rows = {n: split(line, delimiter) for n, line in lines.items() if not is_comment(line)}
    widths = Counter(len(row) for row in rows.values() if any(map(is_number, row)))
    width = max(widths, key=lambda candidate: (widths[candidate], candidate))
    if width > MAX_CHANNELS + 32:
        raise CortiframeError(_TOO_WIDE)
    tail = [row for row in rows.values() if len(row) == width and any(map(is_number, row))][-20:]
    numeric = [_is_numeric(column) for column in zip(*tail, strict=True)]
    starts = [n for n, row in rows.items() if _holds_samples(lines[n], row, numeric)]
    if not starts:
        raise CortiframeError("it holds no signals: there is no table of numbers in it")
    numbered_header = len(starts) > 1 and _counts_columns(rows[starts[0]], rows[starts[1]])
    first = starts[numbered_header]
    for n in (n for n in reversed(rows) if n < first):  # events may come before any sample
        if len(rows[n]) < width or not _CLOCK.search(rows[n][0]) or any(rows[n][1 : width - 1]):
            break
        first = n
    above = [line for n, line in lines.items() if n < first]
    units = _cells_above(above, delimiter, width)
    if units and len(units) == width and _are_units(units):
        above.pop()
    else:
        units = None
    header = _cells_above(above, delimiter, width)
    if header:
        above.pop()
    spare = [""] * (len(header) - width if header else 0)
    units = units and units + spare
    sample = [row + spare for n, row in rows.items() if n >= first and len(row) == width]
    if not sample:
        raise CortiframeError(f"line {first} has other cells than the lines before it; mend them")
    numeric = [_is_numeric(column) for column in zip(*sample, strict=True)]
    if _has_channels_in_rows(sample, header, is_whole=len(lines) < _LINES):
        raise CortiframeError(f"each of its rows seems to be a channel; {_TRANSPOSE}")
    columns = list(compress(zip(*sample, strict=True), numeric))
    return Dialect(
        delimiter, decimal_of(columns, delimiter), first, above, header, units, sample, numeric
    )


def _has_channels_in_rows(
    sample: list[list[str]], header: list[str] | None, is_whole: bool
) -> bool:
    """Long rows with no names above them, that each start with a name, or are few."""
    width = len(sample[0])
    if width < 100 or (header and not all(map(is_number, header[1:-1]))):
        return False
    names = {row[0] for row in sample if not is_number(row[0]) and not _CLOCK.search(row[0])}
    return len(names) >= len(sample) or (is_whole and width > 2 * len(sample))


def _fit(lines: list[str], delimiter: str) -> tuple[float, int]:
    """How well a delimiter cuts lines into numbers; on a tie, the fewer cuts the better."""
    rows = [[cell for cell in split(line, delimiter) if cell] for line in lines]
    rows = [row for row in rows if row][-max(len(rows) // 2, 1) :]
    share = sum(sum(map(is_number, row)) / len(row) for row in rows) / max(len(rows), 1)
    cuts = all(delimiter in line.strip() for line in lines[-1:])
    if not cuts:
        return share * 0.99, 0
    # Text columns lower the share of the true delimiter, so a rarer character has the benefit.
    return (share + 1 if share >= 0.25 and delimiter in "\t;|" else share), delimiter == ","


def _may_be_one_column(lines: list[str]) -> bool:
    """`1,05` is one number, `C3,C4` above makes two columns, and `1,5` alone could be either."""
    pairs = [re.fullmatch(r"\s*[-+]?\d+,(\d+)\s*", line) for line in lines]
    first = next((i for i, pair in enumerate(pairs) if pair), None)
    if first is None or (first and "," in lines[first - 1]):
        return False
    if any(
        "," in line and not pair for line, pair in zip(lines[first:], pairs[first:], strict=True)
    ):
        return False
    if any(pair and re.match(r"0\d", pair[1]) for pair in pairs):
        return True
    raise CortiframeError(
        f"{lines[first].strip()!r} may be one number or two; use decimal points, "
        "or add a header with a name for each column"
    )


def _holds_samples(line: str, row: list[str], numeric: list[bool]) -> bool:
    cells = list(compress(row, numeric))
    numbers = [cell for cell in cells if is_number(cell)]
    filled = sum(cell.lower() not in MISSING or is_number(cell) for cell in cells)
    if RATE.search(line) or not numbers or len(row) == 1 < len(numeric):
        return False
    fractions = len(row) == len(numeric) and any(map(decimal_mark, numbers))
    return len(numbers) > filled / 2 or (len(numbers) == filled / 2 and fractions)


def _counts_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is a header that numbers the channels: `time,1,2,3`, or pandas's `0,1,2`."""
    labelled = not is_number(row[0])
    cells = row[labelled:]
    counts = any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))
    return counts and len(cells) > 1 and (labelled or all("." in c or "," in c for c in below))


def _are_units(cells: list[str]) -> bool:
    bare = [cell.strip("()[]").lower() for cell in cells]
    return sum(bool(uv_per_unit(c)) or c in ("s", "ms", "-") for c in bare) > len(cells) / 2


def _cells_above(above: list[str], delimiter: str, width: int) -> list[str] | None:
    """The last line's cells, if it has one for each column and is no title."""
    if not above or RATE.search(above[-1]):
        return None
    if is_comment(above[-1]) and (width == 1 or "=" in above[-1]):
        return None
    cells = split(above[-1].lstrip("#%/ "), delimiter)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 > 1:  # R names no row numbers; some rows end in a delimiter
        cells.append("")
    named = sum(map(bool, cells))
    if len(cells) == width + 1 and (LABELS.fullmatch(cells[-1]) or role_of(cells[-1]) == TRIGGER):
        return cells  # only the rows with an event have a cell for it
    return cells if len(cells) == width and (named > 1 or width == 1 or not cells[0]) else None


def _is_numeric(column: tuple[str, ...]) -> bool:
    filled = [cell for cell in column if cell.lower() not in MISSING]
    return sum(map(is_number, filled)) >= len(filled) / 2


def decimal_of(columns: list[tuple[str, ...]], delimiter: str) -> str | None:
    """The decimal mark of these columns of cells. A mark that could be either is refused."""
    numbers = [cell for column in columns for cell in column if is_number(cell)]
    marks = set(map(decimal_mark, numbers))
    points = [c for c in numbers if decimal_mark(c) == "." and not GROUPED[","].fullmatch(c)]
    if points and "," in marks:
        comma = next(cell for cell in numbers if decimal_mark(cell) == ",")
        raise CortiframeError(f"it has both {comma!r} and {points[0]!r}; use one decimal mark")
    if points or "," in marks:
        return "." if points else ","
    # What is left has three digits after any mark. Thousands stand among numbers with no mark.
    mark = None
    for column in columns:
        marked = [cell for cell in column if is_number(cell) and re.search("[.,]", cell)]
        if marked:
            mark = "." if "." in marked[0] else ","
            whole = sum(bool(re.fullmatch(r"-?[1-9]\d*", cell)) for cell in column)
            usual = delimiter == ";" or mark == "."
            if (whole > len(column) / 5 and (delimiter, mark) != (",", ".")) or not usual:
                raise CortiframeError(
                    f"the {mark!r} in {marked[0]!r} may mark decimals or thousands; "
                    "save it with decimal points and without marks for thousands"
                )
    return mark
