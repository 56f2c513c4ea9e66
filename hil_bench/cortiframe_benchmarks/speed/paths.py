"""The same chain on each code path, and its dearer cases, in blocks of 500 unless stated."""

from cortiframe_benchmarks.speed.timing import Row, best_seconds
from cortiframe_benchmarks.speed.workload import blocks, counts, detector, feeding
from cortiframe_kernels import available_paths


def measure(quick: bool) -> list[Row]:
    samples = counts(1000 if quick else 10_000)
    inputs, paths = blocks(samples, 500), available_paths()
    jobs = {path: feeding(detector(path=path).process, inputs) for path in paths}
    jobs["blocks of 1"] = feeding(detector().process, blocks(samples, 1))
    jobs["24-bit taps"] = feeding(detector(fine_taps=True).process, inputs)
    jobs["steps beyond 16 bits"] = feeding(detector().process, blocks(samples * 256, 500))
    seconds = best_seconds(jobs, 1 if quick else 15)

    frames = [detector(path=path).process(samples) for path in paths]
    differing = sum(found != frames[-1] for found in frames)
    return [
        *(Row(name, time / len(samples) * 1e6, "µs/scan") for name, time in seconds.items()),
        Row("paths whose frames differ", differing, "", "0", bool(frames[-1]) and not differing),
    ]
