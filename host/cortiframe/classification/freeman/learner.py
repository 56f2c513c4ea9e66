"""Training the freeman method: centroids from the He peaks of trials, thresholds by tuning."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.channel_verdicts import GOOD
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Band, Floats
from cortiframe.classification.calibration import confidence_table, temperature
from cortiframe.classification.folds import runs
from cortiframe.classification.freeman.stream import detectors, middle, nearest
from cortiframe.classification.learner import BaseLearner, Classes, TrainingSettings
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.scoring import match
from cortiframe.classification.trials import Examples, Trial, cut, spread, stretches
from cortiframe.errors import CortiframeError
from cortiframe.frames import Frame, FrameDetector, design

QUANTILES = (0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)  # of He, tried as the threshold
LEAST_MS = (10.0, 20.0, 40.0)  # tried as a frame's least duration
PEAK_WINDOW_S = 0.25  # a long trial gives one pattern for each window of this length
TUNING_S = 300.0  # the most data that the thresholds are tuned on
_ANY_HE = 1e-12
_Q16 = 65536

Found = list[tuple[int, int, int, Frame]]  # file, sample, band, frame


class Learner(BaseLearner):
    def __init__(self, examples: Examples, setup: TrainingSettings) -> None:
        super().__init__(examples, setup)
        if examples.n_channels < 3:
            raise CortiframeError("the freeman method compares patterns of at least 3 channels")
        bad = np.flatnonzero(self.verdicts != GOOD).tolist()
        if examples.n_channels - len(bad) < 3:
            raise CortiframeError(
                "fewer than 3 channels are not flat, railed or noisy; check the files"
            )
        self._settings: dict[str, Any] = {
            "taps": [design.default_taps(examples.rate_hz, band) for band in setup.bands],
            "thresholds": [_ANY_HE] * len(setup.bands),
            "min_ms": LEAST_MS[0],
            "max_ms": max(1000 * min(examples.duration_s, PEAK_WINDOW_S), *LEAST_MS),
            "mains_hz": setup.mains_hz,
            "masked": bad,
        }
        self._patterns, self._log_power = _trial_patterns(examples, setup.bands, self._settings)

    def _centroids(self, classes: Classes, used: Any = slice(None)) -> Arrays:
        """A label belongs to each band in which its power is not clearly below its best band's."""
        patterns, power, classes = self._patterns[used], self._log_power[used], classes[used]
        centroids, members = [], []
        for label in range(len(self.examples.labels)):
            own = classes == label
            centroids.append(patterns[own].sum(axis=0) / max(own.sum(), 1))
            raised = (power - power.mean(axis=0))[own] if own.any() else power[:1] * 0
            lower = raised[:, [raised.mean(axis=0).argmax()]] - raised
            clear = lower.mean(axis=0) * np.sqrt(own.sum()) > 3 * lower.std(axis=0)
            members.append(~clear | (own.sum() < 5))
        return {
            "centroids": np.rint(np.stack(centroids, axis=1) * _Q16).astype(np.int32),
            "members": np.stack(members, axis=1).astype(np.int32),
        }

    def fit(self, progress: Progress | None = None, *, for_streams: bool = True) -> ModelData:
        classes = self.examples.classes
        arrays = self._centroids(classes)
        settings = self._settings | {"temperature": 1.0}
        table = confidence_table([], [], 0.0)
        if for_streams:
            # Each half of the data is judged by the other half's centroids.
            late = runs(classes, 2) == 1
            halves = [self._centroids(classes, part) for part in (late, ~late) if part.any()]
            halves = [half | {"members": arrays["members"]} for half in halves * 2][:2]
            scores = np.where(late[:, None], *(_scores(self._patterns, h) for h in halves[::-1]))
            settings["temperature"] = temperature(scores, classes)
            tuned, table = self._tune(halves, late, progress or silent)
            settings |= tuned
        return self._model(settings, arrays | {"confidence": table}, 0.0)

    def _tune(
        self, halves: Sequence[Arrays], late: NDArray[np.bool_], report: Progress
    ) -> tuple[dict[str, Any], NDArray[np.int32]]:
        """The two thresholds, of He and of duration, that give the best F1 on the training data."""
        examples = self.examples
        segments = _tuning_segments(examples)
        stride = 1 << 40  # puts all files on one line of time
        starts = [trial.file * stride + trial.start for trial in examples.trials]
        truth = [
            (start, start + trial.stop - trial.start, trial.label)
            for start, trial in zip(starts, examples.trials, strict=True)
        ]
        covered = sum(
            any(p.file == t.file and p.start <= t.start < p.stop for p in segments)
            for t in examples.trials
        )
        report("measuring He", 0.0)
        levels = self._he_quantiles(segments)
        results = []
        for number, thresholds in enumerate(levels):
            report("tuning thresholds", number / len(levels))
            found = self._detect(segments, self._settings | {"thresholds": thresholds})[0]
            found = [item for item in found if halves[0]["members"][item[2]].any()]
            times = np.array([file * stride + sample for file, sample, _, _ in found], np.int64)
            half = late[np.maximum(np.searchsorted(starts, times, "right") - 1, 0)].tolist()
            named = [nearest(f[3], f[2], halves[h]) for f, h in zip(found, half, strict=True)]
            labels, margins = np.array(named, int).reshape(-1, 2).T
            lasted = np.array([f.offset - f.onset for *_, f in found]) * 1000 / examples.rate_hz
            for least in LEAST_MS:
                kept = lasted >= least
                right = match(zip(times[kept], labels[kept], strict=True), truth) >= 0
                f1 = 2 * right.sum() / max(len(right) + covered, 1)
                results.append(
                    (f1, {"thresholds": thresholds, "min_ms": least}, margins[kept], right)
                )
        _, tuned, margins, right = max(results, key=lambda result: result[0])
        return tuned, confidence_table(margins, right, 1 / (len(examples.labels) + 1))

    def _he_quantiles(self, segments: Sequence[Trial]) -> list[list[float]]:
        traces = self._detect(segments, self._settings)[1]
        levels = [
            np.quantile(he, QUANTILES) if len(he) else np.ones(len(QUANTILES)) for he in traces
        ]
        return np.maximum(levels, _ANY_HE).T.tolist()

    def _detect(
        self, segments: Sequence[Trial], settings: Mapping[str, Any]
    ) -> tuple[Found, list[Floats]]:
        """The frames in some segments of the training data, and each band's values of He."""
        found: Found = []
        traces: list[list[Floats]] = [[] for _ in self.setup.bands]
        bank = _Bank(self.examples, self.setup.bands, settings)
        for segment in segments:
            lead = max(settings["taps"])
            counts = self.examples.counts(segment, before=lead)
            for band, detector in enumerate(bank.restarted(segment.file)):
                origin = segment.start - lead - detector.position
                for frame in detector.process(counts):
                    found.append((segment.file, origin + middle(frame, detector), band, frame))
                he = detector.he[lead:]
                traces[band].append(he[np.isfinite(he)])
        return found, [np.concatenate(trace) for trace in traces]

    @staticmethod
    def trial_scores(model: ModelData, examples: Examples) -> Floats:
        patterns, _ = _trial_patterns(examples, model.bands, model.settings)
        return _scores(patterns, model.arrays) * model.settings["temperature"]

    def refitter(self, test: Examples) -> Callable[[Classes], Classes]:
        patterns, _ = _trial_patterns(test, self.setup.bands, self._settings)
        return lambda classes: _scores(patterns, self._centroids(classes)).argmax(axis=1)


class _Bank:
    """A detector for each band, made once for each step size that the files have."""

    def __init__(
        self, examples: Examples, bands: Sequence[Band], settings: Mapping[str, Any]
    ) -> None:
        self._steps = [signal.uv_per_count for signal in examples.signals]
        self._made = {
            step: detectors(examples.n_channels, examples.rate_hz, bands, settings, step)
            for step in set(self._steps)
        }

    def restarted(self, file: int) -> list[FrameDetector]:
        for detector in self._made[self._steps[file]]:
            detector.skip(1)
        return self._made[self._steps[file]]


def _tuning_segments(examples: Examples) -> list[Trial]:
    seconds = min(15.0, 2**22 / examples.n_channels / examples.rate_hz)
    return spread(cut(stretches(examples), round(seconds * examples.rate_hz)), round(TUNING_S / 15))


def _trial_patterns(
    examples: Examples, bands: Sequence[Band], settings: Mapping[str, Any]
) -> tuple[Floats, Floats]:
    """Each trial's mean pattern at the peaks of He, (trials, bands, channels), and its log power.

    With no threshold, a detector reports one frame: the window that follows its settling.
    """
    length = int(settings["max_ms"] * examples.rate_hz / 1000)
    any_he = {"thresholds": [_ANY_HE] * len(bands), "min_ms": 0.0}
    bank = _Bank(examples, bands, {**settings, **any_he})
    patterns = np.zeros((len(examples.trials), len(bands), examples.n_channels))
    log_power = np.zeros(patterns.shape[:2])
    for row, trial in enumerate(examples.trials):
        windows = cut([trial], length)
        for window, band in product(windows, range(len(bands))):
            detector = bank.restarted(trial.file)[band]
            after = max(window.start + length - window.stop, 0) + detector.delay + 3
            counts = examples.counts(window, detector.taps + 1 - detector.delay, after)
            for frame in detector.process(counts)[:1]:
                patterns[row, band] += frame.pattern / len(windows)
                log_power[row, band] += frame.log_power / _Q16 / len(windows)
    return patterns, log_power


def _scores(patterns: Floats, arrays: Arrays) -> Floats:
    """Minus each label's mean squared distance, over the bands that it belongs to."""
    distances = ((patterns[:, :, None] - arrays["centroids"] / _Q16) ** 2).mean(axis=-1)
    return -(distances * arrays["members"]).sum(axis=1) / arrays["members"].sum(axis=0)
