"""The phase that each stimulus of a run met, measured with hindsight on its recording."""

import math
from dataclasses import dataclass

import numpy as np

from cortiframe.classification.rhythm.reached import Reached, Trial, by_label
from cortiframe.recording import Recording


@dataclass(frozen=True)
class Phases:
    labels: list[Reached]
    has_rhythm: bool  # by the calibration
    timing_error_ms: tuple[float, float]  # of the edges: the median, and the largest either way
    delay_known: bool  # false for another amplifier whose delay was not measured


def phases_reached(recording: Recording) -> Phases | None:
    """None unless the run aimed at a phase."""
    began = [train for train in recording.trains if train.began]
    aimed = [train for train in began if "edge_s" in train.detail]
    if not aimed or not (model := recording.model):
        return None
    settings, rate_hz = recording.metadata["settings"], recording.rate_hz
    after = 1 + settings["blank_scans"]
    artefacts = [
        (train.sample, train.sample + math.ceil(train.duration_s * rate_hz) + after)
        for train in began
        if train.kind == "stimulus"
    ]
    edges_s, dues_s = np.array([(t.detail["edge_s"], t.detail["due_s"]) for t in aimed]).T
    degrees, _ = model.reference(recording, edges_s + settings["lag_s"], artefacts=artefacts)
    trials = (Trial(t.detail, t.kind == "sham", d) for t, d in zip(aimed, degrees, strict=True))
    errors_ms = 1000 * (edges_s - dues_s)
    return Phases(
        by_label(trials),
        bool(model.training["has_rhythm"]),
        (float(np.median(errors_ms)), float(np.abs(errors_ms).max())),
        settings.get("amplifier_delay", True) is not None,
    )
