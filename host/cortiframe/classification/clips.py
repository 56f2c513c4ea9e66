"""Training data as the detector will see it: through the conditioner, cut into clips."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.mains_lines import MAINS_HZ, harmonics
from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Counts, Floats, Mask
from cortiframe.classification.conditioned_stream import conditioner
from cortiframe.classification.learner import TrainingSettings
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.trials import Examples, Trial, cut, spread, stretches
from cortiframe.errors import CortiframeError
from cortiframe_kernels.live import MAX_DECIMATION, NEIGHBOUR_BITS

UNIT = 256  # a typical channel's mean absolute value after the conditioner
_SETTLE_S = 2.0  # read this much before a clip, for the notches and the channels' levels
_NEIGHBOURS = 32
_HARMONICS = 3  # each is a notch that runs for every sample of every channel

Labelled = tuple[int, int, int]  # start, stop, label


class Clip(NamedTuple):
    """Conditioned samples, of which `start` to `stop` carry the label (-1 for "no frame")."""

    samples: Counts
    start: int
    stop: int
    label: int


def fit_front(
    examples: Examples, setup: TrainingSettings, ignored: Mask, highest_hz: float | None = None
) -> tuple[dict[str, Any], Arrays]:
    """The conditioner's settings and tables. Labels play no part, nor do `ignored` channels."""
    rate = examples.rate_hz
    least_rate = max(8 * (highest_hz or max(high for _, high in setup.bands)), 200.0)
    decimation = int(np.clip(rate // least_rate, 1, MAX_DECIMATION))
    work_rate = rate / decimation
    mains = [setup.mains_hz] if setup.mains_hz else MAINS_HZ if setup.watch_mains else ()
    lines = sorted(line for hz in mains for line in harmonics(hz, _HARMONICS))
    settings: dict[str, Any] = {
        "decimation": decimation,
        "work_rate_hz": work_rate,
        "lines_hz": [line for line in lines if line < 0.49 * work_rate],
    }
    segments = spread(cut(stretches(examples), round(rate)), 60)
    segments = [segment for segment in segments if segment.stop - segment.start >= 4 * decimation]

    # A first guess at the scale, from the raw steps, keeps the samples clear of both limits.
    steps = [
        np.abs(np.diff(examples.signals[file].read_uv(start, stop)[::decimation], axis=0)).mean(0)
        for file, start, stop, _ in segments
    ]
    live = np.median(steps, axis=0) if steps else np.zeros(1)
    if not live.any():
        raise CortiframeError("every channel is flat in most of the training data; check the files")
    if live[~ignored].any():
        live[ignored] = 0
    settings["uv_per_unit"] = float(np.median(live[live > 0])) / UNIT
    clips = extract(examples, segments, [(0, 0)] * len(segments), settings, {})
    usual = np.median([np.abs(clip.samples).mean(axis=0) for clip in clips], axis=0) * (live > 0)
    scale = max(float(np.median(usual[live > 0])), 1.0) / UNIT
    settings["uv_per_unit"] *= scale

    samples = np.vstack([clip.samples for clip in clips]).clip(-20 * usual, 20 * usual)
    usual = np.where(usual < scale * UNIT / 64, 0, np.minimum(usual / scale, 2**20))
    neighbours, weights = _regressions(samples * (usual > 0))
    return settings, {
        "usual": np.rint(usual).astype(np.int32),
        "neighbours": neighbours,
        "neighbour_weights": fixed(weights, NEIGHBOUR_BITS),
    }


def fixed(values: Floats, bits: int) -> Counts:
    return np.rint(np.clip(values * 2.0**bits, -(2**24), 2**24)).astype(np.int32)


def shrink(covariance: Floats, amount: float) -> Floats:
    """Add a share of each channel's own variance, and one unit so that flat channels invert."""
    return covariance + np.diag(amount * np.diag(covariance) + 1.0)


def _regressions(samples: Floats) -> tuple[Counts, Floats]:
    """For each channel, the others that say most about it, and their least-squares weights."""
    covariance = shrink(samples.T @ samples / len(samples), 0.003)
    precision = np.linalg.inv(covariance)
    closeness = np.abs(precision) / np.sqrt(np.diag(precision))
    np.fill_diagonal(closeness, -1)
    neighbours = np.argsort(-closeness, axis=1)[:, : min(_NEIGHBOURS, len(covariance) - 1)]
    weights = [
        np.linalg.solve(covariance[np.ix_(near, near)], covariance[near, channel])
        for channel, near in enumerate(neighbours)
    ]
    return neighbours.astype(np.int32), np.array(weights)


def extract(
    examples: Examples,
    trials: Sequence[Trial],
    margins: Sequence[tuple[int, int]],
    settings: Mapping[str, Any],
    arrays: Arrays,
) -> list[Clip]:
    """A clip for each trial, with up to its (before, after) margins, counted in scans."""
    step, settle = settings["decimation"], round(_SETTLE_S * examples.rate_hz)
    wanted = []
    for index, (trial, (before, after)) in enumerate(zip(trials, margins, strict=True)):
        low, high = examples.sound_around(trial)
        start, stop = max(trial.start - before, low), min(trial.stop + after, high)
        wanted.append((trial.file, max(start - settle, low), start, stop, index))
    clips = {}
    for file, group in groupby(sorted(wanted), key=lambda item: item[0]):
        signal = examples.signals[file]
        front = conditioner(signal.n_channels, settings, arrays, signal.uv_per_count)
        for first, last, members in _runs(list(group)):
            parts = [
                front.process(signal.read_counts(at, min(at + 8192, last)), at)[0]
                for at in range(first, last, 8192)
            ]
            samples, origin = np.vstack(parts), first // step
            for _, _, start, stop, index in members:
                trial, begin = trials[index], start // step
                segment = samples[begin - origin : stop // step - origin].copy()
                clips[index] = Clip(
                    segment, trial.start // step - begin, trial.stop // step - begin, trial.label
                )
    return [clips[index] for index in range(len(trials))]


def _runs(wanted: list[Any]) -> Iterator[tuple[int, int, list[Any]]]:
    """Join the ranges that overlap, so that each scan is read once."""
    position = 0
    for first, last in merge_spans((item[1], item[3]) for item in wanted):
        begin = position
        while position < len(wanted) and wanted[position][1] < last:
            position += 1
        yield first, last, wanted[begin:position]


def deal(clips: Sequence[Clip], rng: np.random.Generator) -> tuple[Counts, list[Labelled]]:
    """Join clips in a random order. Returns the samples, and where the labels now lie.

    A model that learns from this cannot lean on when frames came, or in what order.
    """
    order = [clips[index] for index in rng.permutation(len(clips))]
    offsets = np.cumsum([0, *(len(clip.samples) for clip in order)]).tolist()
    spans = [
        (offset + clip.start, offset + clip.stop, clip.label)
        for offset, clip in zip(offsets, order, strict=False)
        if clip.label >= 0
    ]
    return np.vstack([clip.samples for clip in order]), spans
