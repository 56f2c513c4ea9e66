"""Text as people save it: its encoding, its cells, and the numbers in them."""

import codecs
import csv
import math
import re
from pathlib import Path
from typing import TextIO

from cortiframe.errors import CortiframeError

MISSING = ("", "nan", "na", "n/a", "null", "none", "-", "#n/a", "#div/0!", "#value!", "#num!")
_SIGNS = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
# Decimal mark -> a number with its thousands set apart.
GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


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
        text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
        mostly_utf8 = 2 * text.count("\ufffd") <= sum(not c.isascii() for c in text)
        encoding = "utf-8-sig" if mostly_utf8 else "cp1252"
    return path.open(encoding=encoding, errors="replace")


def is_blank(line: str) -> bool:
    """Whether a line holds no cell, as an empty row of a spreadsheet holds none."""
    return not line.strip(' \t\r\n,;|"\xa0\x1a\ufeff')


def is_comment(line: str) -> bool:
    return bool(re.match(r'[" ]*(%|//|#(?!N/A|[A-Z/0]+!))', line))


def split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\0", "").replace("\xa0", " ")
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
    if text.lower() in MISSING:
        return math.nan
    decimal = decimal or decimal_mark(text) or ","
    if grouped := GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if decimal == "." and "," in text:
        raise ValueError(cell)
    return float(text.replace(",", ".").replace("_", "?"))


def is_number(cell: str) -> bool:
    try:
        return not math.isnan(to_number(cell, None)) or cell.lower() == "nan"
    except ValueError:
        return False


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that a number proves. `1,234` proves none."""
    if cell.count(",") > 1 or cell.count(".") > 1:
        return "." if cell.count(",") > 1 else ","
    if "," in cell and "." in cell:
        return max(",.", key=cell.rindex)
    if "," in cell:
        return None if GROUPED["."].fullmatch(cell) else ","
    return "." if "." in cell else None
