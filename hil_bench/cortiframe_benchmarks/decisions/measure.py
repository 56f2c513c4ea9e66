"""The table: each test of the default method, beside `matched` and the best simple rival."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from cortiframe._core.progress import Progress
from cortiframe._core.types import Band
from cortiframe.classification import Model, classify
from cortiframe.errors import CortiframeError
from cortiframe.signals import ArraySignal, Signal
from cortiframe_benchmarks.decisions import planted, rivals, scores
from cortiframe_benchmarks.decisions.recordings import Recordings, Task
from cortiframe_benchmarks.decisions.scores import Live
from cortiframe_benchmarks.speed import live as speed

OURS, EARLIER = METHODS = ("sequential", "matched")
MOVEMENT = (0.0, 4.1)  # a fist's, in seconds from its cue

Figures = dict[str, float]


@dataclass(frozen=True)
class Row:
    """`form` words each contender's figures."""

    name: str
    figures: dict[str, Figures]
    form: str
    target: str
    met: bool


@dataclass
class Bench:
    """Each public method gives the rows of one section."""

    folder: Path | None
    design: bool
    _runs: dict[str, dict[str, Live]] = field(default_factory=dict)

    @property
    def _real(self) -> Recordings:
        assert self.folder
        return Recordings(self.folder, self.design)

    @property
    def _seeds(self) -> range:
        return range(10, 40, 10) if self.design else range(2000, 2050, 10)

    @cached_property
    def _fair(self) -> list[tuple[Task, ArraySignal, dict[str, list[Model]]]]:
        return [(task, rest, _models(task)) for task, rest in map(planted.fair_test, self._seeds)]

    def frames(self) -> Iterator[Row]:
        yield _frames("frames, the fair test", self._fair, 0.75, 65, 10)

    def artefacts(self) -> Iterator[Row]:
        for kind in planted.ARTEFACTS:
            counts = dict.fromkeys(METHODS, 0.0)
            for seed, (_, rest, models) in zip(self._seeds, self._fair, strict=True):
                spoilt = planted.with_artefacts(rest, kind, seed)
                for method, (model,) in models.items():
                    made = (list(classify(signal, model)) for signal in (rest, spoilt))
                    counts[method] += planted.caused(*made) / len(self._seeds)
            figures = {method: {"tries": count} for method, count in counts.items()}
            form = f"{{tries:.1f}} in {planted.TRIES}"
            yield Row(f"decisions caused by {kind}", figures, form, "at most 1", counts[OURS] <= 1)

    def ecog(self) -> Iterator[Row]:
        tests = [planted.in_ecog(*pair, self._seeds[0]) for pair in self._real.backgrounds()]
        cases = [(task, rest, _models(task)) for task, rest in tests]
        yield _frames("frames planted in real ECoG", cases, 0.78, 50, 20)

    def macaque(self) -> Iterator[Row]:
        task = self._real.contrasts()
        models = _models(task)
        self._run("macaque, contrasts", task, models)
        rival = rivals.filter_bank_csp(rivals.GENERIC_BANDS)
        yield _known_times("macaque, four contrasts, no bands", task, models, rival, 0.83)

        task = self._real.contrasts((0.0, 0.12))
        runs = self._run("macaque, onsets", task, _models(task))
        rival = rivals.waveform((2.0, 40.0), 2)
        runs[rival.name] = max(_slid(rival, task, (0.0, 0.12)), key=lambda run: run.f1(0.15))
        figures = {name: {"f1": run.f1(0.15)} for name, run in runs.items()}
        met = figures[OURS]["f1"] >= 0.45
        yield Row("macaque, the first 120 ms, live", figures, "F1 {f1:.2f} by 150 ms", "0.45", met)

    def ssvep(self) -> Iterator[Row]:
        task = self._real.ssvep()
        rival = rivals.filter_bank_csp(task.bands or ())
        yield _known_times("SSVEP, bands given", task, _models(task), rival)

    def p300(self) -> Iterator[Row]:
        task = self._real.p300()
        models = _models(task)
        self._run("P300", task, models)
        yield _known_times("P300", task, models, rivals.waveform((1.0, 20.0), 6))

    def fists(self) -> Iterator[Row]:
        task = self._real.fists()
        models, rival = _models(task), rivals.tangent_space((8.0, 30.0))
        yield _known_times("fists at known times, 8-30 Hz", task, models, rival)

        runs = self._run("fists", task, models, MOVEMENT)
        runs[OURS] = scores.run(task, [m.with_false_rate(3) for m in models[OURS]], MOVEMENT)
        levels = [
            scores.run(task, [m.with_min_confidence(c) for m in models[EARLIER]], MOVEMENT)
            for c in np.arange(0, 1.01, 0.1)
        ]
        runs[EARLIER] = _best_within(levels, 3)
        runs[rival.name] = _best_within(_slid(rival, task, (0.5, 2.0), MOVEMENT), 3)
        figures = {
            name: {"hit": len(run.hits(MOVEMENT[1])) / run.events, "false": run.false_per_minute}
            for name, run in runs.items()
        }
        met = figures[OURS]["hit"] >= 0.35 and figures[OURS]["false"] <= 3
        form = "{hit:.0%}, {false:.1f} false a minute"
        yield Row("fists, live, within 4.1 s", figures, form, "35%, at most 3", met)

    def cost(self) -> Iterator[Row]:
        ratios = speed.times_frame_detector({m: ms[0] for m, ms in self._fair[0][2].items()})
        figures = {method: {"ratio": ratio} for method, ratio in ratios.items()}
        name = "cost over FrameDetector's, blocks of 4"
        yield Row(name, figures, "{ratio:.1f} ×", "at most 10", ratios[OURS] <= 10)

    def confidence(self) -> Iterator[Row]:
        """For the live runs on real data that the sections before it made."""
        for name, runs in self._runs.items():
            figures = {method: {"gap": run.miscalibration} for method, run in runs.items()}
            met = figures[OURS]["gap"] <= 0.15
            yield Row(f"confidence: {name}", figures, "off by {gap:.2f}", "within 0.15", met)

    def _run(
        self, name: str, task: Task, models: dict[str, list[Model]], span: Band | None = None
    ) -> dict[str, Live]:
        self._runs[name] = {method: scores.run(task, each, span) for method, each in models.items()}
        return dict(self._runs[name])


SIMULATED: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "frames": Bench.frames,
    "artefacts": Bench.artefacts,
    "cost": Bench.cost,
}
REAL = {f.__name__: f for f in (Bench.ecog, Bench.macaque, Bench.ssvep, Bench.p300, Bench.fists)}


def measure(
    folder: Path | None, only: Sequence[str], design: bool, progress: Progress
) -> list[Row]:
    """Without a folder of recordings, only the simulated sections."""
    sections = SIMULATED | REAL
    for name in only:
        if name not in sections:
            raise CortiframeError(
                f"no section is named {name!r}; choose from {', '.join(sections)}"
            )
        if name in REAL and not folder:
            raise CortiframeError(
                f"{name} needs the real recordings; give their folder with --data"
            )
    if folder:
        Recordings(folder, design)  # so that a wrong folder shows at once
    names = list(dict.fromkeys(only or (sections if folder else SIMULATED)))
    bench = Bench(folder, design)
    rows: list[Row] = []
    for number, name in enumerate(names):
        progress(name, number / len(names))
        rows += sections[name](bench)
    return [*rows, *bench.confidence()]


def _models(task: Task) -> dict[str, list[Model]]:
    return {method: scores.trained(task, method) for method in METHODS}


def _frames(
    name: str,
    cases: Sequence[tuple[Task, Signal, dict[str, list[Model]]]],
    f1: float,
    ms: float,
    false: float,
) -> Row:
    figures = {}
    for method in METHODS:
        rows = [
            (run.f1(), run.median_ms, scores.per_minute(models[method][0], rest))
            for task, rest, models in cases
            for run in [scores.run(task, models[method])]
        ]
        figures[method] = dict(zip(("f1", "ms", "false"), np.mean(rows, 0).tolist(), strict=True))
    ours, form = figures[OURS], "F1 {f1:.2f} at {ms:.0f} ms, {false:.0f} a minute at rest"
    met = ours["f1"] >= f1 and ours["ms"] <= ms and ours["false"] <= false
    return Row(name, figures, form, f"{f1} at {ms} ms, at most {false}", met)


def _known_times(
    name: str,
    task: Task,
    models: dict[str, list[Model]],
    rival: rivals.Rival,
    least: float | None = None,
) -> Row:
    """The target is `least`, or else the rival's figure."""
    found = {method: scores.at_known_times(task, each) for method, each in models.items()}
    found[rival.name] = scores.balanced_accuracy(
        rivals.at_known_times(rival, task, split) for split in task.splits
    )
    figures = {who: {"accuracy": accuracy} for who, accuracy in found.items()}
    met = found[OURS] >= (least or found[rival.name])
    return Row(name, figures, "{accuracy:.2f}", f"{least or 'the rival'}", met)


def _slid(rival: rivals.Rival, task: Task, window: Band, span: Band | None = None) -> list[Live]:
    """Its runs at a range of levels. To choose among them on the test flatters the rival."""
    each = [rivals.sliding(rival, task, split, window) for split in task.splits]
    levels = np.r_[-3:3:0.1, 3:30:0.5]
    return [scores.live(task, (decisions(level) for decisions in each), span) for level in levels]


def _best_within(runs: Sequence[Live], false_per_minute: float) -> Live:
    allowed = (run for run in runs if run.false_per_minute <= false_per_minute)
    return max(allowed, key=lambda run: len(run.hits(MOVEMENT[1])), default=runs[-1])
