"""The detector for brief frames: short matched filters, and a small network that reads them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.types import Band, Counts, Floats
from cortiframe.classification.clips import UNIT, Clip, Labelled, deal, extract
from cortiframe.classification.matched.design import Design, pack_layer
from cortiframe.classification.matched.frame_bank import CONTEXT_GROUP, FrameBank
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.trials import Examples, Trial, cut, spread
from cortiframe_kernels.matched import FEATURE_BITS, Bank

# Times are shares of a frame's length.
TAUGHT = (0.56, 0.86)  # where in a frame the network is to name it
UNTAUGHT = (0.44, 1.0)  # from here to there, but for TAUGHT, it may say anything
EARLY_BITS = 4.5  # odds of 23 to 1 end the wait

HIDDEN, PENALTY, BATCH, UPDATES = 32, 0.3, 256, 1500
GAIN_SD = 1.5  # of the random change in overall log2 power that training adds
MOST_FRAMES, MOST_QUIET = 2400, 600


class FrameDesign(Design):
    min_confidence = 0.5

    def __init__(self, examples: Examples, bands: Sequence[Band], front: dict[str, Any]) -> None:
        super().__init__(examples, bands, front)
        self.tick = max(round(self.length / 25), 1)
        # With few frames, a model that has seen half of them is a poor guide to the whole one.
        self.n_folds = 2 if len(examples.trials) >= 80 * self.n_labels else 5
        self.settings = {
            "tick": self.tick,
            "early": round(EARLY_BITS * 2**FEATURE_BITS),
            "patience": self._share(0.2),
            "rest": self._share(0.64),
            "bridge": 0,
            "lag": self._share(0.1),
            "read_from": -self._share(0.9 - TAUGHT[0]),
            "read_to": -self._share(1 - TAUGHT[1]),
            "margin": self.length,
        }

    def _share(self, share: float) -> int:
        return max(round(share * self.length), 1)

    def cut(self, examples: Examples, front: dict[str, Any], tables: Arrays) -> list[Clip]:
        """Frames are cut in the middle of the unlabelled stretches, so no seam marks an onset."""
        reach = self.length * self.step
        share = {span: min((span.stop - span.start) // 2, reach) for span in examples.quiet}
        before = {(span.file, span.stop): margin for span, margin in share.items()}
        after = {(span.file, span.start): margin for span, margin in share.items()}
        frames = spread(examples.trials, MOST_FRAMES // self.n_labels)
        margins = [
            (before.get((f.file, f.start), 0), after.get((f.file, f.stop), 0)) for f in frames
        ]
        inner = [Trial(s.file, s.start + m, s.stop - m, -1) for s, m in share.items()]
        quiet = cut([span for span in inner if span.stop - span.start > reach // 4], 3 * reach)
        quiet = spread(quiet, MOST_QUIET)
        return extract(examples, frames + quiet, margins + [(0, 0)] * len(quiet), front, tables)

    def fit(self, clips: Sequence[Clip], rng: np.random.Generator) -> Arrays:
        bank = FrameBank(self.bands, self.rate, self.length, self.tick, self.n_labels).fit(clips)
        kernel = Bank(bank["spatial"], bank["filters"], bank["taps"], bank["windows"], self.tick)
        frames = [clip for clip in clips if clip.label >= 0]
        quiet = [clip for clip in clips if clip.label < 0]
        rows, targets = [], []
        for _ in range(2):
            humming = self._with_hum(quiet, len(clips) // 12, rng)
            samples, spans = deal([*frames, *_split(quiet, rng), *humming], rng)
            target = self._targets(len(samples), spans)[:: self.tick]
            keep = (target > 0) | ((target == 0) & (rng.random(len(target)) < 0.5))
            rows.append(kernel.features(samples)[keep])
            targets.append(target[keep])
        x, y = np.vstack(rows) / 2**FEATURE_BITS, np.concatenate(targets)

        # Features are logarithms, so a change of gain is a shift. Teach the network that the
        # overall gain means nothing, and that a frame may be stronger than those it has seen.
        carriers = bank["windows"][:, 0] != CONTEXT_GROUP
        x += rng.normal(0, GAIN_SD, (len(x), 1))
        stronger = (y > 0) & (rng.random(len(y)) < 0.15)
        x[stronger] += np.outer(rng.uniform(0, 3, stronger.sum()), carriers)
        if quiet:  # ... and that a steady background is no frame, however faint or smooth
            rest = kernel.features(deal(quiet, rng)[0]) / 2**FEATURE_BITS
            rest = rest[rng.integers(len(rest), size=len(x) // 10)]
            level = rng.uniform(-10, 4, (len(rest), 1))
            rest += np.where(carriers & (level < 0), level * rng.random(level.shape), level)
            x, y = np.vstack([x, rest]), np.r_[y, np.zeros(len(rest), y.dtype)]
        return bank | self._network(x, y, rng)

    def _with_hum(self, quiet: Sequence[Clip], n: int, rng: np.random.Generator) -> list[Clip]:
        """Quiet clips in which hum sets in, as it looks before the notch has adapted."""
        made = []
        for index in rng.permutation(len(quiet))[:n]:
            samples = quiet[index].samples
            age = np.arange(len(samples)) - rng.integers(len(samples) // 2 + 1)
            cycles = rng.choice(MAINS_HZ) * age / self.rate + rng.random()
            wave = np.sin(2 * np.pi * cycles) * (age >= 0)
            pattern = 1 + rng.uniform(0, 0.5) * rng.normal(size=samples.shape[1])
            hum = UNIT * 2 ** rng.uniform(-2, 5) * np.outer(wave, pattern)
            made.append(Clip((samples + hum).astype(np.int32), 0, 0, -1))
        return made

    def _targets(self, n: int, spans: Sequence[Labelled]) -> Counts:
        """For each sample: 0 for no frame, 1 + the class, or -1 to teach nothing."""
        target = np.zeros(n, np.int32)
        for (begin, end), taught in ((UNTAUGHT, False), (TAUGHT, True)):
            for start, stop, label in spans:
                first = start + round(begin * min(stop - start, self.length))
                last = start + round(end * (stop - start))
                target[first : last + 1] = 1 + label if taught else -1
        return target

    def _network(self, x: Floats, target: Counts, rng: np.random.Generator) -> Arrays:
        centre, scale = x.mean(axis=0), x.std(axis=0)
        batch = min(BATCH, len(x))
        network = MLPClassifier(
            (HIDDEN,),
            alpha=PENALTY,
            batch_size=batch,
            learning_rate_init=3e-3,
            max_iter=min(-(-UPDATES * batch // len(x)), 200),
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit(((x - centre) / scale).astype(np.float32), target)
        (first, second), (first_bias, second_bias) = network.coefs_, network.intercepts_
        weights, bias = np.zeros((self.n_labels + 1, HIDDEN)), np.full(self.n_labels + 1, -1000.0)
        bias[network.classes_[0]] = 0.0  # with two classes, only the second has an output
        outputs = network.classes_[-second.shape[1] :]
        weights[outputs], bias[outputs] = second.T / np.log(2), second_bias / np.log(2)
        return {
            "hidden": pack_layer(first.T / scale, first_bias, centre),
            "output": pack_layer(weights, bias),
        }


def _split(quiet: Sequence[Clip], rng: np.random.Generator) -> list[Clip]:
    """Split clips at random, so that dealt frames come after gaps of every length."""
    return [
        Clip(segment, 0, 0, -1)
        for clip in quiet
        for segment in np.split(clip.samples, np.sort(rng.integers(len(clip.samples) + 1, size=2)))
    ]
