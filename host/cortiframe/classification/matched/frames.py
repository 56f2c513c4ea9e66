"""The detector for brief frames: short matched filters, and a small network that reads them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, signal
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from cortiframe.classification.examples import Examples, Trial, cut, spread
from cortiframe.classification.matched.clips import UNIT, Clip, deal, extract, shrink
from cortiframe.classification.matched.design import Design, pack_bank, pack_layer
from cortiframe.classification.model import Arrays
from cortiframe.frames.design import Taps
from cortiframe.limits import Band
from cortiframe.signals import Counts, Floats
from cortiframe_kernels.matched import FEATURE_BITS, Bank

# Times are shares of a frame's length.
SPANS = (0.24, 0.44, 0.68)  # of the carrier filters
TAUGHT = (0.52, 0.86)  # where in a frame the network is to name it
UNTAUGHT = (0.40, 1.0)  # from here to there, but for TAUGHT, it may say anything
CONTEXT, CONTEXT_STEPS = 0.52, 13  # how far back it sees the background's level
EARLY_BITS = 4.5  # odds of 23 to 1 end the wait

SHRINKAGE = 0.01
BACKGROUND_PARTS = 24
HIDDEN, PENALTY, BATCH, UPDATES = 64, 0.3, 256, 1500
GAIN_SD = 0.3  # of the random change in overall log2 power that training adds
MOST_FRAMES, MOST_QUIET = 2400, 600


class FrameDesign(Design):
    n_folds = 2
    min_confidence = 0.5

    def __init__(self, examples: Examples, bands: Sequence[Band], front: dict[str, Any]) -> None:
        super().__init__(examples, bands, front)
        self.tick = max(round(self.length / 25), 1)
        self.settings = {
            "tick": self.tick,
            "early": round(EARLY_BITS * 2**FEATURE_BITS),
            "patience": self._share(0.2),
            "rest": self._share(0.64),
            "bridge": 0,
            "lag": self._share(0.1),
            "read_from": -self._share(1 - TAUGHT[0] - 0.1),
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
        bank = self._bank(clips, rng)
        kernel = Bank(bank["spatial"], bank["filters"], bank["taps"], bank["windows"], self.tick)
        rows, targets = [], []
        for _ in range(2):
            samples, spans = deal([*self._varied(clips, rng), *self._artefacts(clips, rng)], rng)
            target = self._targets(len(samples), spans)[:: self.tick]
            keep = (target > 0) | ((target == 0) & (rng.random(len(target)) < 0.5))
            rows.append(kernel.features(samples)[keep])
            targets.append(target[keep])
        return bank | self._network(np.vstack(rows), np.concatenate(targets), rng)

    def _carriers(self, band: Band, span: float) -> tuple[list[Taps], int]:
        """Tapered tones that tile a band, and the ticks over which their power adds to `span`."""
        low, high = band
        n = max(min(self._share(span), round(3 * self.rate / (high - low))), 2)
        count = max(round((high - low) * n / self.rate / 0.6), 1)
        taper = signal.windows.tukey(n + 2, 0.3)[1:-1]
        tones = low + (np.arange(count) + 0.5) * (high - low) / count
        waves = np.exp(2j * np.pi * np.outer(tones, np.arange(n)) / self.rate)
        return list(waves * taper / np.linalg.norm(taper)), 1 + (self._share(span) - n) // self.tick

    def _covariance(self, clips: Sequence[Clip], band: Band) -> Floats | None:
        """In the band: over the body of each frame, or all through clips of no frame."""
        shapes = np.array(self._carriers(band, SPANS[1])[0])
        n, outputs = shapes.shape[1], []
        for samples, start, stop, label in clips:
            inset = 0 if label < 0 else round(0.16 * (stop - start))
            for at in range(start + inset, stop - inset - n + 1, max(n // (1 + (label >= 0)), 1)):
                outputs.append(shapes @ samples[at : at + n])
        if not outputs:
            return None
        parts = np.vstack(outputs)
        parts = np.vstack([parts.real, parts.imag])
        return parts.T @ parts / len(outputs) / len(shapes)

    def _bank(self, clips: Sequence[Clip], rng: np.random.Generator) -> Arrays:
        groups = [[clip for clip in clips if clip.label == k] for k in range(-1, self.n_labels)]
        everything = np.vstack([clip.samples for clip in clips[:: 1 + len(clips) // 500]]) * 1.0
        overall = shrink(everything.T @ everything / len(everything), SHRINKAGE)
        by_band = [[self._covariance(group, band) for group in groups] for band in self.bands]

        # Each class gets the filter in which it stands highest above the background (a
        # generalised eigenvector). Power that is common to all classes counts as background.
        spatial = []
        for label in range(1, self.n_labels + 1):
            found = []
            for covariances in by_band:
                own = covariances[label]
                others = [c for c in covariances if c is not None and c is not own] or [overall]
                quietest = min(map(np.trace, others))
                background = sum(c * (quietest / max(np.trace(c), 1.0)) ** 4 for c in others)
                background = shrink(
                    background * quietest / max(np.trace(background), 1.0), SHRINKAGE
                )
                values, vectors = linalg.eigh(overall if own is None else own, background)
                found.append((values[-1], vectors[:, -1]))
            spatial.append(max(found, key=lambda pair: pair[0])[1])
        n_matched = len(spatial)

        # The rest of the whitened space tells the level of the background.
        root = linalg.cholesky(overall)
        rest = linalg.null_space(np.array(spatial) @ root.T)
        rest = rest if rest.shape[1] else np.eye(len(root))
        mixed = np.linalg.qr(rest @ rng.normal(size=(rest.shape[1], BACKGROUND_PARTS)))[0]
        spatial += list(linalg.solve_triangular(root, mixed[:, : rest.shape[1]]).T)
        weights = np.array(spatial)
        weights *= 2 * UNIT / np.sqrt(((weights @ overall) * weights).sum(axis=1, keepdims=True))

        shapes: list[Taps] = [np.ones(self.tick, complex) / np.sqrt(self.tick)]
        filters = [(part, 0, 0) for part in range(n_matched, len(weights))]
        edges = np.unique(
            np.rint(np.linspace(0, self._share(CONTEXT) / self.tick, CONTEXT_STEPS + 1))
        )
        windows = [(0, int(a), int(b)) for a, b in zip(edges, edges[1:], strict=False)]
        for band in self.bands:
            for span in SPANS:
                tones, pool = self._carriers(band, span)
                for tone in tones:
                    shapes.append(tone)
                    for part in range(n_matched):
                        filters.append((part, len(windows), len(shapes) - 1))
                        windows.append((len(windows), 0, pool))
        return pack_bank(weights, shapes, filters, windows)

    def _varied(self, clips: Sequence[Clip], rng: np.random.Generator) -> list[Clip]:
        """Split the quiet clips at random, so that frames come after gaps of every length."""
        varied = []
        for clip in clips:
            if clip.label >= 0:
                varied.append(clip)
            else:
                seams = np.sort(rng.integers(len(clip.samples), size=2))
                varied += [Clip(piece, 0, 0, -1) for piece in np.split(clip.samples, seams)]
        return varied

    def _artefacts(self, clips: Sequence[Clip], rng: np.random.Generator) -> list[Clip]:
        """Quiet clips with hum that sets in, as the notch sees it before it has adapted."""
        quiet = [clip for clip in clips if clip.label < 0]
        made = []
        for index in rng.permutation(len(quiet))[: len(clips) // 12]:
            samples = quiet[index].samples
            age = np.arange(len(samples)) - rng.integers(len(samples) // 2 + 1)
            hz = rng.choice([50.0, 60.0])
            wave = np.sin(2 * np.pi * (hz * age / self.rate + rng.random())) * (age >= 0)
            pattern = 1 + rng.uniform(0, 0.5) * rng.normal(size=samples.shape[1])
            hum = UNIT * 2 ** rng.uniform(-2, 5) * np.outer(wave, pattern)
            made.append(Clip((samples + hum).astype(np.int32), 0, 0, -1))
        return made

    def _targets(self, n: int, spans: Sequence[tuple[int, ...]]) -> Counts:
        """For each sample: 0 for no frame, 1 + the class, or -1 to teach nothing."""
        target = np.zeros(n, np.int32)
        for (begin, end), taught in ((UNTAUGHT, False), (TAUGHT, True)):
            for start, stop, label in spans:
                first = start + round(begin * min(stop - start, self.length))
                target[first : start + round(end * (stop - start)) + 1] = (
                    1 + label if taught else -1
                )
        return target

    def _network(self, features: Counts, target: Counts, rng: np.random.Generator) -> Arrays:
        x = features.astype(np.float32) / 2**FEATURE_BITS
        x += rng.normal(0, GAIN_SD, (len(x), 1)).astype(np.float32)
        centre, scale = x.mean(axis=0), x.std(axis=0)
        batch = min(BATCH, len(x))
        network = MLPClassifier(
            (HIDDEN,),
            alpha=PENALTY,
            batch_size=batch,
            learning_rate_init=3e-3,
            max_iter=min(-(-UPDATES * batch // len(x)), 60),
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit((x - centre) / scale, target)
        (first, second), (first_bias, second_bias) = network.coefs_, network.intercepts_
        weights, bias = np.zeros((self.n_labels + 1, HIDDEN)), np.full(self.n_labels + 1, -1000.0)
        bias[network.classes_[0]] = 0.0  # with two classes, only the second has an output
        outputs = network.classes_[-second.shape[1] :]
        weights[outputs], bias[outputs] = second.T / np.log(2), second_bias / np.log(2)
        return {
            "hidden": pack_layer(first.T / scale, first_bias, centre.astype(float)),
            "output": pack_layer(weights, bias),
        }
