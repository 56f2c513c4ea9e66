"""Learning the evidence from band power: one discriminant over every band, for each age."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg

from cortiframe._core.band_pass import kaiser_band_pass
from cortiframe._core.types import Band, Floats, Mask
from cortiframe.classification.clips import shrink
from cortiframe.classification.folds import Indices
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential.background import gram
from cortiframe.classification.sequential.tables import (
    PER_NAT,
    headroom,
    matrix,
    spatial_table,
    weights_of,
)
from cortiframe.classification.sequential.tape import SLACK, Tape, windows
from cortiframe.classification.tangent_space import TangentSpace
from cortiframe_kernels.live import BAND_SHIFT, POWER_BITS

NARROWEST_HZ = 4.0  # of the bands that are searched; higher ones are a quarter of their low edge
HIGHEST_HZ = 150.0
CYCLES = 2.0  # a filter's length in s, times the narrowest band's width in Hz
SHRINKAGE = 0.85  # of the log powers' correlations, toward their mean
_KAISER_BETA = 3.0
_MOST_WINDOWS, _MOST_VALUES = 400, 2**24  # whose covariances are held


def filter_bank(rate: float, given: Sequence[Band] | None) -> list[Band]:
    """The bands that were given, each with its halves if it spans over an octave; or all."""
    if given:
        wide = [(low, (low * high) ** 0.5, high) for low, high in given if high > 2 * low]
        return [*given, *(half for edges in wide for half in (edges[:2], edges[1:]))]
    edges = [NARROWEST_HZ]
    while (edge := edges[-1] + max(NARROWEST_HZ, edges[-1] // 4)) < min(0.47 * rate, HIGHEST_HZ):
        edges.append(edge)
    return list(pairwise(edges))


def delay_s(bank: Sequence[Band]) -> float:
    """Half the filters' length. A band's low edge must stand clear of the slow waves too."""
    return CYCLES / min(min(high - low, low, NARROWEST_HZ) for low, high in bank) / 2


class Powers:
    def __init__(self, tape: Tape, bank: Sequence[Band]) -> None:
        self._tape, timing = tape, tape.timing
        n_taps = 2 * timing.delay * timing.tick + 1
        shapes = np.array(
            [
                kaiser_band_pass(low / timing.rate, high / timing.rate, n_taps, _KAISER_BETA)
                for low, high in bank
            ]
        )
        taps = np.stack([shapes.real, shapes.imag], axis=1).reshape(-1, n_taps)
        self._taps = np.rint(taps * headroom(taps).min()).astype(np.int32)
        self._bands = _filtered(tape, self._taps)

        # The spatial filters come from whole windows. The classes share the room with background.
        most = int(
            np.clip(_MOST_VALUES // tape.samples.shape[1] ** 2 // len(bank), 24, _MOST_WINDOWS)
        )
        room = max(most // (tape.n_classes + 1), 2 * tape.n_folds)
        own = [tape.onsets[tape.classes == k] for k in range(tape.n_classes)]
        groups = [starts[:: -(-len(starts) // room)] for starts in own]
        idle = tape.background(tape.folds >= 0, timing.length, min(room, len(tape.onsets)), SLACK)
        self._starts = np.concatenate([*groups, idle])
        self._classes = np.repeat([*range(tape.n_classes), -1], [*map(len, groups), len(idle)])
        n = timing.length // timing.tick
        firsts = self._first_tick(self._starts)
        self._spaces = [
            TangentSpace(np.array([gram(z[at : at + n]) for at in firsts])) for z in self._bands
        ]

    def _first_tick(self, starts: Indices) -> Indices:
        """The first tick whose filtered sample lies in a window."""
        return self._tape.timing.first_tick(starts) + self._tape.timing.delay

    def _filters(self, space: TangentSpace, among: Mask) -> Floats:
        """Each class against the others, and all against the background, from both ends."""
        classes, n = self._classes, self._tape.n_classes
        events, idle = among & (classes >= 0), among & (classes < 0)
        pairs = [(classes == k) & among for k in (range(n) if n > 2 else range(1, n))]
        contrasts = [(own, events & ~own) for own in pairs] + [(events, idle)] * bool(idle.any())
        filters = []
        for high, low in contrasts:  # one pair is better with few trials, and the other with many
            means = (space.covariances[members].mean(axis=0) for members in (high, low))
            filters += [space.extremes(high, low), _common_spatial_patterns(*means)]
        return np.vstack(filters)

    def fit(self, seen: Mask) -> Arrays:
        tape, timing = self._tape, self._tape.timing
        filters = np.array([self._filters(space, seen[self._starts]) for space in self._spaces])
        spatial = spatial_table(filters.reshape(-1, filters.shape[-1]), tape.samples[seen][::7])
        applied = weights_of(spatial).reshape(filters.shape)
        outputs = (
            z.reshape(-1, z.shape[-1]) @ w.T for z, w in zip(self._bands, applied, strict=True)
        )
        power = np.hstack([np.square(z[::2]) + np.square(z[1::2]) for z in outputs])
        energy = np.cumsum(np.vstack([0 * power[:1], power + 1]), axis=0, dtype=float)

        def logs(starts: Indices, ticks: int) -> Floats:
            first = self._first_tick(starts)
            return np.log2((energy[first + ticks] - energy[first]) / ticks) * 2**POWER_BITS

        onsets, classes = tape.events(seen)
        readouts = []
        for age in timing.ages:
            events = logs(onsets, age - timing.delay)
            means = np.array([events[classes == k].mean(axis=0) for k in range(tape.n_classes)])
            centre, covariance = means.mean(axis=0), gram(events - means[classes])
            weights, biases = _discriminant(means - centre, covariance)
            length = (age - timing.delay) * timing.tick
            if len(idle := tape.background(seen, length, _MOST_WINDOWS, SLACK)):
                background = logs(idle, age - timing.delay)
                change = centre - background.mean(axis=0)
                covariance = (covariance + gram(background - background.mean(axis=0))) / 2
                shared, offset = _discriminant(change[None], covariance)
                weights, biases = weights + shared, biases - offset
            readouts.append(matrix(PER_NAT * weights, PER_NAT * biases, centre))
        return {
            "band_spatial": spatial,
            "band_widths": np.full(len(filters), filters.shape[1], np.int32),
            "band_taps": self._taps,
            "band_readout": np.vstack(readouts),
        }


def _common_spatial_patterns(high: Floats, low: Floats) -> Floats:
    return linalg.eigh(high, shrink(high + low, 0.01))[1][:, [0, -1]].T


def _discriminant(means: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The weights and biases of each mean's log likelihood ratio to a mean of zero."""
    sds, n = np.sqrt(np.diag(covariance) + 1), len(covariance)
    shared = max(((covariance / np.outer(sds, sds)).sum() - n) / (n * n - n), 0)
    simple = np.outer(sds, sds) * (shared + (1 - shared) * np.eye(n)) + np.eye(n)
    weights = np.linalg.solve(covariance + SHRINKAGE * (simple - covariance), means.T).T
    return weights, -(weights * means).sum(axis=1) / 2


def _filtered(tape: Tape, taps: np.ndarray) -> np.ndarray:
    """(band, tick, real and imaginary, channel), as the kernel's filters give it."""
    tick, n_taps = tape.timing.tick, taps.shape[1]
    samples = np.pad(tape.samples, ((n_taps - 1, 0), (0, 0))).astype(np.float32)
    starts = np.arange(tick - 1, len(tape.samples), tick)
    forward = (taps[:, ::-1].T / 2**BAND_SHIFT).astype(np.float32)
    out = np.empty((len(taps) // 2, len(starts), 2, samples.shape[1]), np.float32)
    for at in range(0, len(starts), 128):
        part = windows(samples, starts[at : at + 128], n_taps)
        filtered = (part.reshape(-1, n_taps) @ forward).reshape(*part.shape[:2], -1, 2)
        out[:, at : at + 128] = filtered.transpose(2, 0, 3, 1)
    return out
