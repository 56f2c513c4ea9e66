"""Freeman's experiment: do the frames after a stimulus tell its label, and those before it not?"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe._core.types import Array, Band
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.trial_frames import (
    CONTROLS,
    ORDINALS,
    TESTS,
    TIMING,
    TrialFrames,
    Trials,
    frames_by_trial,
)
from cortiframe.analysis.pattern_scores import channel_worth, score_patterns
from cortiframe.errors import CortiframeError

ALL_CONTROLS, ALL_TESTS, MEAN_POWER = "C1-C3", "T1-T3", "mean power"
BEFORE, AFTER = (*CONTROLS, ALL_CONTROLS), (*TESTS, ALL_TESTS)
LEVEL = 0.05 / len(AFTER)  # each side of the stimulus has four tries (Bonferroni)
COLUMNS = ("band", "stimulus_s", "label", "ordinal", *TIMING)

Summary = dict[str, Any]


def _parts(found: TrialFrames) -> dict[str, Array]:
    controls, tests = np.split(found.patterns, [len(CONTROLS)])
    return dict(zip(ORDINALS, found.patterns[:, None], strict=True)) | {
        ALL_CONTROLS: controls,
        ALL_TESTS: tests,
        MEAN_POWER: found.mean_pattern,
    }


def _timing(values: Array) -> Summary | None:
    values = values[~np.isnan(values[:, 0])]
    if len(values) < 2:
        return None
    pairs = zip(values.mean(axis=0).tolist(), values.std(axis=0, ddof=1).tolist(), strict=True)
    return {name: {"mean": mean, "sd": sd} for name, (mean, sd) in zip(TIMING, pairs, strict=True)}


def above_chance(scores: Summary, names: Sequence[str]) -> list[str]:
    return [name for name in names if (scores[name]["p_value"] or 1) < LEVEL]


class Experiment:
    def __init__(
        self,
        prepared: PreparedSignal,
        trials: Trials,
        thresholds: dict[Band, float],
        progress: Callable[[float], None],
    ) -> None:
        if not thresholds:
            reasons = prepared.left_out
            why = reasons.get("frames") or next(iter(reasons.values()), "no time could be used")
            raise CortiframeError(f"--labels needs frames, and none can be looked for: {why}")
        self.prepared, self.trials = prepared, trials
        self.bands = frames_by_trial(prepared, trials, thresholds, progress)

    def _scores(self, bands: Sequence[TrialFrames]) -> Summary:
        parts = [_parts(found) for found in bands]
        return {
            name: score_patterns(
                np.concatenate([one[name] for one in parts]),
                self.trials.members,
                self.prepared.settings.seed,
            )._asdict()
            for name in parts[0]
        }

    def _band_summary(self, found: TrialFrames) -> Summary:
        scores, parts = self._scores([found]), _parts(found)
        worth = {
            name: channel_worth(parts[name], self.trials.members).tolist()
            for name in (ALL_CONTROLS, ALL_TESTS)
            if scores[name]["accuracy"] is not None
        }
        return {
            "band": band_name(found.band),
            "threshold": found.threshold,
            "scores": scores,
            "timing": dict(zip(ORDINALS, map(_timing, found.timing), strict=True)),
            "channel_worth": {"channels": self.prepared.used_names, **worth},
        }

    def summary(self) -> Summary:
        """The headline joins the bands: to choose the best of them would flatter."""
        bands = [self._band_summary(found) for found in self.bands]
        scores = self._scores(self.bands) if len(bands) > 1 else bands[0]["scores"]
        return {
            "labels": self.trials.labels,
            "n_trials": self.trials.members.sum(axis=1).tolist(),
            "chance": 1 / len(self.trials.labels),
            "frame_accuracy": {name: scores[name]["accuracy"] for name in ORDINALS},
            "tests_above_chance": above_chance(scores, AFTER),
            "controls_above_chance": above_chance(scores, BEFORE),
            "scores": scores,
            "bands": bands,
        }

    def rows(self) -> Iterator[tuple[object, ...]]:
        """A row of `COLUMNS` for each numbered frame."""
        trials = self.trials
        for found in self.bands:
            for trial, row in np.argwhere(~np.isnan(found.timing[..., 0].T)):
                yield (
                    band_name(found.band),
                    float(trials.onsets[trial] / self.prepared.rate_hz),
                    trials.labels[trials.classes[trial]],
                    ORDINALS[row],
                    *found.timing[row, trial].round(3).tolist(),
                )
