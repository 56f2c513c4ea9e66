"""Blackrock's NSx files, with the events of the NEV file beside them, through Neo."""

from pathlib import Path

from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Request, choose_stream
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.formats.through_neo import NeoStream
from cortiframe.files.lazy_signals import LazySignal


def read_blackrock(path: Path, request: Request) -> LazySignal:
    # Each rate has a file of its own, which Neo calls a stream.
    numbers = [n for n in range(1, 7) if path.with_suffix(f".ns{n}").is_file()]
    if not numbers:
        raise CortiframeError(
            "it holds only events and spikes; add its file of samples, .ns1 to .ns6"
        )
    usual = numbers.index(int(path.suffix[3])) if path.suffix[3:].isdecimal() else 0
    index, others = choose_stream([f"nsx{n}" for n in numbers], request.stream, usual)
    with reading("Blackrock"):
        options = {"nsx_to_load": numbers[index], "gap_tolerance_ms": 0.0}
        stream = NeoStream("Blackrock", str(path.absolute().with_suffix("")), request, **options)
        # The digital port reports each change, and its return to 0 is no event.
        lines = stream.events(lambda _, label: label)
        for line in lines:
            line.events = [event for event in line.events if event.text != "0"]
        signal = stream.signal("Blackrock", lines, sensors=["ainp"])
    signal.left_out |= others
    if not path.with_suffix(".nev").is_file():
        signal.notes.append(f"There is no {path.stem}.nev beside it, so there are no events.")
    return signal
