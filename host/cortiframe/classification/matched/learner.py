"""Training the matched method, and calibrating it on trials that it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cortiframe._core.channel_verdicts import FLAT, RAILED
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Floats
from cortiframe.classification.calibration import confidence_table, temperature
from cortiframe.classification.clips import Clip, deal, extract, fit_front
from cortiframe.classification.folds import runs
from cortiframe.classification.learner import NO_BACKGROUND, BaseLearner, Classes, TrainingSettings
from cortiframe.classification.matched.frame_design import FrameDesign
from cortiframe.classification.matched.stream import detector
from cortiframe.classification.matched.trial_design import TrialDesign
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.scoring import match
from cortiframe.classification.trials import Examples, Trial, cut
from cortiframe.errors import CortiframeError
from cortiframe_kernels.matched import FEATURE_BITS

_BATCH = 256  # trials scored at a time


class Learner(BaseLearner):
    def __init__(self, examples: Examples, setup: TrainingSettings) -> None:
        super().__init__(examples, setup)
        # A noisy channel may stay: the spatial filters give it the weight that it deserves.
        front, self._tables = fit_front(examples, setup, np.isin(self.verdicts, (FLAT, RAILED)))
        kind = FrameDesign if examples.are_frames else TrialDesign
        self._design = kind(examples, setup.bands, front)
        self._settings = front | self._design.settings | {"length": self._design.length}
        self._clips = self._design.cut(examples, front, self._tables)
        self._classes = np.array([clip.label for clip in self._clips])

    def fit(self, progress: Progress | None = None, *, for_streams: bool = True) -> ModelData:
        report = progress or silent
        rng = np.random.default_rng(self.setup.seed)
        report("training", 0.0)
        arrays = self._tables | self._design.fit(self._clips, rng)
        table, factor = confidence_table([], [], 0.0), 1.0
        facts: dict[str, Any] = {}
        if for_streams:
            table, factor, facts = self._calibrate(rng, report)
        settings = self._settings | {"temperature": factor}
        least = self._design.min_confidence
        return self._model(settings, arrays | {"confidence": table}, least, **facts)

    def _calibrate(
        self, rng: np.random.Generator, report: Progress
    ) -> tuple[Any, float, dict[str, Any]]:
        """Train on part of the clips, and see what the live detector gets right in the rest."""
        labels = self.examples.labels
        counts = np.bincount(self._classes + 1, minlength=len(labels) + 1)
        if counts[1:].min() < 2:
            raise CortiframeError(
                f"{labels[counts[1:].argmin()]!r} has only one usable trial; "
                "the matched method needs at least two of each label"
            )
        n_folds = min(self._design.n_folds, counts[1:].min())
        folds = runs(self._classes, n_folds)
        margins, right, scores, classes = [], [], [], []
        for fold in range(n_folds):
            report("calibrating", (fold + 1) / (n_folds + 1))
            seen = [clip for clip, part in zip(self._clips, folds, strict=True) if part != fold]
            unseen = [clip for clip, part in zip(self._clips, folds, strict=True) if part == fold]
            arrays = self._design.fit(seen, rng)
            samples, spans = deal(unseen, rng)
            usable = np.ones(len(samples), np.uint8)
            made = detector(self._settings, arrays).process(samples, usable, 0)
            decided = [(peak - self._settings["lag"], label) for peak, _, label, _ in made]
            margins += [margin for *_, margin in made]
            right += (match(decided, spans) >= 0).tolist()
            labelled = [clip for clip in unseen if clip.label >= 0]
            scores.append(_clip_scores(labelled, self._settings, arrays))
            classes += [clip.label for clip in labelled]
        table = confidence_table(margins, right, 1 / (len(labels) + 1))
        notes = [] if counts[0] else [NO_BACKGROUND]
        facts = {"held_out": {"decisions": len(right), "right": sum(right)}, "notes": notes}
        return table, temperature(np.vstack(scores), np.array(classes)), facts

    @staticmethod
    def trial_scores(model: ModelData, examples: Examples) -> Floats:
        scores = []
        for first in range(0, len(examples.trials), _BATCH):
            trials = examples.trials[first : first + _BATCH]
            clips, means = _windows(examples, trials, model.settings, model.arrays)
            scores.append(means @ _clip_scores(clips, model.settings, model.arrays))
        return np.vstack(scores) * model.settings["temperature"]

    def refitter(self, test: Examples) -> Callable[[Classes], Classes] | None:
        if not isinstance(self._design, TrialDesign):
            return None
        # Which windows are learned from must not depend on the labels, as these will change.
        trials = [trial._replace(label=i) for i, trial in enumerate(self.examples.trials)]
        windows = cut(trials, self._settings["length"] * self._settings["decimation"])
        if len(windows) > (self._classes >= 0).sum():
            return None
        clips, _ = _windows(self.examples, trials, self._settings, self._tables)
        unseen, means = _windows(test, test.trials, self._settings, self._tables)
        owners, refit = [clip.label for clip in clips], self._design.refitter(clips, unseen)
        return lambda classes: (means @ refit(classes[owners])).argmax(axis=1)


def _windows(
    examples: Examples, trials: Sequence[Trial], settings: Mapping[str, Any], tables: Arrays
) -> tuple[list[Clip], Floats]:
    """Clips of the model's length, and the matrix that averages them back into trials."""
    length, margin = (settings[name] * settings["decimation"] for name in ("length", "margin"))
    segments = [cut([trial], length) for trial in trials]
    windows = [window for group in segments for window in group]
    owner = np.repeat(np.arange(len(trials)), [len(group) for group in segments])
    means = (owner == np.arange(len(trials))[:, None]) / np.bincount(owner)[:, None]
    return extract(examples, windows, [(margin, margin)] * len(windows), settings, tables), means


def _clip_scores(clips: Sequence[Clip], settings: Mapping[str, Any], arrays: Arrays) -> Floats:
    """The classes' logits, through the integer kernels, where each clip is best read."""
    kernel, tick = detector(settings, arrays), settings["tick"]
    scores = np.zeros((len(clips), len(arrays["output"]) - 1))
    for row, clip in zip(scores, clips, strict=True):
        if len(clip.samples):
            features = kernel.features(clip.samples)
            ends = np.array([settings["read_from"], settings["read_to"]]) + clip.stop - 1
            first, last = np.clip(ends // tick, 0, len(features) - 1)
            row[:] = kernel.logits(features[first : last + 1])[:, 1:].mean(axis=0)
    return scores * np.log(2) / 2**FEATURE_BITS
