"""Names for the columns of the headsets and boards whose files have no header."""

import re
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.files import channel_kinds as kinds
from cortiframe.files.headsets import BRAINFLOW, UNNAMED
from cortiframe.files.text.decoding import to_number
from cortiframe.files.text.dialect import Dialect
from cortiframe.files.timing import counter_stride, unix_unit
from cortiframe.signals import default_names

_LAST = ["Timestamp", "Marker Channel"]


class Board(NamedTuple):
    format: str
    names: list[str]
    names_by_place: list[str]  #: what the columns are called if the layout is not known
    note: str | None = None


def board_header(dialect: Dialect) -> Board | None:
    preamble, width = "".join(dialect.preamble), len(dialect.numeric)
    by_place = default_names(width)
    if "%OpenBCI" in preamble:
        stated = re.search(r"Number of channels = (\d+)", preamble)
        fitting = next((n for n in (16, 8) if n < sum(dialect.numeric)), 4)
        names = _exg(width, 1, min(int(stated[1]) if stated else fitting, width - 1), [])
        return Board("OpenBCI", names, names)
    labels = re.search(r"\blabels:([^,;\n]+)", preamble)  # as Emotiv's TestBench lists them
    if labels and len(labels[1].split()) == width:
        return Board("text", labels[1].split(), by_place)
    values = np.array([[_number(cell, dialect) for cell in row] for row in dialect.sample])
    filled = width - (not any(row[-1] for row in dialect.sample))  # rows may end in a delimiter
    for whose, names in UNNAMED.items():
        spare = [f"column {i + 1}" for i in range(len(names), width)]
        if len(names) == filled and all(map(_fits, names, values.T)):
            note = f"The columns have no names, and were read as {whose}."
            return Board("text", names + spare, by_place, note)
    counter = values[:, 0]
    if width < 4 or not all(dialect.numeric) or unix_unit(values[-1, -2]) != 1:
        return None
    if not ((counter == np.rint(counter)) & (counter >= 0)).all():
        return None
    first, counts = BRAINFLOW.get(width, (1, (width - 3,)))
    moving = np.mean(np.diff(values, axis=0) != 0, axis=0) > 0.5 if len(values) > 1 else []
    count = max(n for n in counts if all(moving[first + counts[0] : first + n]))
    note = (
        f"BrainFlow does not name the board. Of its {width} columns, {first + 1} to "
        f"{first + count} were read as EEG in µV; --channels changes that."
    )
    by_place = _exg(width, 1, width - 3, _LAST)
    return Board("BrainFlow", _exg(width, first, count, _LAST), by_place, note)


def _number(cell: str, dialect: Dialect) -> float:
    try:
        return to_number(cell, dialect.decimal)
    except ValueError:
        return np.nan


def _fits(name: str, values: Floats) -> bool:
    """Whether a column's values suit the role that this name gives it."""
    role = kinds.role_of(name)
    if role == kinds.COUNTER:
        return bool(counter_stride(values))
    if role == kinds.RECEIVED:
        return bool(np.isin(values, (0, 1)).all())
    return role != kinds.CLOCK or unix_unit(values[-1]) is not None


def _exg(width: int, first: int, count: int, last: list[str]) -> list[str]:
    """The names that OpenBCI's GUI gives to the columns."""
    names = ["Sample Index", *(f"column {i + 1}" for i in range(1, width - len(last))), *last]
    names[first : first + count] = [f"EXG Channel {i}" for i in range(count)]
    return names
