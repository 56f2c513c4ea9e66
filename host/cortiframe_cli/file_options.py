"""What the commands that work on files share: arguments, notes, and the guard on their inputs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import console

if TYPE_CHECKING:
    from cortiframe.signals import Signal

File = Annotated[Path, Argument(help="A recording, or a file of any supported format.")]
OutFolder = Annotated[Path, Option("--out", "-o", metavar="DIR", help="Folder for the results.")]


def protect_inputs(
    inputs: Iterable[Path], outputs: Iterable[Path], events: str | None = None
) -> None:
    """Refuse to write over a file that is being read, even with --overwrite."""
    from cortiframe.files.event_table import table_and_column
    from cortiframe.files.readers import parts_of
    from cortiframe.files.sidecars import KINDS, sidecars

    inputs = list(inputs)
    inputs += [table for path in inputs for kind in KINDS for table in sidecars(path, kind)]
    inputs += [table_and_column(events)[0]] if events else []

    def parts(paths: Iterable[Path]) -> dict[tuple[int, int], Path]:
        found = (part for path in paths for part in parts_of(path) if part.is_file())
        return {(part.stat().st_dev, part.stat().st_ino): part for part in found}

    read = parts(inputs)
    for key, target in parts(outputs).items():
        if key in read:
            raise CortiframeError(
                f"{target} is one of the inputs being read; use another name for the output"
            )


def open_with_source(
    file: Path, channels: str | None, rate: float | None, unit: str | None, **reading: Any
) -> "tuple[Signal, Signal]":
    """The chosen channels, and what they came from: a `Recording` keeps its events and model."""
    from cortiframe._core.outputs import is_recording
    from cortiframe.files import open_signal, pick

    later = channels if is_recording(file) else None
    channels = None if later else channels
    source = open_signal(file, channels=channels, rate_hz=rate, unit=unit, **reading)
    return pick(source, later) if later else source, source


def open_files(
    files: Sequence[Path],
    channels: str | None,
    rate: float | None,
    unit: str | None,
    events: str | None,
    stream: str | None,
    decimate: int | None,
) -> "list[Signal]":
    from cortiframe.files import open_signal

    if events and len(files) > 1:
        print_notes([f"every file gets the events of {events}; for its own, add a NAME_events.tsv"])
    reading: dict[str, Any] = {"events": events, "stream": stream, "decimate": decimate}
    return [open_signal(f, channels=channels, rate_hz=rate, unit=unit, **reading) for f in files]


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        console.note(f"note: {note}")
