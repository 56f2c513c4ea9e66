"""Tasks whose truth is planted: frames on simulated and on real background, and artefacts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import signal as filters

from cortiframe._core.bands import PAPER_BANDS
from cortiframe._core.decisions import Decision
from cortiframe._core.types import Band, Floats
from cortiframe.signals import ArraySignal, Signal
from cortiframe.simulation import FRAME_LABELS, simulate
from cortiframe_benchmarks.decisions.recordings import Split, Task

FAIR: dict[str, Any] = {
    "strength": 1.1,
    "dip": False,
    "noise_uv": 0.5,
    "jitter_ms": 200.0,
    "random_order": True,
}
TRIES, TRY_S = 20, 3.0  # an artefact begins one second into each try


def fair_test(seed: int) -> tuple[Task, ArraySignal]:
    """The task, and a minute of rest that training does not see."""
    active, test = (simulate(60, seed=seed + n, **FAIR) for n in (0, 2))
    rest, later = (
        simulate(s, state="resting", seed=seed + n, **FAIR) for s, n in ((30, 1), (60, 3))
    )
    return Task([Split([active, rest], test)], FRAME_LABELS), later


def _band_pass(uv: Floats, band: Band, rate_hz: float) -> Floats:
    sections = filters.butter(4, band, "bandpass", fs=rate_hz, output="sos")
    return filters.sosfiltfilt(sections, uv, axis=0)


def plant(background: Signal, seed: int) -> ArraySignal:
    """The fair test's frames, as strong against this background in their band as against theirs."""
    rate, uv = background.rate_hz, background.read_uv(0, background.n_samples)
    make = partial(simulate, background.duration_s, seed=seed, rate_hz=rate, **FAIR)
    frames, bare = make(), make(strength=0)
    beta, gamma = (
        np.median(_band_pass(uv, band, rate).std(axis=0)) / _band_pass(bare.uv, band, rate).std()
        for band in PAPER_BANDS
    )
    gains = np.zeros((len(uv), 1))
    for mark in frames.annotations:
        start = round(mark.onset_s * rate)
        gains[start : start + round(mark.duration_s * rate)] = (
            beta if "beta" in mark.text else gamma
        )
    return ArraySignal(uv + gains * (frames.uv - bare.uv), rate, annotations=frames.annotations)


def in_ecog(first: Signal, second: Signal, seed: int) -> tuple[Task, Signal]:
    """The stretches are short, so each is used again, with other frames, to make up a minute."""
    n = round(60 / first.duration_s)
    rest, later = (ArraySignal(s.read_uv(0, s.n_samples), s.rate_hz) for s in (first, second))
    training: list[Signal] = [*(plant(first, seed + i) for i in range(n)), rest]
    return Task(
        [Split(training, plant(second, seed + n + i)) for i in range(n)], FRAME_LABELS
    ), later


def _sway(hz: float, uv: float) -> Callable[[Floats, Floats, np.random.Generator], Floats]:
    """One second of a slow wave, with a gain of 1 ± 0.5 across the channels."""
    return lambda t, places, rng: np.outer(
        uv * np.sin(2 * np.pi * hz * t), rng.normal(1, 0.5, len(places))
    )


def _pop(t: Floats, places: Floats, rng: np.random.Generator) -> Floats:
    """One electrode steps by 0.1 to 2 mV, and recovers in 100 ms."""
    return np.outer(np.exp(-t / 0.1) * rng.uniform(100, 2000), rng.permutation(len(places)) == 0)


def _muscle(t: Floats, places: Floats, rng: np.random.Generator) -> Floats:
    """Four sources of 20 to 200 Hz, together of 10 to 100 µV, that fade with distance."""
    sources = _band_pass(rng.standard_normal((len(t), 4)), (20, 200), 1 / t[1])
    distances = np.linalg.norm(places - rng.choice(places, 4)[:, None], axis=2)
    uv = (sources * np.hanning(len(t))[:, None]) @ np.exp(-distances / distances.mean())
    return uv * 10 ** rng.uniform(1, 2) / uv.std()


ARTEFACTS = {"sways": _sway(3, 500), "tugs": _sway(1, 2000), "pops": _pop, "muscle": _muscle}


def with_artefacts(rest: ArraySignal, kind: str, seed: int) -> ArraySignal:
    assert rest.positions_mm is not None
    rng, uv, n = np.random.default_rng(seed), rest.uv.copy(), round(rest.rate_hz)
    for start in (np.arange(TRIES) * TRY_S * n + n).astype(int):
        uv[start : start + n] += ARTEFACTS[kind](np.arange(n) / n, rest.positions_mm, rng)
    return ArraySignal(uv, rest.rate_hz)


def caused(clean: list[Decision], spoilt: list[Decision]) -> int:
    """The tries with a decision that the same rest, without its artefacts, does not give too."""
    new = (d for d in spoilt if all(abs(d.time_s - other.time_s) > 0.05 for other in clean))
    return len({d.decided_s // TRY_S for d in new if d.decided_s % TRY_S >= 1})
