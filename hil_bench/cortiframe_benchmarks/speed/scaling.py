"""Cost against channels and length, in blocks of 500."""

import numpy as np

from cortiframe_benchmarks.speed.timing import Row, at_most, best_seconds
from cortiframe_benchmarks.speed.workload import (
    CHANNELS,
    RATE_HZ,
    blocks,
    counts,
    detector,
    feeding,
)

MOST_GROWTH = 1.5  # of the cost of one sample; a quadratic cost would grow 16 or 100 times


def measure(quick: bool) -> list[Row]:
    samples = counts(1000 if quick else 5000)
    rounds = 1 if quick else 7

    jobs = {}
    for channels in (16, 64, 256, 1024):
        wide = np.ascontiguousarray(samples[:, np.arange(channels) % CHANNELS])
        jobs[channels] = feeding(detector(channels).process, blocks(wide, 500))
    wide_cost = {
        channels: time / len(samples) / channels * 1e9
        for channels, time in best_seconds(jobs, rounds).items()
    }

    jobs = {
        len(samples) * repeats: feeding(detector().process, blocks(samples, 500) * repeats)
        for repeats in (1, 10, 100)
    }
    long_cost = {scans: time / scans * 1e6 for scans, time in best_seconds(jobs, rounds).items()}
    shortest, *_, longest = long_cost.values()
    return [
        *(Row(f"{channels} channels", cost, "ns/sample") for channels, cost in wide_cost.items()),
        at_most("a sample at 1024 over 64", wide_cost[1024] / wide_cost[64], "×", MOST_GROWTH),
        *(Row(f"{scans / RATE_HZ:g} s", cost, "µs/scan") for scans, cost in long_cost.items()),
        at_most("a scan of the longest over the shortest", longest / shortest, "×", MOST_GROWTH),
    ]
