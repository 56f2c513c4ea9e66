"""The header of EDF and BDF files (Kemp et al., 1992; Kemp and Olivan, 2003), read and written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from cortiframe.errors import CortiframeError

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")

FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header_bytes": 8,
    "variant": 44,
    "n_records": 8,
    "record_s": 8,
    "n_signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefiltering": 80,
    "per_record": 8,
    "reserved": 32,
}

# The format has no field for a position, so ours stands in the transducer's free text.
_POSITION = re.compile(r"electrode at ((?:-?\d+\.\d+ ){2,3})mm")


@dataclass
class Header:
    """The header's fields, as text."""

    file: dict[str, str]
    signals: list[dict[str, str]]

    @classmethod
    def read(cls, stream: BinaryIO) -> "Header":
        def field(width: int) -> str:
            data = stream.read(width)
            if len(data) < width:
                raise CortiframeError("its header is cut short; copy the file again")
            return data.strip().decode("latin-1").rstrip("\0 ")

        file = {name: field(width) for name, width in FILE_FIELDS.items()}
        if not file["n_signals"].isdecimal():  # so at most 9999
            raise CortiframeError(f"its header is damaged: it states {file['n_signals']!r} signals")
        signals: list[dict[str, str]] = [{} for _ in range(int(file["n_signals"]))]
        for name, width in SIGNAL_FIELDS.items():
            for signal in signals:
                signal[name] = field(width)
        return cls(file, signals)

    @property
    def n_bytes(self) -> int:
        return 256 * (len(self.signals) + 1)

    def encode(self) -> bytes:
        file = self.file | {"header_bytes": str(self.n_bytes), "n_signals": str(len(self.signals))}
        fields = [file[name].ljust(width) for name, width in FILE_FIELDS.items()]
        for name, width in SIGNAL_FIELDS.items():
            fields += [signal.get(name, "").ljust(width) for signal in self.signals]
        data = "".join(fields).encode("latin-1")
        if len(data) != self.n_bytes:
            raise CortiframeError("a value does not fit the EDF header; export to .fif instead")
        return data

    def start_time(self) -> datetime | None:
        """None where the file withholds its date or garbles it."""
        if self.file["recording"].startswith("Startdate X"):
            return None
        try:
            fields = re.findall(r"\d+", f"{self.file['date']} {self.file['time']}")
            day, month, year, hour, minute, second = map(int, fields)
            return datetime(year + (2000 if year < 85 else 1900), month, day, hour, minute, second)
        except ValueError:
            return None


def number(fields: dict[str, str], name: str) -> float:
    """A numeric field. Some writers use a decimal comma."""
    text = fields[name].replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", text):
        raise CortiframeError(f"its header is damaged: {name} is {fields[name]!r}, not a number")
    return float(text)


def position_text(position_mm: Sequence[float]) -> str:
    return f"electrode at {' '.join(f'{value:.4f}' for value in position_mm)} mm"


def position_in(transducer: str) -> list[float] | None:
    match = _POSITION.fullmatch(transducer)
    return [float(value) for value in match[1].split()] if match else None
