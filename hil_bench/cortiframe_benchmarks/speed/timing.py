"""What sections share: the row of a result, and fair timing."""

import sys
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)

# The process's CPU time leaves out other programs, but on Windows it ticks every 16 ms.
clock = time.perf_counter if sys.platform == "win32" else time.process_time


@dataclass(frozen=True)
class Row:
    """One figure. `value` is None where it could not be measured, and `note` says why."""

    name: str
    value: float | None
    unit: str
    target: str = ""
    met: bool | None = None
    note: str = ""


def at_least(name: str, value: float, unit: str, least: float) -> Row:
    return Row(name, value, unit, f"at least {least:g}", bool(value >= least))


def at_most(name: str, value: float, unit: str, most: float) -> Row:
    return Row(name, value, unit, f"at most {most:g}", bool(value <= most))


def best_seconds(jobs: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """Each job's shortest time. The jobs take turns, so that a busy spell slows them all."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for key, job in jobs.items():
            start = clock()
            job()
            best[key] = min(best[key], clock() - start)
    return best
