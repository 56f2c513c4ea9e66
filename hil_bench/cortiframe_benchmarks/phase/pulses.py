"""Where the pulses come from: a model's decisions in memory, in an open or a closed loop."""

import math
from collections.abc import Callable

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.classification.model import Model, classify, stream_for
from cortiframe.signals import ArraySignal, to_counts

#: Plays a signal to a model, and gives the time of each pulse in s from the signal's start.
Pulses = Callable[[Model, ArraySignal], Floats]

PULSE_S, BLANK_S, FILTER_SCANS = 0.001, 0.020, 3  # all three are blanked
_ARTEFACT_SDS, _ARTEFACT_DECAY_S = 50, 0.003


def replayed(model: Model, signal: ArraySignal) -> Floats:
    """A pulse at the time aimed at, or as soon as a burst is known. None has any effect."""
    aimed = model.phases_deg
    return np.array(
        [d.time_s if d.label in aimed else d.decided_s for d in classify(signal, model)]
    )


def blanked(model: Model, signal: ArraySignal) -> Floats:
    """A closed loop: each pulse adds a decaying artefact, and the scans after it are skipped."""
    stream, rate, uv = stream_for(signal, model), signal.rate_hz, signal.uv.copy()
    tail = np.exp(-np.arange(round(0.1 * rate)) / rate / _ARTEFACT_DECAY_S)[:, None]
    artefact = _ARTEFACT_SDS * uv.std() * tail
    usable = np.ones(len(uv), bool)
    block = max(int(model.settings["lead_ms"] * rate / 1000), 1)  # no pulse falls within its own
    times, start = [], 0
    while start < len(uv):
        stop = start + int(np.argmin(np.r_[usable[start : start + block], False]))
        for decision in stream.process(to_counts(uv[start:stop], signal.uv_per_count), start):
            times.append(decision.time_s)
            first = math.ceil(decision.time_s * rate)
            end = math.ceil((decision.time_s + PULSE_S + BLANK_S) * rate) + FILTER_SCANS
            usable[first:end] = False
            uv[first : first + len(artefact)] += artefact[: len(uv[first:])]
        start = max(stop, start + 1)
    return np.array(times)
