"""Counts to frames beside the rivals: 64 channels, 500 Hz, 12-30 Hz, 128 complex taps."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cortiframe_benchmarks.speed import rivals
from cortiframe_benchmarks.speed.timing import Row, at_least, at_most, best_seconds
from cortiframe_benchmarks.speed.workload import (
    BAND,
    CHANNELS,
    RATE_HZ,
    TAPS,
    blocks,
    counts,
    detector,
    feeding,
)
from cortiframe_kernels import available_paths
from cortiframe_kernels.yardstick import multiply_add

UNIT = "µs/scan"
OURS_4, OURS_500 = "cortiframe, blocks of 4", "cortiframe, blocks of 500"
OURS_WHOLE = "cortiframe, whole file"
NUMPY_4, NUMPY_500 = "NumPy Toeplitz + He, blocks of 4", "NumPy Toeplitz + He, blocks of 500"
EZMSG_4, EZMSG_500 = "ezmsg envelope, blocks of 4", "ezmsg envelope, blocks of 500"
SCIPY, BARE = "SciPy oaconvolve + He, whole file", "bare AVX2 FIR loop"

# A rival, our like-for-like run, and how many times faster that should be.
TARGETS = (
    (NUMPY_4, OURS_4, 10),
    (NUMPY_500, OURS_500, 1),
    (EZMSG_4, OURS_4, 40),
    (EZMSG_500, OURS_500, 1),
    (SCIPY, OURS_WHOLE, 6),
)

Job = tuple[Callable[[], object], int]  # and the scans that it covers


def _jobs(scans: int) -> dict[str, list[Job]]:
    """Each contender's ways to do the work; its fastest counts."""
    samples = counts(scans)
    small, large = blocks(samples, 4), blocks(samples, 500)
    coefficients = detector().coefficients

    def toeplitz(size: int) -> Job:
        rival = rivals.ToeplitzHe(coefficients, CHANNELS, size)
        return feeding(rival.process, blocks(samples, size)), scans

    jobs: dict[str, list[Job]] = {
        OURS_4: [(feeding(detector().process, small), scans)],
        OURS_500: [(feeding(detector().process, large), scans)],
        OURS_WHOLE: [(feeding(detector().process, [samples]), scans)],
        NUMPY_4: [toeplitz(4)],
        NUMPY_500: [toeplitz(size) for size in (50, 100, 250)],  # a long block is faster in parts
        SCIPY: [(partial(rivals.overlap_add_he, samples.T.copy(), coefficients), scans)],
    }
    if "avx2" in available_paths():
        ones = np.ones((TAPS, CHANNELS), np.int16), np.ones((4, TAPS), np.int16)
        jobs[BARE] = [(partial(multiply_add, *ones, scans // 2), scans)]
    try:
        for name, inputs in ((EZMSG_4, small[: scans // 100]), (EZMSG_500, large)):
            ways = rivals.ezmsg_jobs(inputs, RATE_HZ, BAND, TAPS)
            jobs[name] = [(job, sum(map(len, inputs))) for job in ways]
    except ImportError:
        pass
    return jobs


def measure(quick: bool) -> list[Row]:
    jobs = _jobs(1000 if quick else 20_000)
    flat = {(name, job): job[0] for name, ways in jobs.items() for job in ways}
    seconds = best_seconds(flat, 2 if quick else 25)
    cost = {name: min(seconds[name, job] / job[1] for job in jobs[name]) * 1e6 for name in jobs}

    rows = [Row(name, cost[name], UNIT) for name in (OURS_4, OURS_500, OURS_WHOLE)]
    for rival, ours, least in TARGETS:
        if rival in cost:
            rows.append(Row(rival, cost[rival], UNIT))
            rows.append(at_least(f"speed-up over {rival}", cost[rival] / cost[ours], "×", least))
        else:
            rows.append(Row(rival, None, UNIT, note='add it with: pip install "cortiframe[bench]"'))
    if BARE not in cost:
        return [*rows, Row(BARE, None, UNIT, note="this processor has no AVX2")]
    rows.append(Row(BARE, cost[BARE], UNIT))
    rows.append(Row(f"its speed-up over {NUMPY_4}", cost[NUMPY_4] / cost[BARE], "×"))
    for ours in (OURS_4, OURS_500):
        rows.append(at_most(f"{ours}, over the bare loop", cost[ours] / cost[BARE], "×", 2))
    return rows
