"""The filters that look for brief frames, learned from labelled clips.

They give three kinds of feature: carrier power behind each class's matched filter, carrier power
left over on each class's own channels, and the recent course of the background's level.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg, signal

from cortiframe._core.types import Band, Floats
from cortiframe.classification.clips import UNIT, Clip, shrink
from cortiframe.classification.matched.design import pack_bank
from cortiframe.classification.model_data import Arrays
from cortiframe.frames.design import Taps

# Times are shares of a frame's length.
SPANS = (0.4, 0.64)  # of the filters behind the matched ones
LEFT_OVER_SPAN = 0.48
EDGE = 0.16  # a frame's ends are left out when its pattern is measured
CONTEXT = 0.96  # how far back the background's level is seen

SHRINKAGE = 0.02
MOST_LEFT_OVER = 64  # channels
CONTEXT_GROUP = 0


class FrameBank:
    def __init__(
        self, bands: Sequence[Band], rate_hz: float, length: int, tick: int, n_labels: int
    ) -> None:
        self.bands, self.rate, self.length, self.tick = bands, rate_hz, length, tick
        self.n_labels = n_labels

    def fit(self, clips: Sequence[Clip]) -> Arrays:
        groups = [[clip for clip in clips if clip.label == k] for k in range(-1, self.n_labels)]
        samples = np.vstack([clip.samples for clip in clips[:: 1 + len(clips) // 500]]) * 1.0
        overall = shrink(samples.T @ samples / len(samples), SHRINKAGE)
        matched = self._matched(groups, overall)
        left_over = _left_over(matched, overall)
        spatial = np.vstack([matched, left_over])
        spatial *= 2 * UNIT / np.sqrt(((spatial @ overall) * spatial).sum(axis=1, keepdims=True))

        shapes: list[Taps] = [np.ones(self.tick, complex) / np.sqrt(self.tick)]
        parts = np.arange(len(matched), len(spatial))
        filters = [(part, CONTEXT_GROUP, 0) for part in parts.tolist()]
        ticks = range(max(round(CONTEXT * self.length / self.tick), 1) + 1)
        windows = [(CONTEXT_GROUP, near, far) for near, far in pairwise(ticks)]

        def add(tone: Taps, pool: int, groups: Sequence[Sequence[int]]) -> None:
            shapes.append(tone)
            for members in filter(len, groups):
                filters.extend((part, len(windows), len(shapes) - 1) for part in members)
                windows.append((len(windows), 0, pool))

        for band in self.bands:
            for span in SPANS:
                tones, pool = self._tones(band, span)
                for tone in tones:
                    add(tone, pool, [[part] for part in range(len(matched))])
            # Each channel joins the class in which it is loudest, at the most telling frequency.
            tones, pool = self._tones(band, LEFT_OVER_SPAN, spacing=0.25)
            outputs = [_outputs(group, tones, len(overall)) for group in groups[1:]]
            power = np.array([_power(output, spatial[parts]) for output in outputs])
            best = int(np.log(power).std(axis=0).sum(axis=1).argmax())
            owner = power[:, best].argmax(axis=0)
            add(tones[best], pool, [parts[owner == k].tolist() for k in range(self.n_labels)])
        return pack_bank(spatial, shapes, filters, windows)

    def _tones(self, band: Band, span: float, spacing: float = 0.6) -> tuple[Taps, int]:
        """Tapered tones that tile a band, and the ticks over which their power adds to `span`."""
        low, high = band
        wanted = max(round(span * self.length), 2)
        n = max(min(wanted, round(3 * self.rate / (high - low))), 2)
        count = max(round((high - low) * n / self.rate / spacing), 1)
        taper = signal.windows.tukey(n + 2, 0.3)[1:-1]
        hz = low + (np.arange(count) + 0.5) * (high - low) / count
        waves = np.exp(2j * np.pi * np.outer(hz, np.arange(n)) / self.rate)
        return waves * taper / np.linalg.norm(taper), 1 + (wanted - n) // self.tick

    def _matched(self, groups: Sequence[Sequence[Clip]], overall: Floats) -> Floats:
        """For each class, the filter in which it stands highest above the background.

        That is a generalised eigenvector, in the band where it stands highest. The background is
        the mean of "no frame" and the other classes, in which the quietest count most.
        """
        found: list[list[tuple[float, Floats]]] = [[] for _ in range(self.n_labels)]
        for band in self.bands:
            tones = self._tones(band, SPANS[0])[0]
            covariances = [_covariance(_outputs(group, tones, len(overall))) for group in groups]
            for label, own in enumerate(covariances[1:]):
                others = [c for c in covariances if c is not own and c.any()] or [overall]
                levels = np.array([np.trace(c) for c in others])
                weights = (levels.min() / levels) ** 4
                background = np.average(others, axis=0, weights=weights)
                values, vectors = linalg.eigh(own, shrink(background, SHRINKAGE))
                found[label].append((values[-1], vectors[:, -1]))
        return np.array([max(pairs, key=lambda pair: pair[0])[1] for pairs in found])


def _outputs(clips: Sequence[Clip], tones: Taps, n_channels: int) -> Taps:
    """(windows, tones, channels): over the body of each frame, or all through "no frame"."""
    n, outputs = tones.shape[1], []
    for samples, start, stop, label in clips:
        edge = round(EDGE * (stop - start)) if label >= 0 else 0
        step = max(n // 2, 1) if label >= 0 else n
        starts = range(start + edge, stop - edge - n + 1, step)
        outputs += [tones @ samples[at : at + n] for at in starts]
    return np.array(outputs or [np.zeros((len(tones), n_channels), complex)])


def _covariance(outputs: Taps) -> Floats:
    rows = outputs.reshape(-1, outputs.shape[-1])
    return (rows.real.T @ rows.real + rows.imag.T @ rows.imag) / len(rows)


def _power(outputs: Taps, spatial: Floats) -> Floats:
    """(tones, components), as a geometric mean, so that a few strong frames do not rule."""
    return np.exp(np.log(np.abs(outputs @ spatial.T) ** 2 + 1).mean(axis=0))


def _left_over(matched: Floats, overall: Floats) -> Floats:
    """Whitened channels, each still near its electrode, without what the matched filters see."""
    values, vectors = np.linalg.eigh(overall)
    root, whiten = ((vectors * values**exponent) @ vectors.T for exponent in (0.5, -0.5))
    rest = linalg.null_space(matched @ root)
    if rest.shape[1]:
        whiten = rest @ rest.T @ whiten
    live = np.flatnonzero((np.diag(overall) > 2) & (np.abs(whiten @ root).max(axis=1) > 1e-6))
    return whiten[live[:: -(-len(live) // MOST_LEFT_OVER)]] if len(live) else matched
