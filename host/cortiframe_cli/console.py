"""Results go to standard output; progress and notes go to standard error."""

import errno
import json
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from queue import Full, Queue
from typing import Any, TextIO

_MOST_WAITING = 2000  # notes; later ones are dropped until the terminal takes text again
_PATIENCE_S = 2.0
_waiting: Queue[str | None] | None = None


def _plain(value: Any) -> Any:
    """Strict JSON: NumPy values become Python's, paths text, NaN and infinity null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def rendered(result: Mapping[str, Any], text: str, *, as_json: bool) -> str:
    return json.dumps(_plain(result)) if as_json else text


def emit(result: Mapping[str, Any], text: str, *, as_json: bool) -> None:
    """Print a command's result, for a program or for a person."""
    print(rendered(result, text, as_json=as_json), flush=True)


def note(text: str, *, end: str = "\n") -> None:
    if waiting := _waiting:
        with suppress(Full):
            waiting.put_nowait(text + end)
    else:
        print(text, end=end, file=sys.stderr, flush=True)


def offer(stream: TextIO | None, text: str) -> None:
    """Write for a reader who may have gone. Nothing stays buffered or locked to spoil the exit."""
    if stream is None:
        return
    direct = os.name == "posix" and stream in (sys.__stdout__, sys.__stderr__)
    try:
        if direct:
            data = text.encode(stream.encoding, "replace")
            while data:
                data = data[os.write(stream.fileno(), data) :]
        else:
            print(text, end="", file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EIO):  # a closed pipe, a closed terminal
            raise


def outputs_are_one() -> bool:
    """Whether results and notes go to the same terminal, pipe or file."""
    with suppress(AttributeError, OSError):
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    return False


@contextmanager
def notes_in_background() -> Iterator[None]:
    """Within this, `note` neither waits nor fails, whatever becomes of standard error."""
    global _waiting
    if _waiting:
        yield
        return
    waiting = _waiting = Queue(_MOST_WAITING)

    def write() -> None:
        while (text := waiting.get()) is not None:
            with suppress(OSError):
                offer(sys.stderr, text)

    writer = threading.Thread(target=write, name="terminal", daemon=True)
    writer.start()
    try:
        yield
    finally:
        _waiting = None
        with suppress(Full):
            waiting.put(None, timeout=_PATIENCE_S)
            writer.join(_PATIENCE_S)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned text: the first column to the left, the others to the right."""
    lines = [list(columns), *([str(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """Yield `report(stage, fraction done)`: a bar on a terminal, else a line for each stage."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def report(stage: str, fraction: float) -> None:
            if stage not in seen:
                seen.add(stage)
                note(f"{stage} ...")

        yield report
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, done: bar.update(task, description=escape(stage), completed=done)
