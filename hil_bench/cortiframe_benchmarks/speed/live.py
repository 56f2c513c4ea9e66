"""Counts to decisions, as `run` makes them: a trained model on 64 channels at 500 Hz."""

import os
from collections.abc import Callable, Mapping
from unittest.mock import patch

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Counts
from cortiframe.classification import Model, train
from cortiframe.signals import DEFAULT_UV_PER_COUNT
from cortiframe.simulation import FRAME_LABELS, simulate
from cortiframe_benchmarks.speed.timing import Row, at_most, best_seconds
from cortiframe_benchmarks.speed.workload import RATE_HZ, blocks, counts, detector, feeding
from cortiframe_kernels import available_paths

UNIT, YARDSTICK = "µs/scan", "FrameDetector, blocks of 4"


def _decider(model: Model, path: str | None = None) -> Callable[[Counts], list[Decision]]:
    with patch.dict(os.environ, {"CORTIFRAME_KERNEL": path} if path else {}):
        stream = model.stream(
            rate_hz=RATE_HZ, channel_names=model.channel_names, uv_per_count=DEFAULT_UV_PER_COUNT
        )
    return lambda block: stream.process(block, stream.position)


def _costs(
    jobs: Mapping[str, tuple[Callable[[Counts], object], int]], quick: bool
) -> dict[str, float]:
    """From each job's function and block size to its µs a scan, with the yardstick's."""
    samples, jobs = counts(1000 if quick else 10_000), {**jobs, YARDSTICK: (detector().process, 4)}
    fed = {name: feeding(process, blocks(samples, size)) for name, (process, size) in jobs.items()}
    seconds = best_seconds(fed, 1 if quick else 15)
    return {name: time / len(samples) * 1e6 for name, time in seconds.items()}


def times_frame_detector(models: Mapping[str, Model]) -> dict[str, float]:
    costs = _costs({name: (_decider(model), 4) for name, model in models.items()}, quick=False)
    return {name: costs[name] / costs[YARDSTICK] for name in models}


def measure(quick: bool) -> list[Row]:
    data = simulate(8 if quick else 30, seed=1, jitter_ms=200, dip=False, noise_uv=0.5)
    model, paths = train(data, FRAME_LABELS), available_paths()
    ours = "sequential, blocks of 4"
    jobs = {ours: (_decider(model), 4), "sequential, blocks of 500": (_decider(model), 500)}
    jobs |= {f"sequential on {path}, blocks of 4": (_decider(model, path), 4) for path in paths[1:]}
    jobs["matched, blocks of 4"] = (_decider(train(data, FRAME_LABELS, method="matched")), 4)
    costs = _costs(jobs, quick)
    made = [_decider(model.with_min_confidence(0), path)(counts(1000)) for path in paths]
    differing = sum(decisions != made[0] for decisions in made)
    return [
        *(Row(name, cost, UNIT) for name, cost in costs.items()),
        at_most("sequential over FrameDetector", costs[ours] / costs[YARDSTICK], "×", 10),
        Row("paths whose decisions differ", differing, "", "0", bool(made[0]) and not differing),
    ]
