"""The measurements behind `cortiframe bench speed`.

A section is a module here with a `measure(quick: bool) -> list[Row]`, named in `SECTIONS`.
The first line of its docstring is its title.
"""

import platform
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from cortiframe._core.outputs import versions
from cortiframe.errors import CortiframeError
from cortiframe_kernels import active_path

SECTIONS = ("live", "chain", "paths", "scaling", "cones", "decoding", "loop", "firmware", "startup")


def processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def run(
    only: Sequence[str] = (),
    *,
    quick: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> dict[str, Any]:
    """Measure the sections named in `only`, or all, on one core."""
    for name in only:
        if name not in SECTIONS:
            raise CortiframeError(
                f"no section is named {name!r}; choose from {', '.join(SECTIONS)}"
            )
    try:
        kernel = active_path()
    except ValueError as error:
        raise CortiframeError(str(error)) from None
    names = [name for name in SECTIONS if name in only or not only]
    sections = {}
    for index, name in enumerate(names):
        if progress:
            progress(name, index / len(names))
        module = import_module(f"{__name__}.{name}")
        with threadpool_limits(1):  # after the import, which may load another thread pool
            rows = module.measure(quick)
        title = (module.__doc__ or name).splitlines()[0]
        sections[name] = {"title": title, "rows": [asdict(row) for row in rows]}
    rows = [row for section in sections.values() for row in section["rows"]]
    return {
        "processor": processor(),
        "kernel": kernel,
        "versions": versions(),
        "sections": sections,
        "missed": [row["name"] for row in rows if row["met"] is False],
    }
