"""What each column of a text table is: a channel, the time, a counter or events."""

import re
from dataclasses import dataclass, field

from cortiframe.errors import CortiframeError
from cortiframe.files import channel_kinds as kinds
from cortiframe.files import channels as ch
from cortiframe.files.text.boards import board_header
from cortiframe.files.text.decoding import to_number
from cortiframe.files.text.dialect import RATE, Dialect
from cortiframe.signals import default_names

SECONDS = dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
SECONDS |= dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3)
SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6)

# These are too short or too common to mean the same in other formats.
_TIME = re.compile(r"t|zeit|temps|tiempo", re.I)
_INDEX = re.compile(r"|#|n|index|idx|id|row|unnamed: 0|samples?[ _]?n\w*", re.I)
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[_ /]([uµμmn]V|[uµμm]?s|sec|seconds))", re.I)
_OPENVIBE_TIME = re.compile(r"Time:(\d+(?:\.\d+)?)Hz")
_OPENVIBE_EVENTS = ["Event Id", "Event Date", "Event Duration"]


@dataclass
class Columns:
    channels: list[ch.Channel]
    format: str = "text"
    rate_hz: float | None = None  #: where the header or a line above it states it
    times: list[int] = field(default_factory=list)
    events: list[int] = field(default_factory=list)
    dated_events: list[int] = field(default_factory=list)  #: of codes, their times and durations
    notes: list[str] = field(default_factory=list)


def identify(dialect: Dialect) -> Columns:
    preamble, width = "".join(dialect.preamble), len(dialect.numeric)
    board = board_header(dialect) if dialect.header is None else None
    kind = board.format if board else "OpenBCI" if "%OpenBCI" in preamble else "text"
    names = list(board.names if board else dialect.header or default_names(width))
    if not names[-1] and all(row[0].isdigit() and row[-1] for row in dialect.sample):
        names.insert(0, names.pop())  # R gives its row numbers no cell in the header
    units = _take_units(names, dialect)
    labels = [name or f"column {i + 1}" for i, name in enumerate(names)]
    columns = Columns(ch.named_channels(labels, units), kind, _stated_rate(preamble))
    if (openvibe := _OPENVIBE_TIME.fullmatch(names[0])) and float(openvibe[1]):
        columns.format, columns.rate_hz = "OpenViBE", float(openvibe[1])
        columns.channels[0].unit = "s"
        if names[-3:] == _OPENVIBE_EVENTS:
            columns.dated_events = list(range(width - 3, width))
    # Mind Monitor's header has one more cell than its samples, and so may be passed over.
    by_place = board.names_by_place if board else default_names(width) * (names[-1] == "Elements")
    for i, (name, channel) in enumerate(zip(names, columns.channels, strict=True)):
        role = kinds.role_of(name)
        channel.other_name = by_place[i] if by_place else None
        if i in columns.dated_events:
            channel.unusable = "events, read as annotations"
        elif role == kinds.TRIGGER or kinds.LABELS.fullmatch(name):
            columns.events.append(i)
            channel.aside = kinds.TRIGGER
        elif role == kinds.CLOCK or _TIME.fullmatch(name):
            columns.times.append(i)
            channel.aside = kinds.CLOCK
            channel.unit = channel.unit if dialect.numeric[i] else "s"
        elif not dialect.numeric[i]:
            channel.unusable = "text"
        elif _INDEX.fullmatch(name) and (name or i == 0):
            channel.aside = kinds.COUNTER
    if sum(name.startswith("EXG Channel") for name in names) == 4:
        columns.channels[0].aside = "the packet's number"  # a Ganglion's is no count of samples
    if board and board.note:
        columns.notes.append(board.note)
    elif not (board or dialect.header) and dialect.preamble:
        columns.notes.append(f"No line above the samples names all {width} columns.")
    return columns


def _take_units(names: list[str], dialect: Dialect) -> list[str]:
    """Each column's unit. One that is part of a name is taken out of `names`."""
    stated = re.search(r"\bunits?\b[\s:=,;]+(\w+)", "".join(dialect.preamble), re.I)
    usual = stated[1] if stated and ch.uv_per_unit(stated[1]) else ""
    units = [unit.strip("()[]-") for unit in dialect.units or [usual] * len(names)]
    for i, name in enumerate(names):
        if (match := _UNIT.fullmatch(name)) and _is_unit(unit := match[2] or match[3] or ""):
            names[i], units[i] = match[1], unit
        elif name.lower() in SECONDS:
            names[i], units[i] = "time", name
    return units


def _is_unit(text: str) -> bool:
    return bool(ch.uv_per_unit(text)) or text.lower() in SECONDS


def _stated_rate(preamble: str) -> float | None:
    match = RATE.search(preamble)
    if not match:
        return None
    try:  # 1,000 Hz is a thousand, and 999,41 Hz has a decimal comma
        rate = to_number(match["number"], "." if re.search(r",000|\.", match["number"]) else ",")
    except ValueError:
        rate = 0.0
    if not rate:
        raise CortiframeError(f"{match[0]!r} states no usable rate; mend or remove that line")
    return rate * (1e3 if (match["before"] or match["after"] or "").lower() == "khz" else 1)
