"""Results go to standard output; progress and notes go to standard error."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any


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


def emit(result: Mapping[str, Any], text: str, *, as_json: bool) -> None:
    """Print a command's result, for a program or for a person."""
    print(json.dumps(_plain(result)) if as_json else text, flush=True)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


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
