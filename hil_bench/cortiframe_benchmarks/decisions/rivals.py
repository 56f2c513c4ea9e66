"""Standard decoders in floating point, built from SciPy, scikit-learn, MNE and pyRiemann."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.decoding import CSP
from scipy import linalg
from scipy import signal as filters
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Band, Floats
from cortiframe.classification.learner import Classes
from cortiframe.errors import require
from cortiframe.signals import Signal
from cortiframe_benchmarks.decisions.recordings import Split, Task

GENERIC_BANDS = tuple(zip(np.geomspace(8, 100, 13), np.geomspace(8, 100, 13)[1:], strict=False))


class Rival(NamedTuple):
    """`fit` takes windows shaped (window, band, channel, time), and their classes."""

    name: str
    bands: Sequence[Band]
    fit: Callable[[Floats, Classes], Any]


def _discriminant(classes: Classes) -> Any:
    k = classes.max() + 1
    return LinearDiscriminantAnalysis("lsqr", "auto", priors=np.full(k, 1 / k))


def _band(index: int) -> Any:
    return FunctionTransformer(lambda x: x[:, index])


def filter_bank_csp(bands: Sequence[Band]) -> Rival:
    def fit(x: Floats, y: Classes) -> Any:
        each = (make_pipeline(_band(b), CSP(4, reg=1e-4, log=True)) for b in range(len(bands)))
        with mne.use_log_level("error"):
            return make_pipeline(make_union(*each), _discriminant(y)).fit(x, y)

    return Rival("filter-bank CSP", bands, fit)


def tangent_space(band: Band) -> Rival:
    def fit(x: Floats, y: Classes) -> Any:
        covariances = require("pyriemann.estimation", "bench").Covariances("oas")
        tangent = require("pyriemann.tangentspace", "bench").TangentSpace()
        return make_pipeline(_band(0), covariances, tangent, LogisticRegression()).fit(x, y)

    return Rival("pyRiemann tangent space", [band], fit)


def waveform(band: Band, step: int) -> Rival:
    """A shrunk discriminant on every `step`th sample, behind up to 8 filters for the means."""

    def fit(x: Floats, y: Classes) -> Any:
        means = np.hstack([x[y == k, 0].mean(axis=0) for k in np.unique(y)])
        spatial = linalg.eigh(means @ means.T, np.cov(np.hstack(list(x[:, 0]))))[1][:, -8:].T
        flat = FunctionTransformer(lambda x: (spatial @ x[:, 0, :, ::step]).reshape(len(x), -1))
        return make_pipeline(flat, _discriminant(y)).fit(x, y)

    return Rival("waveform discriminant", [band], fit)


def _filtered(signal: Signal, bands: Sequence[Band], causal: bool) -> Floats:
    """(band, channel, time)."""
    uv, run = (
        signal.read_uv(0, signal.n_samples).T,
        filters.sosfilt if causal else filters.sosfiltfilt,
    )
    designs = (filters.butter(4, b, "bandpass", fs=signal.rate_hz, output="sos") for b in bands)
    return np.array([run(sections, uv - uv[:, :1]) for sections in designs], np.float32)


def _cut(filtered: Floats, starts: Classes, length: int) -> Floats:
    return np.array([filtered[..., at : at + length] for at in starts], float)


def _starts(signal: Signal, labels: Sequence[str], window: Band) -> tuple[Classes, Classes, int]:
    """Each whole trial's first sample and class, and their length."""
    length = round((window[1] - window[0]) * signal.rate_hz)
    rows = [
        (round((mark.onset_s + window[0]) * signal.rate_hz), labels.index(mark.text))
        for mark in signal.annotations
        if mark.text in labels
    ]
    starts, classes = np.array([row for row in rows if row[0] + length <= signal.n_samples]).T
    return starts, classes, length


def at_known_times(rival: Rival, task: Task, split: Split) -> tuple[Classes, Classes]:
    """The test trials' true and named classes. Its filters look both ways, as offline work may."""
    assert task.window
    xs, ys = [], []
    for signal in [*split.training, split.test]:
        starts, classes, length = _starts(signal, task.labels, task.window)
        xs.append(_cut(_filtered(signal, rival.bands, causal=False), starts, length))
        ys.append(classes)
    return ys[-1], rival.fit(np.concatenate(xs[:-1]), np.concatenate(ys[:-1])).predict(xs[-1])


def sliding(
    rival: Rival, task: Task, split: Split, window: Band
) -> Callable[[float], list[Decision]]:
    """Slide it over the test, with "no event" as one more class. Gives the decisions at a level.

    It decides when the odds of an event pass the level, and then rests for one trial's length.
    """
    assert task.window
    rate, k, xs, ys = split.test.rate_hz, len(task.labels), [], []
    trial = round((task.window[1] - task.window[0]) * rate)
    for signal in split.training:
        starts, classes, length = _starts(signal, task.labels, window)
        idle = np.arange(0, signal.n_samples - length, length // 2)
        idle = idle[
            ((idle[:, None] <= starts - length // 2) | (idle[:, None] >= starts + trial)).all(1)
        ]
        idle = idle[:: len(idle) // (10 * len(starts)) + 1]
        xs.append(_cut(_filtered(signal, rival.bands, causal=True), np.r_[starts, idle], length))
        ys.append(np.r_[classes, np.full(len(idle), k)])
    fitted = rival.fit(np.concatenate(xs), np.concatenate(ys))
    filtered = _filtered(split.test, rival.bands, causal=True)
    starts = np.arange(0, split.test.n_samples - length, max(length // 12, 1))
    parts = np.array_split(starts, len(starts) // 256 + 1)
    scores = np.vstack([fitted.decision_function(_cut(filtered, part, length)) for part in parts])
    odds, named = scores[:, :k].max(axis=1) - scores[:, k], scores[:, :k].argmax(axis=1)

    def decisions(level: float) -> list[Decision]:
        made: list[Decision] = []
        for i in np.flatnonzero(odds >= level):
            now = int(starts[i]) + length
            if not made or now >= made[-1].decided_sample + trial:
                made.append(Decision(now - length // 2, now, task.labels[named[i]], 1.0, rate))
        return made

    return decisions
