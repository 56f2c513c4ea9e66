"""Each method on the rabbit simulation: causal, blind to frame times, tested on other seeds."""

from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.outputs import new_file, new_folder
from cortiframe._core.progress import Progress
from cortiframe._core.types import PathLike
from cortiframe.classification import Model, Score, classify, score_decisions, train
from cortiframe.classification.model import METHODS
from cortiframe.report.style import GREY, new_figure, styled
from cortiframe.signals import ArraySignal
from cortiframe.simulation import DEFAULT_STRENGTH, FRAME_LABELS, simulate

PLOT = "f1.png"
PAPER_F1 = 0.67
STRENGTHS = (0.25, 0.5, 0.75, 1.1, 1.5, DEFAULT_STRENGTH, 4.0)
DEADLINES_MS = tuple(range(20, 201, 4))
_IRREGULAR: dict[str, Any] = {"jitter_ms": 200.0, "random_order": True}
_FIRST_SEED = 1000


def _models(seed: int, **settings: Any) -> dict[str, Model]:
    data = [simulate(60, seed=seed, **settings), simulate(30, state="resting", seed=seed + 1)]
    return {method: train(data, FRAME_LABELS, method=method) for method in METHODS}


def _damaged(signal: ArraySignal) -> ArraySignal:
    """One channel flat, one railed and one noisy, from a quarter of the way in."""
    uv, start = signal.uv.copy(), signal.n_samples // 4
    uv[start:, 10], uv[start:, 27] = 0.0, 187_500.0
    uv[start:, 45] += np.random.default_rng(0).normal(0, 100, len(uv) - start)
    return ArraySignal(uv, signal.rate_hz, annotations=signal.annotations)


def _scores(models: dict[str, Model], signal: ArraySignal) -> dict[str, Score]:
    return {k: score_decisions(classify(signal, m), signal.annotations) for k, m in models.items()}


def _conditions(seed: int) -> dict[str, dict[str, Score]]:
    """Every test is 60 s of a seed that training did not see."""
    models, test = _models(seed), seed + 2
    usual = simulate(60, seed=test)
    signals = {
        "the paper's timing": usual,
        "jittered gaps, random order": simulate(60, seed=test, **_IRREGULAR),
        "resting": simulate(60, state="resting", seed=test),
        "three channels gone bad": _damaged(usual),
        "50 Hz hum of 100 µV, not in training": simulate(60, seed=test, mains_hz=50, mains_uv=100),
        "resting, with that hum": simulate(
            60, state="resting", seed=test, mains_hz=50, mains_uv=100
        ),
    }
    scores = {name: _scores(models, signal) for name, signal in signals.items()}
    random = {"pattern_seed": seed, **_IRREGULAR}
    scores["random patterns, gaps and order (retrained)"] = _scores(
        _models(seed, **random), simulate(60, seed=test, **random)
    )
    undipped = {"dip": False, **_IRREGULAR}
    scores["no dip, jittered gaps, random order (retrained)"] = _scores(
        _models(seed, **undipped), simulate(60, seed=test, **undipped)
    )
    return scores


def _summary(scores: list[Score]) -> dict[str, Any]:
    delays = [delay for score in scores for delay in score.delays_s]
    f1 = [score.f1 for score in scores] if scores[0].planted else None
    return {
        "f1": f1 and float(np.mean(f1)),
        "f1_range": f1 and [min(f1), max(f1)],
        "median_ms": 1000 * float(np.median(delays)) if delays else None,
        "decisions": float(np.mean([score.found for score in scores])),
    }


def _by_deadline(scores: list[Score]) -> list[float]:
    """F1 when a decision that comes after the deadline counts as wrong."""
    delays = 1000 * np.concatenate([score.delays_s for score in scores])
    total = sum(score.found + score.planted for score in scores)
    return [2 * int((delays <= deadline + 1e-6).sum()) / total for deadline in DEADLINES_MS]


def measure(repeats: int, progress: Progress) -> dict[str, Any]:
    runs, by_strength = [], []
    for repeat in range(repeats):
        progress("testing each method", repeat / repeats)
        runs.append(_conditions(_FIRST_SEED + 10 * repeat))
    for number, strength in enumerate(STRENGTHS):
        progress("varying the strength", number / len(STRENGTHS))
        test = simulate(60, seed=_FIRST_SEED + 2, strength=strength)
        by_strength.append(_scores(_models(_FIRST_SEED, strength=strength), test))
    usual = [next(iter(run.values())) for run in runs]
    return {
        "conditions": {
            name: {method: _summary([run[name][method] for run in runs]) for method in METHODS}
            for name in runs[0]
        },
        "deadlines_ms": DEADLINES_MS,
        "f1_by_deadline": {m: _by_deadline([scores[m] for scores in usual]) for m in METHODS},
        "strengths": STRENGTHS,
        "f1_by_strength": {m: [scores[m].f1 for scores in by_strength] for m in METHODS},
    }


def plot(result: dict[str, Any], folder: PathLike, *, overwrite: bool = False) -> Path:
    path = new_folder(folder, [PLOT], overwrite=overwrite) / PLOT
    with styled(), new_file(path, overwrite=overwrite) as scratch:
        figure = new_figure(3.0, 8.0)
        time, strength = figure.subplots(1, 2, sharey=True)
        for method in METHODS:
            time.plot(result["deadlines_ms"], result["f1_by_deadline"][method], label=method)
            strength.plot(result["strengths"], result["f1_by_strength"][method], marker="o", ms=3)
        time.axhline(PAPER_F1, color=GREY, linestyle="--", label="Freeman (2006), offline")
        time.set(xlabel="decided within this many ms of the onset", ylabel="F1", ylim=(0, 1))
        time.legend(loc="lower right")
        strength.axvline(DEFAULT_STRENGTH, color=GREY, linestyle=":")
        strength.set(xlabel="frame strength (dotted: the default)", xscale="log")
        strength.set_xticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
        strength.minorticks_off()
        figure.savefig(scratch, dpi=110, metadata={"Software": None})
    return path
