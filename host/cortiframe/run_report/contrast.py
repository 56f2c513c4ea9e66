"""Whether the signal after a stimulus differs from that after a sham: a permutation test.

The labels "stimulus" and "sham" are shuffled, and each shuffle keeps its largest difference over
all channels and times (Nichols and Holmes, 2002), so the choice of the best channel is paid for.
Trials are shuffled only among those of the same rule, since different frames have different
sequels. Nothing that prepares the trials for the test looks at their labels.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from cortiframe._core.progress import Progress
from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Array, Floats, Mask
from cortiframe.errors import CortiframeError
from cortiframe.evoked.results import SIGNIFICANT
from cortiframe.evoked.trials import BASELINE_S, MIN_TRIALS, Cutter
from cortiframe.recording import Recording
from cortiframe.recording.trains import Train
from cortiframe.report.maps import spread_evenly

AFTER_S = 0.5  # tested, from the end of the blanking
BIN_S = 0.01
SHUFFLES = 1999
CLIP_SDS = 4.0
_MOST_TRIALS = 4000
_MOST_VALUES = 1 << 25
_BATCH = 250
_RULE = ("label", "output", "width_ms", "count", "interval_ms")


@dataclass(frozen=True)
class Contrast:
    n_stimuli: int
    n_shams: int
    n_left_out: int
    randomised: bool  # the shams were drawn among the stimuli, and not given at another time
    p_value: float
    least_p: float  # that so few trials could give
    channel: str  # where the difference is clearest
    latency_s: float
    difference_uv: float
    tested_from_s: float
    times_s: Floats
    means_uv: Floats  # (stimulus and sham, times), on `channel`
    errors_uv: Floats  # their standard errors
    differences_uv: Floats  # (channels, times)

    @property
    def found(self) -> bool:
        return self.p_value < SIGNIFICANT

    def summary(self) -> dict[str, Any]:
        names = ("n_stimuli", "n_shams", "n_left_out", "randomised", "p_value", "found")
        return {n: getattr(self, n) for n in (*names, "channel", "latency_s", "difference_uv")}


def contrast(recording: Recording, seed: int, progress: Progress) -> Contrast | str:
    """The test, or a sentence on why there is none."""
    given = [train for train in recording.trains if train.began]
    if len({train.kind for train in given}) < 2:
        return "Without both stimuli and shams, the effect of a stimulus cannot be tested."
    trains = [train for train in given if train.outcome == "whole"]
    if randomised := any(train.detail.get("control") for train in trains):
        trains = [t for t in trains if t.kind == "stimulus" or t.detail.get("control")]
    trains = _comparable(trains)
    # The pulses' own artefact would differ from a sham in a dish of saline.
    blank_s = recording.metadata["settings"].get("blank_ms", 20.0) / 1000
    blank_s += 2 * recording.metadata["front_end_delay_s"]  # the length of its filter
    blank_s += recording.metadata["gate_uncertainty_s"]
    tested_from_s = max((train.duration_s for train in trains), default=0.0) + blank_s
    try:
        cutter = Cutter(recording, (-BASELINE_S, tested_from_s + AFTER_S))
    except CortiframeError:
        return "The trains are too long, or the sampling too slow, to test their effect."
    step = max(round(BIN_S * recording.rate_hz), 1)
    edges = np.arange(cutter.before % step, len(cutter.times_s) - step + 1, step)
    times_s = cutter.times_s[edges] + (step - 1) / 2 / recording.rate_hz
    trains = [train for train in trains if not cutter.obstacle(train.sample)]
    most = min(_MOST_TRIALS, _MOST_VALUES // (len(edges) * recording.n_channels))
    trains = _comparable([trains[i] for i in spread_evenly(len(trains), most)])
    real = np.array([train.kind == "stimulus" for train in trains], bool)
    if min(real.sum(), (~real).sum()) < MIN_TRIALS:
        return (
            f"There are under {MIN_TRIALS} whole stimuli or shams of the same rule and clear of "
            "gaps, which is too few to test the effect of a stimulus."
        )

    trials = np.empty((len(trains), recording.n_channels, len(edges)), np.float32)
    # In balanced blocks a stimulus is more often next to a sham, so their neighbours' artefacts
    # would tell them apart. Shams are bridged too, or the lines themselves would.
    blanked = merge_spans(
        (t.sample - 1, t.sample + 1 + math.ceil((t.duration_s + blank_s) * recording.rate_hz))
        for t in given
    )
    reach = (-cutter.before, cutter.after)
    for i, train in enumerate(trains):
        progress("comparing stimulus with sham", i / len(trains))
        near = slice(*(bisect_left(blanked, (train.sample + at,)) for at in reach))
        uv = cutter.cut(train.sample, blanked[max(near.start - 1, 0) : near.stop])[
            :, edges[0] : edges[-1] + step
        ]
        trials[i] = uv.reshape(len(uv), -1, step).mean(axis=2)
    groups = _by_rule(trains)
    tested = cutter.times_s[edges] >= tested_from_s
    p_value, clearness = permutation_test(_clipped(trials[:, :, tested]), real, groups, seed)
    channel, column = np.unravel_index(np.argmax(clearness), clearness.shape)
    at = np.flatnonzero(tested)[column]

    for chosen in (real, ~real):  # apart, or the rarer kind would be drawn towards the other
        trials[chosen] = _clipped(trials[chosen])
    # Each rule weighs the same in both averages, so that their difference is what was tested.
    weights = np.zeros((2, len(trains)), np.float32)
    for group in groups:
        share = real[group].mean()
        weights[:, group] = real[group] * (1 - share), ~real[group] * share
    weights /= weights.sum(axis=1, keepdims=True)
    means = np.tensordot(weights, trials, 1).astype(float)
    spreads = [trials[chosen, channel].std(axis=0, ddof=1) for chosen in (real, ~real)]
    ways = sum(math.log(math.comb(len(group), int(real[group].sum()))) for group in groups)
    mirrored = all(2 * real[group].sum() == len(group) for group in groups)
    return Contrast(
        n_stimuli=int(real.sum()),
        n_shams=int((~real).sum()),
        n_left_out=len(given) - len(trains),
        randomised=randomised,
        p_value=p_value,
        least_p=(1 + mirrored) * math.exp(-ways),
        channel=recording.channel_names[channel],
        latency_s=float(times_s[at]),
        difference_uv=float(means[0, channel, at] - means[1, channel, at]),
        tested_from_s=tested_from_s,
        times_s=times_s,
        means_uv=means[:, channel],
        errors_uv=np.array(spreads) * np.linalg.norm(weights, axis=1, keepdims=True),
        differences_uv=means[0] - means[1],
    )


def permutation_test(
    trials: Array, real: Mask, groups: list[list[int]], seed: int
) -> tuple[float, Array]:
    """The p-value of the clearest difference, and how clear each channel's and time's is."""
    values = trials.reshape(len(trials), -1).copy()
    for group in groups:
        values[group] -= values[group].mean(axis=0)
    # With this scale, which no shuffle changes, the sum over the stimuli rises with Student's t.
    values /= np.maximum(np.linalg.norm(values, axis=0), 1e-6)
    labels = real.astype(values.dtype)
    clearness = np.abs(labels @ values)
    rng, reached = np.random.default_rng(seed), 0
    for done in range(0, SHUFFLES, _BATCH):
        shuffled = np.tile(labels, (min(_BATCH, SHUFFLES - done), 1))
        for group in groups:
            shuffled[:, group] = rng.permuted(shuffled[:, group], axis=1)
        reached += int(np.sum(np.abs(shuffled @ values).max(axis=1) >= clearness.max() * 0.9999))
    return (1 + reached) / (1 + SHUFFLES), clearness.reshape(trials.shape[1:])


def _by_rule(trains: list[Train]) -> list[list[int]]:
    groups = defaultdict(list)
    for i, train in enumerate(trains):
        # An aimed or a yoked stimulus is delayed by whatever brings it to its time.
        aimed = "due_s" in train.detail or "yoked" in train.detail
        delay = train.detail.get("aimed_deg" if aimed else "delay_ms")
        groups[delay, *map(train.detail.get, _RULE)].append(i)
    return list(groups.values())


def _comparable(trains: list[Train]) -> list[Train]:
    """The trains of those rules that gave both stimuli and shams."""
    mixed = (group for group in _by_rule(trains) if len({trains[i].kind for i in group}) == 2)
    return [trains[i] for i in sorted(i for group in mixed for i in group)]


def _clipped(trials: Array) -> Array:
    """Limit each value, in place, to what the others make plausible: artefacts weigh little."""
    for values in trials.swapaxes(0, 1):
        median = np.median(values, axis=0)
        reach = CLIP_SDS * 1.4826 * np.median(np.abs(values - median), axis=0)
        np.clip(values, median - reach, median + reach, out=values)
    return trials
