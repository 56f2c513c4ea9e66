"""The two formats of the Open Ephys GUI, through Neo, which does not report their lost samples.

Nor does it read the older format's messages, or tell the rise of its TTL lines from their fall.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cortiframe._core.text import some
from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Request
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.formats.through_neo import NeoStream, Segment, Stretch
from cortiframe.files.lazy_signals import LazySignal
from cortiframe.files.triggers import Line
from cortiframe.signals import Annotation

# The older format: after its header, a file holds records of one of these kinds.
_HEADER, _RECORD = 1024, 1024
_SAMPLES = np.dtype([("sample", "<i8"), ("", "V4"), ("", ">i2", _RECORD), ("", "V10")])
_EVENT = np.dtype(
    [
        ("sample", "<i8"),
        ("", "V2"),
        ("type", "u1"),
        ("", "V1"),
        ("high", "u1"),
        ("line", "u1"),
        ("", "V2"),
    ]
)
_TTL = 3
_OWN_MESSAGE = re.compile(r"Software Time|Start Time for|Processor: .* start time", re.IGNORECASE)


def read_open_ephys(path: Path, request: Request) -> LazySignal:
    folder = (path if path.is_dir() else path.parent).absolute()
    with reading("Open Ephys"):
        if any(folder.rglob("structure.oebin")):
            stream = NeoStream("OpenEphysBinary", str(folder), request)
            stream.stretches = [
                s for part in stream.segments for s in _binary_stretches(stream, part)
            ]
            lines = stream.events(_binary_text)
        else:
            folders = sorted({str(file.parent) for file in folder.rglob("*.continuous")})
            if len(folders) > 1:
                raise CortiframeError(
                    f"it holds several recordings; name one of {some(folders, 3)}"
                )
            stream = NeoStream("OpenEphys", folders[0], request)
            stream.stretches = [
                s for part in stream.segments for s in _stretches(stream, folder, part)
            ]
            lines = [
                Line("events", list(_events(stream, folder, part))) for part in stream.segments
            ]
        return stream.signal("Open Ephys", lines, sensors=["ADC"])


def _binary_stretches(stream: NeoStream, segment: Segment) -> list[Stretch]:
    buffer = stream.reader.header["signal_streams"][stream.index]["buffer_id"]
    data = Path(stream.reader.get_analogsignal_buffer_description(*segment, buffer)["file_path"])
    for name in ("sample_numbers.npy", "timestamps.npy"):  # the second before version 0.6
        if data.with_name(name).is_file():
            return stream.split(segment, np.load(data.with_name(name), mmap_mode="r"))
    return [stream.whole(segment)]


def _binary_text(channel: str, label: str) -> str:
    return f"TTL {label}" if label.isdecimal() and "message" not in channel.lower() else label


def _files(folder: Path, ending: str, segment: Segment) -> list[Path]:
    """Each time acquisition starts again, the names of its files get a number: `_2`, `_3`..."""
    files = sorted(folder.rglob(f"*{ending}"))
    numbers = [re.search(r"_(\d+)$", file.stem) for file in files]
    return [
        f for f, n in zip(files, numbers, strict=True) if (int(n[1]) - 1 if n else 0) == segment[1]
    ]


def _records(file: Path, form: np.dtype) -> np.ndarray:
    count = (file.stat().st_size - _HEADER) // form.itemsize
    return np.memmap(file, form, "r", _HEADER, count) if count > 0 else np.empty(0, form)


def _stretches(stream: NeoStream, folder: Path, segment: Segment) -> Iterator[Stretch]:
    """Neo fills lost records with zeros, so the stretches skip those rows."""
    whole = stream.whole(segment)
    firsts = _records(_files(folder, ".continuous", segment)[0], _SAMPLES)["sample"]
    rows = firsts - round(whole.start_s * stream.rate_hz)
    rows = rows[(rows >= 0) & (rows < whole.size)]
    for run in np.split(rows, np.flatnonzero(np.diff(rows) != _RECORD) + 1):
        first = int(run[0])
        yield Stretch(segment, first, len(run) * _RECORD, whole.start_s + first / stream.rate_hz)


def _events(stream: NeoStream, folder: Path, segment: Segment) -> Iterator[Annotation]:
    zero_s = float(stream.place(segment, np.zeros(1))[0])
    for file in _files(folder, ".events", segment):
        if file.name.startswith("messages"):
            for sample, text in re.findall(
                r"(?m)^(\d+),? (.*\S)", file.read_text("utf-8", "replace")
            ):
                if not _OWN_MESSAGE.search(text):
                    yield Annotation(zero_s + int(sample) / stream.rate_hz, 0.0, text.strip("\0"))
            continue
        records = _records(file, _EVENT)
        falls: dict[int, int] = {}
        for sample, high, line in records[records["type"] == _TTL][["sample", "high", "line"]][
            ::-1
        ].tolist():
            if high:
                length_s = (falls.pop(line, sample) - sample) / stream.rate_hz
                yield Annotation(zero_s + sample / stream.rate_hz, length_s, f"TTL {line + 1}")
            else:
                falls[line] = sample
