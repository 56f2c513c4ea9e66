"""The live path over a file, with an account of how it went."""

import json
from collections import Counter
from dataclasses import replace
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.progress import Progress
from cortiframe._core.text import some
from cortiframe.classification.model import Model, stream_for
from cortiframe.classification.scoring import score_decisions
from cortiframe.files.opening import with_channels
from cortiframe.recording import Recording
from cortiframe.signals import Annotation, Signal

_SCORE = ("planted", "found", "right", "f1", "median_delay_s")


def replay(
    signal: Signal, model: Model, progress: Progress
) -> tuple[list[Decision], dict[str, Any]]:
    """The decisions, and JSON-ready facts: counts, bad channels, a score if there are labels."""
    signal = with_channels(signal, model.channel_names)
    stream = stream_for(signal, model)
    decisions: list[Decision] = []
    bad: Counter[str] = Counter()
    for start, counts in signal.blocks(max(round(signal.rate_hz / 2), 1)):
        progress("classifying", start / signal.n_samples)
        decisions += stream.process(counts, start)
        bad.update(dict.fromkeys(stream.bad_channels, len(counts)))

    often_bad = [name for name in model.channel_names if bad[name] > signal.n_samples / 10]
    notes = list(signal.notes)
    if often_bad:
        notes.append(f"flat, railed or noisy for over a tenth of the time: {some(often_bad, 8)}")
    if stream.unusable_scans > signal.n_samples / 20:
        notes.append(
            f"{stream.unusable_scans / signal.n_samples:.0%} of the data was passed over: too many "
            "channels were bad, the signal was unlike any in training, or the hum was unsteady"
        )
    planted = [a for a in signal.annotations if a.text in model.labels]
    if window := model.training.get("window"):
        planted = [
            Annotation(a.onset_s + window[0], window[1] - window[0], a.text) for a in planted
        ]
    score = score_decisions(decisions, planted)
    if window:  # a delay counts from the cue
        score = replace(score, delays_s=tuple(delay + window[0] for delay in score.delays_s))
    made = Counter(decision.label for decision in decisions)
    return decisions, {
        "decisions": len(decisions),
        "by_label": {label: made[label] for label in model.labels},
        "seconds": signal.duration_s,
        "min_confidence": model.min_confidence,
        "score": {name: getattr(score, name) for name in _SCORE} if planted else None,
        "false_per_minute": 60 * (score.found - score.right) / signal.duration_s
        if planted
        else None,
        "blind_s": stream.unusable_scans / signal.rate_hz,
        "bad_channels": often_bad,
        "notes": notes,
    }


def against_live(signal: Signal, model: Model, decisions: list[Decision]) -> dict[str, Any]:
    """Whether this is the run's model, and these its decisions; None where no run had a model."""
    if not (isinstance(signal, Recording) and signal.metadata["settings"].get("model")):
        return dict.fromkeys(("same_model", "equals_live", "live_decisions", "first_difference_s"))
    if signal.model:
        same = signal.model.to_bytes() == model.to_bytes()
    else:  # the first release stored a description, without the tables
        same = signal.metadata["settings"]["model"] == json.loads(json.dumps(model.describe()))
    live = signal.decisions
    different = set(live) ^ set(decisions)
    return {
        "same_model": same,
        "equals_live": not different,
        "live_decisions": len(live),
        "first_difference_s": min((decision.decided_s for decision in different), default=None),
    }
