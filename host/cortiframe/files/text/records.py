"""Small tables that are read by the names of their columns: events, channels and electrodes."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from cortiframe.errors import CortiframeError
from cortiframe.files.text.decoding import is_blank, is_comment, is_number, open_text, split

_MOST_ABOVE = 50  # lines of titles above the header


class Records(NamedTuple):
    header: list[str]  #: as `column_name` spells them
    rows: list[tuple[int, list[str]]]  #: each with its line's number, and as wide as the header
    delimiter: str


def read_records(
    path: Path, is_header: Callable[[list[str]], bool], *, keep_first: bool = False
) -> Records | None:
    """The rows under the first line that some delimiter makes a header of; None if none does.

    With `keep_first`, that line is a row too.
    """
    with open_text(path) as file:
        lines = [line.replace("\0", "") for line in file]
    for at, line in enumerate(lines[:_MOST_ABOVE]):
        headers = {d: list(map(column_name, split(line.lstrip("#% \ufeff"), d))) for d in "\t;|, "}
        # A comma may be a decimal mark, and a space part of a name.
        delimiter = next(
            (d for d in headers if len(headers[d]) > 1 and is_header(headers[d])), "\t"
        )
        header = headers[delimiter]
        is_title = delimiter == " " and not _is_aligned(lines[at + 1 :], len(header))
        if is_header(header) and not is_title:
            rows = _rows(path, lines, at + (not keep_first), delimiter, len(header))
            unlike = [row for row in rows if keep_first or list(map(column_name, row[1])) != header]
            return Records(header, unlike, delimiter)
    return None


def column_name(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().lower())


def _rows(
    path: Path, lines: list[str], first: int, delimiter: str, width: int
) -> list[tuple[int, list[str]]]:
    """The rows from `lines[first]` on. A quoted cell may go over several lines."""
    body = ["\n" if _is_no_row(line, delimiter, width) else line for line in lines[first:]]
    if delimiter == " ":
        body = [" ".join(line.split()) + "\n" for line in body]
    text = io.StringIO("".join(body).replace("\xa0", " "))
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    rows, number = [], first + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in row):
                raise csv.Error("a quotation mark is never closed")
            if any(cells[width:]):
                raise csv.Error(f"it has {len(cells)} cells where the header has {width}")
            if any(cells):
                rows.append((number, (cells + [""] * width)[:width]))
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise CortiframeError(f"{path}, line {number}: {error}") from None
    return rows


def _is_no_row(line: str, delimiter: str, width: int) -> bool:
    """A blank line or a comment. A row whose first cell is a label, such as `#1`, is neither."""
    if not is_comment(line):
        return is_blank(line)
    cells = split(line, delimiter)
    return len(cells) != width or not any(map(is_number, cells[1:]))


def _is_aligned(lines: list[str], width: int) -> bool:
    below = next((line for line in lines if not is_blank(line)), "")
    return len(split(below, " ")) == width and not re.search(r"[;|]", below)
