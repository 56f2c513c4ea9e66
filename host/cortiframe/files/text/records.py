"""Small tables that are read by the names of their columns: events, channels and electrodes."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from cortiframe.errors import CortiframeError
from cortiframe.files.text.decoding import is_blank, is_comment, open_text, split

_MOST_ABOVE = 50  # lines of titles above the header


class Records(NamedTuple):
    header: list[str]  #: in lower case
    rows: list[tuple[int, list[str]]]  #: each with its line's number, and as wide as the header
    delimiter: str


def read_records(path: Path, is_header: Callable[[list[str]], bool]) -> Records | None:
    """The rows under the first line that some delimiter makes a header of; None if none does."""
    with open_text(path) as file:
        lines = [line.replace("\0", "") for line in file]
    for at, line in enumerate(lines[:_MOST_ABOVE]):
        headers = {d: _names(split(line.lstrip("#% \ufeff"), d)) for d in "\t;,|"}
        delimiter = max(headers, key=lambda d: len(headers[d]))
        if len(headers[delimiter]) == 1 and not is_header(headers[delimiter]):
            delimiter, headers[" "] = " ", _names(split(line.lstrip("#% "), " "))
        header = headers[delimiter]
        is_title = delimiter == " " and not _is_aligned(lines[at + 1 :], len(header))
        if is_header(header) and not is_title:
            return Records(header, rows_of(path, lines, at + 1, delimiter, header), delimiter)
    return None


def rows_of(
    path: Path, lines: list[str], first: int, delimiter: str, header: list[str]
) -> list[tuple[int, list[str]]]:
    """The rows from `lines[first]` on. A quoted cell may go over several lines."""
    body = ["\n" if is_comment(line) or is_blank(line) else line for line in lines[first:]]
    if delimiter == " ":
        body = [" ".join(line.split()) + "\n" for line in body]
    text = io.StringIO("".join(body).replace("\xa0", " "))
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    rows, width, done = [], len(header), 0
    try:
        for row in reader:
            number, spans_lines, done = (
                first + done + 1,
                reader.line_num > done + 1,
                reader.line_num,
            )
            cells = [cell.strip() for cell in row]
            if spans_lines and any(cell.count(delimiter) >= max(width - 1, 1) for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            if any(cells[width:]):
                raise csv.Error(f"it has {len(cells)} cells where the header has {width}")
            if any(cells) and _names(cells[:width]) != header:
                rows.append((number, (cells + [""] * width)[:width]))
    except csv.Error as error:
        raise CortiframeError(f"{path}, line {number if done else first + 1}: {error}") from None
    return rows


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s_-]+", "_", cell.strip().lower()) for cell in cells]


def _is_aligned(lines: list[str], width: int) -> bool:
    below = next((line for line in lines if not is_blank(line)), "")
    return len(split(below, " ")) == width and not re.search(r"[;|]", below)
