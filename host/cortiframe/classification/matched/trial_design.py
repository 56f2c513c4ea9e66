"""The detector for trials of seconds: band power behind a few spatial filters, read linearly."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import signal

from cortiframe._core.types import Band, Floats
from cortiframe.classification.clips import UNIT, Clip, extract
from cortiframe.classification.conditioned_stream import NEVER
from cortiframe.classification.learner import Classes
from cortiframe.classification.matched.design import Design, pack_bank, pack_layer
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.tangent_space import PAIRS, Contrast, TangentSpace
from cortiframe.classification.trials import Examples, Trial, cut, spread
from cortiframe.errors import CortiframeError
from cortiframe.frames import design

BITS_PER_SD = 3.0  # the scale of the logits; calibration gives them their meaning
MOST_TRIALS, MOST_VALUES = 400, 2**25  # the second bounds the covariances held in memory
LEAST_QUIET = 4  # windows needed to learn "no frame"


def _with_halves(bands: Sequence[Band]) -> list[Band]:
    """A band of over an octave holds separate rhythms, so its halves are heard as well."""
    halves = []
    for low, high in bands:
        middle = (low * high) ** 0.5
        halves += [(low, middle), (middle, high)] if high > 2 * low else []
    return [*bands, *halves]


class TrialDesign(Design):
    n_folds = 4

    def __init__(self, examples: Examples, bands: Sequence[Band], front: dict[str, Any]) -> None:
        super().__init__(examples, _with_halves(bands), front)
        n_filters = len(self.bands) * (self.n_labels + 1) * 2 * max(PAIRS)
        if n_filters > 1024:
            raise CortiframeError("these labels and bands need over 1,024 filters; give fewer")
        # Steep edges keep eye movements and muscle out, and their delay is small beside a trial.
        taps = max(design.default_taps(self.rate, band) for band in self.bands)
        if taps > 3600:
            raise CortiframeError(
                f"these bands need filters of {taps} taps, over the limit of 3600; "
                "raise the lowest edge, or lower the highest"
            )
        whole = [
            design.analytic(self.rate, band, taps=taps, phase="linear", whiten=False)
            for band in self.bands
        ]
        # The conditioner has taken the first difference that each design begins with.
        self.shapes = [np.cumsum(taps)[:-1] for taps in whole]
        self.shapes = [shape / np.linalg.norm(shape) for shape in self.shapes]
        self.delay = max(map(design.delay, whole))
        widest = max(high - low for low, high in self.bands)
        self.tick = max(
            min(int(self.rate / widest / 2), self.length // 16), self.length // 2048 + 1
        )
        self.settings = {
            "tick": self.tick,
            "early": NEVER,
            "patience": round(0.25 * self.length),
            "rest": self.length,
            "bridge": self.length // 2,
            "lag": self.length // 2 + self.delay,
            "read_from": self.delay,
            "read_to": self.delay,
            "margin": max(map(len, self.shapes)),
        }
        self.min_confidence = round(1 / (self.n_labels + 1), 2)  # better than a guess
        self._known: dict[int, tuple[Clip, Floats]] = {}

    def cut(self, examples: Examples, front: dict[str, Any], tables: Arrays) -> list[Clip]:
        length, margin = self.length * self.step, self.settings["margin"] * self.step
        most = max(min(MOST_TRIALS, MOST_VALUES // examples.n_channels**2 // len(self.bands)), 24)
        trials = spread(cut(examples.trials, length), max(most // self.n_labels, 2))
        inner = [Trial(s.file, s.start + margin, s.stop - margin, -1) for s in examples.quiet]
        quiet = cut([span for span in inner if span.stop - span.start >= length // 2], length)
        windows = trials + spread(quiet, max(len(trials), LEAST_QUIET))
        return extract(examples, windows, [(margin, margin)] * len(windows), front, tables)

    def covariances(self, clips: Sequence[Clip]) -> Floats:
        """(bands, clips, channels, channels), each worked out once."""
        for clip in clips:
            if id(clip) not in self._known:
                stop = min(clip.stop + self.delay, len(clip.samples))
                rows = slice(max(stop - (clip.stop - clip.start), 0), stop)
                matrices = []
                for shape in self.shapes:
                    z = signal.fftconvolve(clip.samples, shape[:, None], axes=0)[rows]
                    matrices.append((z.real.T @ z.real + z.imag.T @ z.imag) / max(len(z), 1))
                self._known[id(clip)] = (clip, np.array(matrices))
        return np.stack([self._known[id(clip)][1] for clip in clips], axis=1)

    def _class_contrasts(self, space: TangentSpace, classes: Classes) -> list[Contrast]:
        """Each class against the rest; two classes need only one."""
        asked = {1: [], 2: [1]}.get(self.n_labels, range(self.n_labels))
        return [space.contrast(classes == k) for k in asked]

    def _class_logits(self) -> Floats:
        """From the class contrasts to the classes."""
        special = {1: np.zeros((1, 0)), 2: np.array([[-0.5], [0.5]])}
        return special.get(self.n_labels, np.eye(self.n_labels))

    def refitter(self, clips: Sequence[Clip], test: Sequence[Clip]) -> Callable[[Classes], Floats]:
        """From any classes for `clips` to the class scores of `test`."""
        spaces = [TangentSpace(matrices) for matrices in self.covariances(clips)]
        unseen = self.covariances(test)

        def refit(classes: Classes) -> Floats:
            scores = [
                [contrast.score(matrices) for contrast in self._class_contrasts(space, classes)]
                for space, matrices in zip(spaces, unseen, strict=True)
            ]
            return (self._class_logits() @ np.mean(scores, axis=0)).T

        return refit

    def fit(self, clips: Sequence[Clip], rng: np.random.Generator) -> Arrays:
        classes = np.array([clip.label for clip in clips])
        labelled = classes >= 0
        has_quiet = (~labelled).sum() >= LEAST_QUIET // 2
        if self.n_labels == 1 and not has_quiet:
            raise CortiframeError(
                "one label needs unlabelled data to be told from; add a resting file, or a label"
            )
        by_band = []
        for matrices in self.covariances(clips):
            contrasts = self._class_contrasts(TangentSpace(matrices[labelled]), classes[labelled])
            if has_quiet:
                contrasts.append(TangentSpace(matrices).contrast(~labelled))
            by_band.append(contrasts)

        # A filter passes unit power; the kernel's is scaled up, and summed over its window.
        ticks, n_scores = max(round(self.length / self.tick), 1), len(by_band[0])
        spatial: list[Floats] = []
        filters, columns, bias = [], [], np.zeros(n_scores)
        for band, contrasts in enumerate(by_band):
            for score, contrast in enumerate(contrasts):
                bias[score] += contrast.bias
                for weights, weight in zip(contrast.filters, contrast.weights, strict=True):
                    filters.append((len(spatial), len(spatial), band))
                    spatial.append(4 * UNIT * weights)
                    columns.append(weight * np.eye(n_scores)[score])
        windows = [(group, 0, ticks) for group in range(len(spatial))]
        centre = np.full(len(spatial), np.log2(ticks * (4 * UNIT) ** 2))
        scale = BITS_PER_SD / len(by_band)
        layer, bias = scale * np.array(columns).T, scale * bias

        logits = np.zeros((self.n_labels + 1, n_scores))
        logits[1:, : n_scores - has_quiet] = self._class_logits()
        logits[0, -1] = has_quiet
        offsets = np.r_[0.0 if has_quiet else -1000.0, np.zeros(self.n_labels)]
        return pack_bank(np.array(spatial), self.shapes, filters, windows) | {
            # A score passes the rectifier as its positive part less its negative part.
            "hidden": pack_layer(np.vstack([layer, -layer]), np.r_[bias, -bias], centre),
            "output": pack_layer(np.hstack([logits, -logits]), offsets),
        }
