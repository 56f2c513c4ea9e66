"""Start-up, on the wall clock."""

import subprocess
import sys
import time

from cortiframe_benchmarks.speed.timing import Row, at_most


def _seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def measure(quick: bool) -> list[Row]:
    rounds = range(1 if quick else 7)
    bare = min(_seconds("-c", "pass") for _ in rounds)
    ours = min(_seconds("-m", "cortiframe_cli", "--help") for _ in rounds)
    return [Row("Python alone", bare, "s"), at_most("cortiframe --help", ours, "s", 0.3)]
