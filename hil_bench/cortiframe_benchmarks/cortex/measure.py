"""Every measurement, on each of several sheets."""

from collections.abc import Callable

from cortiframe._core.progress import Progress, silent
from cortiframe_benchmarks.cortex.bursts import measure_bursts, measure_cones
from cortiframe_benchmarks.cortex.findings import Finding
from cortiframe_benchmarks.cortex.learning import measure_completion, measure_experiment
from cortiframe_benchmarks.cortex.nodes import measure_nodes
from cortiframe_benchmarks.cortex.pulses import measure_pulses
from cortiframe_benchmarks.cortex.rest import measure_bounds, measure_rest, measure_step

N_SHEETS = 3

#: For each title, the findings of each sheet that was measured.
Sections = dict[str, list[list[Finding]]]


def measure(seed: int, quick: bool, progress: Progress = silent) -> Sections:
    """Each sheet has its own seed, for its inputs and training as well as its noise."""
    seeds = range(seed, seed + (1 if quick else N_SHEETS))
    seconds, minutes, trials, surrogates = (45, 1, 30, 2) if quick else (90, 60, 60, 9)
    plan: dict[str, tuple[range, Callable[[int], list[Finding]]]] = {
        "K-sets": (seeds[:1], lambda _: measure_nodes()),
        "At rest": (seeds, lambda s: measure_rest(s, seconds)),
        f"At rest for {minutes} min": (seeds[:1], lambda s: measure_bounds(s, 60 * minutes)),
        "At half the step": (seeds, lambda s: measure_step(s, seconds / 15)),
        "Bursts": (seeds, lambda s: measure_bursts(s, seconds)),
        "Whole inputs": (seeds, lambda s: measure_experiment(s, seconds, 1.0)),
        "Half inputs": (seeds, lambda s: measure_experiment(s, seconds, 0.5)),
        "Whole inputs, untrained": (seeds, lambda s: measure_experiment(s, seconds, 1.0, False)),
        "Half inputs, untrained": (seeds, lambda s: measure_experiment(s, seconds, 0.5, False)),
        "Half an input brings in its other half": (seeds, lambda s: measure_completion(s, trials)),
        "The closed loop": (seeds, lambda s: measure_pulses(s, seconds / 2)),
        "Stable phase cones": (seeds, lambda s: measure_cones(s, seconds, surrogates)),
    }
    sections = {}
    for done, (title, (chosen, job)) in enumerate(plan.items()):
        progress(title, done / len(plan))
        sections[title] = [job(seed) for seed in chosen]
    return sections
