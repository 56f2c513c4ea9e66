"""What a live run would give, from data that were held out: figures, a sentence and warnings."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cortiframe.errors import CortiframeError

STEPS = 50  # a model's `trade_off` has a row for each least confidence from 0 to 1, in these steps
SIGNIFICANT = 0.05
SILENT = 0.05  # a model is silent if it makes fewer decisions than this for each event

Figures = dict[str, Any]


def live_figures(
    counts: ArrayLike, event_s: float, seconds: float, labels: ArrayLike, delays_s: ArrayLike
) -> Figures:
    """From each class's number of events, and each decision's class and delay (NaN if false)."""
    counts, delays = np.asarray(counts), np.asarray(delays_s, float)
    hits = delays[~np.isnan(delays)]
    # Thrown at random times, n decisions of a class miss one of its events with this chance.
    made = np.bincount(np.asarray(labels, int), minlength=len(counts))
    missed = (1 - min(event_s / seconds, 1)) ** made
    return {
        "seconds": float(seconds),
        "events": int(counts.sum()),
        "decisions": len(delays),
        "right": len(hits),
        "right_by_chance": round(float(counts @ (1 - missed)), 2),
        "false_per_minute": round(60 * (len(delays) - len(hits)) / float(seconds), 3),
        "median_delay_s": round(float(np.median(hits)), 4) if len(hits) else None,
    }


def known_time_figures(classes: ArrayLike, named: ArrayLike, n_classes: int) -> Figures:
    """The mean over classes of the share named rightly, and whether a guess would do as well."""
    classes, named = np.asarray(classes), np.asarray(named)
    counts = np.bincount(classes, minlength=n_classes)
    balanced = float(np.mean(np.bincount(classes, named == classes, n_classes) / counts))
    guess = 1 / n_classes
    error = math.sqrt(guess * (1 - guess) * (1 / counts).sum()) / n_classes
    at_chance = n_classes > 1 and not _beats(balanced, guess, error)
    return {"balanced_accuracy": round(balanced, 4), "at_chance": at_chance}


def _beats(found: float, expected: float, error: float) -> bool:
    return found > expected + NormalDist().inv_cdf(1 - SIGNIFICANT) * error


def at_confidence(trade_off: Sequence[Figures], min_confidence: float) -> Figures:
    """The row for this least confidence, or for the nearest below it."""
    return dict(trade_off[int(min_confidence * (len(trade_off) - 1) + 1e-9)])


def confidence_for(trade_off: Sequence[Figures] | None, false_per_minute: float) -> float:
    """The lowest least confidence from which on the false decisions kept to this rate."""
    if not 0 <= false_per_minute < math.inf:
        raise CortiframeError(f"{false_per_minute:g} false decisions a minute must be 0 or more")
    if not trade_off:
        raise CortiframeError(
            "only a model of the sequential method knows its false rate; "
            "train one, or give a least confidence"
        )
    over = [i for i, row in enumerate(trade_off) if row["false_per_minute"] > false_per_minute]
    return trade_off[min(max(over, default=-1) + 1, len(trade_off) - 1)]["min_confidence"]


def sentence(live: Mapping[str, Any]) -> str:
    text = (
        f"live, on {live['seconds']:.0f} s held out: {live['right']} of {live['events']} hit "
        f"({live['right'] / live['events']:.0%}; {live['right_by_chance']:.0f} by chance), "
        f"{live['false_per_minute']:.1f} false decisions a minute"
    )
    if live["right"]:
        text += f", a median {1000 * live['median_delay_s']:,.0f} ms after the cue"
    return text


def warnings(live: Mapping[str, Any], known_times: Mapping[str, Any] | None = None) -> list[str]:
    found = []
    if known_times and known_times["at_chance"]:
        found.append(
            f"the labels are told apart no better than by chance, even at known times "
            f"({known_times['balanced_accuracy']:.0%} right); record more trials, or try --window"
        )
    chance = live["right_by_chance"]
    if live["decisions"] < SILENT * live["events"]:
        found.append(
            f"the model will be silent, or nearly: it made {live['decisions']} decisions for "
            f"{live['events']} held-out events; record more trials, or allow more false decisions"
        )
    elif not _beats(live["right"], chance, math.sqrt(chance * (1 - chance / live["events"]))):
        found.append(
            f"live, the model is at chance: {live['right']} of its {live['decisions']} decisions "
            f"were right, and {chance:.0f} would be at random times; do not stimulate on it"
        )
    return found
