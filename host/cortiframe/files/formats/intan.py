"""Intan's RHD and RHS files, whole or as a folder of .dat files, through Neo."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cortiframe._core.types import Array
from cortiframe.files.channels import Request
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.formats.through_neo import NeoStream
from cortiframe.files.lazy_signals import LazySignal
from cortiframe.files.triggers import Line, read_line
from cortiframe.signals import Annotation

_PIECE = 2**24  # Neo copies a whole digital port for each piece, so the pieces are long


def read_intan(path: Path, request: Request) -> LazySignal:
    with reading("Intan"):
        stream = NeoStream("Intan", str(path.absolute()), request, ignore_integrity_checks=True)
        reader = stream.reader
        if reader.discontinuous_timestamps and stream.rate_hz == reader.get_signal_sampling_rate(0):
            stream.stretches = stream.split((0, 0), np.ravel(reader.get_intan_timestamps()))
        lines: list[Line] = []
        for index, name in enumerate(stream.names):
            if "digital" in name and index != stream.index:
                lines += _digital_lines(stream, index)
                stream.left_out[f"stream {name}"] = "trigger lines, read as annotations"
        return stream.signal("Intan", lines)


def _digital_lines(stream: NeoStream, index: int) -> Iterator[Line]:
    """Each pulse is named after its line."""
    reader, timeline = stream.reader, stream.timeline()
    size, rate_hz = reader.get_signal_size(0, 0, index), reader.get_signal_sampling_rate(index)

    def levels(column: int) -> Iterator[Array]:
        for start in range(0, size, _PIECE):
            stop = min(start + _PIECE, size)
            yield reader.get_analogsignal_chunk(0, 0, start, stop, index, [column])[:, 0]

    for column, name in enumerate(stream.channels_of(index)["name"].tolist()):
        line = read_line(name, levels(column), float(rate_hz))
        placed = timeline.place(line.events, stream.rate_hz)
        line.events = [Annotation(event.onset_s, event.duration_s, name) for event in placed]
        yield line
