"""How a text table was saved: its encoding, delimiter, decimal mark and header."""

import codecs
import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path
from typing import TextIO

from cortiframe.errors import CortiframeError
from cortiframe.files.channels import uv_per_unit
from cortiframe.limits import MAX_CHANNELS

RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|s?rate(?:_hz)?|sfreq|fs)\b"
    r"(?: ?[(\[](?P<before>k?hz)[)\]])?[\s:=,;\"]+(?P<number>\d[\d.,]*\d|\d) ?(?P<after>k?hz)?",
    re.IGNORECASE,
)

_LINES = 200
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_SIGNS = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
# Decimal mark -> a number with its thousands set apart.
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_TOO_WIDE = (
    f"its rows are too long for the limit of {MAX_CHANNELS} channels; "
    "save one column for each channel and one row for each sample"
)


def open_text(path: Path) -> TextIO:
    """Open text in UTF-8, UTF-16 or UTF-32, with or without a mark, or else in Windows-1252."""
    with path.open("rb") as file:
        head = file.read(2**16)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
            encoding = "utf-8-sig"
        except UnicodeDecodeError:
            encoding = "cp1252"
    return path.open(encoding=encoding, errors="replace")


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


def is_blank(line: str) -> bool:
    """Whether a line holds no cell, as an empty row of a spreadsheet holds none."""
    return not line.strip(' \t\r\n,;|"\xa0\x1a\ufeff')


def is_comment(line: str) -> bool:
    return line.lstrip('" ').startswith(("#", "%", "//")) and not line.startswith("#N/A")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        raise CortiframeError("it is no table of numbers; save it as CSV") from None
    return [cell.strip() for cell in cells]


def to_number(cell: str, decimal: str | None) -> float:
    """A number as people write it; NaN for an empty cell; ValueError for anything else."""
    text = cell.translate(_SIGNS).removeprefix("'")
    if text.lower() in _MISSING:
        return math.nan
    decimal = decimal or _mark(text) or ","
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if decimal == "." and "," in text:
        raise ValueError(cell)
    return float(text.replace(",", ".").replace("_", "?"))


def _is_number(cell: str) -> bool:
    try:
        return not math.isnan(to_number(cell, None)) or cell.lower() == "nan"
    except ValueError:
        return False


def _mark(cell: str) -> str | None:
    """The decimal mark that a number proves. `1,234` proves none."""
    if cell.count(",") > 1 or cell.count(".") > 1:
        return "." if cell.count(",") > 1 else ","
    if "," in cell and "." in cell:
        return max(",.", key=cell.rindex)
    if "," in cell:
        return None if _GROUPED["."].fullmatch(cell) else ","
    return "." if "." in cell else None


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
    widths = Counter(len(row) for row in rows.values() if any(map(_is_number, row)))
    width = max(widths, key=lambda candidate: (widths[candidate], candidate))
    if width > MAX_CHANNELS + 32:
        raise CortiframeError(_TOO_WIDE)
    starts = [n for n, row in rows.items() if _holds_samples(lines[n], row, width)]
    if not starts:
        raise CortiframeError("it holds no signals: there is no table of numbers in it")
    numbered_header = len(starts) > 1 and _counts_columns(rows[starts[0]], rows[starts[1]])
    first = starts[numbered_header]
    above = [line for n, line in lines.items() if n < first]
    units = _cells_above(above, delimiter, width)
    if units and sum(bool(uv_per_unit(cell.strip("()[]"))) for cell in units) >= width / 2:
        above.pop()
    else:
        units = None
    header = _cells_above(above, delimiter, width)
    if header:
        above.pop()
    sample = [row for n, row in rows.items() if n >= first and len(row) == width]
    numeric = [_is_numeric(column) for column in zip(*sample, strict=True)]
    cells = [cell for row in sample for cell in compress(row, numeric)]
    return Dialect(delimiter, _decimal(cells), first, above, header, units, sample, numeric)


def _fit(lines: list[str], delimiter: str) -> tuple[float, int]:
    """How well a delimiter cuts lines into numbers; on a tie, the fewer cuts the better."""
    rows = [[cell for cell in split(line, delimiter) if cell] for line in lines]
    rows = [row for row in rows if row][-max(len(rows) // 2, 1) :]
    share = sum(sum(map(_is_number, row)) / len(row) for row in rows) / max(len(rows), 1)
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


def _holds_samples(line: str, row: list[str], width: int) -> bool:
    numbers = [cell for cell in row if _is_number(cell)]
    filled = sum(cell.lower() not in _MISSING or cell in numbers for cell in row)
    if RATE.search(line) or not numbers or (filled == 1 and width > 2 and len(row) == 1):
        return False
    fractions = len(row) == width and any(map(_mark, numbers))
    return len(numbers) > filled / 2 or (len(numbers) == filled / 2 and fractions)


def _counts_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2... that pandas gives to unnamed columns."""
    cells = row[1:] if row[0] == "" else row
    counts = any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))
    return counts and len(cells) > 1 and (row[0] == "" or all(map(_mark, below)))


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
    return cells if len(cells) == width and (named > 1 or width == 1 or not cells[0]) else None


def _is_numeric(column: tuple[str, ...]) -> bool:
    filled = [cell for cell in column if cell.lower() not in _MISSING]
    return sum(map(_is_number, filled)) >= len(filled) / 2


def _decimal(cells: list[str]) -> str | None:
    numbers = [cell for cell in cells if _is_number(cell)]
    marks = set(map(_mark, numbers))
    if "," in marks:
        points = [c for c in numbers if _mark(c) == "." and not _GROUPED[","].fullmatch(c)]
        if points:
            comma = next(cell for cell in numbers if _mark(cell) == ",")
            raise CortiframeError(f"it has both {comma!r} and {points[0]!r}; use one decimal mark")
        return ","
    if "." in marks:
        return "."
    if unsure := next((cell for cell in numbers if "," in cell), None):
        raise CortiframeError(
            f"the comma in {unsure!r} may mark decimals or thousands; save it with decimal points"
        )
    return None
