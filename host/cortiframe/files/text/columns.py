"""What each column of a text table is: a channel, the time, a counter or events."""

import re
from dataclasses import dataclass, field

from cortiframe.errors import CortiframeError
from cortiframe.files import channels as ch
from cortiframe.files.text.decoding import to_number
from cortiframe.files.text.dialect import RATE, Dialect
from cortiframe.signals import default_names

_TIME = re.compile(r"t|(date|elapsed|lsl)?[ _]?times?([ _]?stamps?)?|zeit|temps|tiempo", re.I)
_INDEX = re.compile(r"|#|n|index|idx|id|row|unnamed: 0|counter|samples?([ _]?(index|n\w*))?", re.I)
_EVENTS = re.compile(r"(event|label|annotation|stimulus|class|condition|comment|note)s?", re.I)
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[_ /]([uµμmn]V|[uµμm]?s|sec|seconds))", re.I)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6)
# Columns of a BrainFlow file -> its EEG channels: Ganglion, Cyton, Cyton with Daisy, FreeEEG32.
_BRAINFLOW = {15: 4, 25: 4, 24: 8, 32: 16, 35: 32}


@dataclass
class Columns:
    channels: list[ch.Channel]
    format: str = "text"
    rate_hz: float | None = None  #: where a line above the table states it
    time: int | None = None
    time_unit_s: float | None = None
    counter: int | None = None
    events: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def identify(dialect: Dialect) -> Columns:
    preamble = "".join(dialect.preamble)
    header, units, n_eeg = dialect.header, dialect.units, None
    kind = (
        "OpenBCI" if "%OpenBCI" in preamble else "BrainFlow" if _is_brainflow(dialect) else "text"
    )
    width = len(dialect.numeric)
    if kind != "text" and header is None:
        header, n_eeg = _board_header(dialect, kind, preamble)
    names = list(header or default_names(width))
    if not names[-1] and all(row[0].isdigit() and row[-1] for row in dialect.sample):
        names.insert(0, names.pop())  # R gives its row numbers no cell in the header
    stated = re.search(r"\bunits?\b[\s:=,;]+(\w+)", preamble, re.I)
    default_unit = stated[1] if stated and ch.uv_per_unit(stated[1]) else ""
    units = [unit.strip("()[]-") for unit in units] if units else [default_unit] * width
    for i, name in enumerate(names):
        if (match := _UNIT.fullmatch(name)) and _is_unit(unit := match[2] or match[3] or ""):
            names[i], units[i] = match[1], unit
        elif name.lower() in _SECONDS:
            names[i], units[i] = "time", name
    labels = [name or f"column {i + 1}" for i, name in enumerate(names)]
    columns = Columns(ch.named_channels(labels, units), kind, _stated_rate(preamble))
    for i, (name, channel) in enumerate(zip(names, columns.channels, strict=True)):
        if channel.unusable == ch.TRIGGER or _EVENTS.fullmatch(name):
            columns.events.append(i)
            channel.unusable = "events, read as annotations"
        elif _TIME.fullmatch(name):
            channel.unusable = "the time"
            if columns.time is None:
                columns.time = i
                columns.time_unit_s = _SECONDS.get(units[i].lower()) if dialect.numeric[i] else 1.0
        elif not dialect.numeric[i]:
            channel.unusable = "text"
        elif _INDEX.fullmatch(name) and (name or i == 0):
            channel.unusable = "the sample's number"
        elif kind != "text" and name.startswith("EXG Channel"):
            channel.unit = "uV"
        elif kind != "text":
            channel.aside = "no EEG input of the board"
    if kind != "text" and sum(channel.unit == "uV" for channel in columns.channels) != 4:
        columns.counter = 0  # the four-channel Ganglion numbers its packets in another way
    if header is None and dialect.preamble:
        columns.notes.append(f"No line above the samples names all {width} columns.")
    if kind == "BrainFlow":
        columns.time_unit_s = 1.0
        columns.notes.append(
            f"BrainFlow does not name the board. Of its {width} columns, {n_eeg} after the first "
            "were read as EEG in µV; --channels changes that."
        )
    return columns


def _is_unit(text: str) -> bool:
    return bool(ch.uv_per_unit(text)) or text.lower() in _SECONDS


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


def _is_brainflow(dialect: Dialect) -> bool:
    """No header; a packet counter first; the Unix time and a marker last."""
    if dialect.header or len(dialect.numeric) < 4 or not all(dialect.numeric):
        return False
    try:
        ends = [[to_number(row[i], dialect.decimal) for i in (0, -2)] for row in dialect.sample]
    except ValueError:
        return False
    return all(count.is_integer() and count >= 0 and 1e9 < time < 1e10 for count, time in ends)


def _board_header(dialect: Dialect, kind: str, preamble: str) -> tuple[list[str], int]:
    """The names that OpenBCI's GUI gives to the columns, for files that have none."""
    width = len(dialect.numeric)
    if kind == "BrainFlow":
        n_eeg, last = _BRAINFLOW.get(width, width - 3), ["Timestamp", "Marker Channel"]
    else:
        stated = re.search(r"Number of channels = (\d+)", preamble)
        fitting = next((n for n in (16, 8) if n < sum(dialect.numeric)), 4)
        n_eeg, last = min(int(stated[1]) if stated else fitting, width - 1), []
    others = [f"column {i + 1}" for i in range(n_eeg + 1, width - len(last))]
    return ["Sample Index", *(f"EXG Channel {i}" for i in range(n_eeg)), *others, *last], n_eeg
