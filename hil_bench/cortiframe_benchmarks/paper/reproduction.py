"""Freeman (2006), rerun on our simulator: each published figure beside ours."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import fftconvolve, firwin, hilbert

from cortiframe import analysis
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Array, Band, Floats
from cortiframe.analysis.frames import spells_above
from cortiframe.classification import toolkit
from cortiframe.classification.folds import Indices, runs, splits_of
from cortiframe.classification.toolkit.features import he_of, z_scored
from cortiframe.simulation import DEFAULT_STRENGTH, FRAME_LABELS, PAPER_BANDS, simulate

RATE_HZ, FRAME, N_FRAMES = 500.0, 50, 40
BOTH_BANDS = (PAPER_BANDS[0][0], PAPER_BANDS[1][1])
STRENGTHS, CALIBRATION_SEEDS = (1.8, 2.0, 2.2, 2.4, 2.6), range(200, 300)


class Figure(NamedTuple):
    name: str
    published: float | None = None
    published_sd: float | None = None
    calibrated: bool = False


FIGURES = {
    "awake": Figure("spectral slope, awake", -2),
    "asleep": Figure("spectral slope, asleep", -3),
    "independent beta": Figure("first component %, independent noise, beta", 24.1, 1.5),
    "independent gamma": Figure("first component %, independent noise, gamma", 12.7, 1.3),
    "independent raw": Figure("first component %, independent noise, unfiltered", 45.1, 9.4),
    "shared beta": Figure("first component %, shared noise, beta", 98.9, 0.2),
    "shared gamma": Figure("first component %, shared noise, gamma", 98.9, 0.3),
    "shared raw": Figure("first component %, shared noise, unfiltered", 98.4, 1.4),
    "rms": Figure("4-way %, known times, RMS", 63, 3, calibrated=True),
    "fft": Figure("4-way %, known times, FFT gain"),
    "pca": Figure("4-way %, known times, first-component loading"),
    "power": Figure("4-way %, known times, mean analytic power"),
    "he_peak": Figure("4-way %, known times, power at the He peak"),
    "absent": Figure("4-way %, known times, RMS, frames of no strength"),
    "flagged": Figure("frames flagged by He, of 40", 40, calibrated=True),
    "located": Figure("4-way %, located by He", 62, 3),
    "pairwise": Figure("pairwise %, located by He", 81, 5),
    "in place": Figure("flagged frames in a planted one of their band, %", 70, 3),
    "missed": Figure("frames missed", 12),
    "false": Figure("false frames", 15),
    "noise": Figure("4-way %, pure noise, centroids in 64 dimensions"),
}

Values = dict[str, float]


def _analytic(uv: Floats, band: Band, rate_hz: float = RATE_HZ) -> Array:
    """The paper's linear-phase filter of order 200, then the Hilbert transform."""
    taps = firwin(201, band, pass_zero=False, fs=rate_hz)
    return hilbert(fftconvolve(uv - uv.mean(axis=0), taps[:, None], "same", axes=0), axis=0)


def _background(seed: int) -> Values:
    values = {}
    for key, state in (("awake", "resting"), ("asleep", "asleep")):
        spectrum = analysis.spectrum(simulate(10, state=state, seed=seed))
        values[key] = float(analysis.fit_slope(spectrum).slope)
    # The paper's shared noise has independent noise of a tenth of its SD added. Epochs are 5 s.
    # The array is the human one: on the rabbit's, volume conduction alone gives 17%.
    for key, shared in (("independent", 0.0), ("shared", 0.99)):
        signal = simulate(7, species="human", state="resting", seed=seed, shared=shared)
        uv, epoch = signal.uv, slice(round(signal.rate_hz), round(6 * signal.rate_hz))
        versions = [uv, *(_analytic(uv, band, signal.rate_hz).real for band in PAPER_BANDS)]
        for name, version in zip(("raw", "beta", "gamma"), versions, strict=True):
            values[f"{key} {name}"] = 100 * analysis.first_component_share(version[epoch])
    return values


def _four_way(key: str, features: Floats, classes: Indices, classifier: str = "sammon") -> Values:
    """The paper scores the very frames that made the centroids; beside it, frames held out."""
    points = toolkit.sammon_map(features)[0] if classifier == "sammon" else features
    unseen = toolkit.held_out(features, classes, splits_of(runs(classes, 5)), classifier)
    return {
        key: 100 * float((toolkit.predict(points, classes, points) == classes).mean()),
        f"{key} held out": 100 * float((unseen == classes).mean()),
    }


def _best_line(points: Floats, side: Array) -> float:
    """The share of points that the best straight line gets right, as the paper drew it by eye."""
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    order = np.argsort(points @ [np.cos(angles), np.sin(angles)], axis=0)
    gained = np.cumsum(np.where(side[order], -1, 1), axis=0).max()
    return float((side.sum() + max(gained, 0)) / len(side))


class _Epoch:
    """Forty frames, ten of each type, clear of the filter's ends."""

    def __init__(self, seed: int, strength: float) -> None:
        signal = simulate(10.5, seed=seed, strength=strength)
        frames = signal.annotations[N_FRAMES : 2 * N_FRAMES]
        self.starts = np.array([round(frame.onset_s * RATE_HZ) for frame in frames])
        self.classes = np.array([FRAME_LABELS.index(frame.text) for frame in frames])
        self.z = [_analytic(signal.uv, band).astype(np.complex64) for band in PAPER_BANDS]
        # To filter each frame in the band of its own type would give half of its label away.
        self.wide = _analytic(signal.uv, BOTH_BANDS).astype(np.complex64)
        self.he = [he_of(z) for z in self.z]
        self.span = (self.starts[0] - 6, self.starts[-1] + FRAME + 6)

    def known_times(self, kinds: Sequence[str] = toolkit.FEATURES) -> Values:
        frames = self.wide[self.starts[:, None] + np.arange(FRAME)]
        values: Values = {}
        for kind in kinds:
            values |= _four_way(kind, toolkit.feature_vectors(frames, kind), self.classes)
        return values

    def peaks(self, band: int, threshold: float) -> list[int]:
        """The highest He in the 100 ms that follow each upward crossing."""
        he, (first, last), peaks, busy_until = self.he[band], self.span, [], 0
        for crossing, _, _ in spells_above(he, threshold):
            if max(first, busy_until) <= crossing < last:
                peaks.append(crossing + int(he[crossing : crossing + FRAME].argmax()))
                busy_until = crossing + FRAME
        return peaks

    def located(self, thresholds: Sequence[float]) -> Values:
        flagged = [(b, peak) for b, level in enumerate(thresholds) for peak in self.peaks(b, level)]
        bands, peaks = np.array(sorted(flagged, key=lambda item: item[1])).T
        features = z_scored(np.abs(np.array(self.z)[bands, peaks]) ** 2)
        nearest = np.abs(peaks[:, None] - self.starts - (FRAME - 1) / 2).argmin(axis=1)
        classes, age = self.classes[nearest], peaks - self.starts[nearest]
        in_place = (age >= 0) & (age < FRAME) & (classes // 2 == bands)
        found = len(set(nearest[in_place]))

        lines = []
        for pair in combinations(np.unique(classes), 2):
            member = np.isin(classes, pair)
            points = toolkit.sammon_map(features[member])[0]
            lines.append(_best_line(points, classes[member] == pair[0]))
        unseen = toolkit.pairwise_scores(features, classes, splits_of(runs(classes, 5)), "sammon")
        return _four_way("located", features, classes) | {
            "pairwise": 100 * float(np.mean(lines)),
            "pairwise held out": 100 * float(np.mean([k / n for k, n in unseen.values()])),
            "flagged": len(peaks),
            "in place": 100 * float(in_place.mean()),
            "missed": N_FRAMES - found,
            "false": len(peaks) - found,
        }


def _thresholds(epochs: Sequence[_Epoch]) -> list[float]:
    """The paper's trial and error: for all seeds, the highest that flags 20 frames a band."""
    chosen = []
    for band in range(len(PAPER_BANDS)):
        levels = np.quantile([epoch.he[band] for epoch in epochs], np.linspace(0.99, 0.3, 70))
        counts = np.array(
            [np.mean([len(e.peaks(band, level)) for e in epochs]) for level in levels]
        )
        chosen.append(levels[np.argmax(counts >= min(N_FRAMES / 2, counts.max()))])
    return chosen


def calibration(progress: Progress = silent) -> list[dict[str, float]]:
    """The figure that sets the strength, at each that was tried, on seeds that no rerun uses."""
    rows = []
    for number, strength in enumerate(STRENGTHS):
        progress("calibrating the strength", number / len(STRENGTHS))
        scores = [_Epoch(seed, strength).known_times(["rms"])["rms"] for seed in CALIBRATION_SEEDS]
        rows.append({"strength": strength, "accuracy": float(np.mean(scores))})
    return rows


def _verdict(figure: Figure, ours: float) -> str:
    if figure.published is None:
        return ""
    allowed = 2 * figure.published_sd if figure.published_sd else 0.1 * abs(figure.published)
    if abs(ours - figure.published) > allowed:
        return "not reproduced"
    return "calibrated" if figure.calibrated else "reproduced"


def reproduce(
    n_seeds: int = 20,
    strength: float = DEFAULT_STRENGTH,
    progress: Progress = silent,
) -> list[dict[str, Any]]:
    """A row for each figure. One is reproduced within two published SDs, or else within 10%."""
    epochs = [_Epoch(seed, strength) for seed in range(n_seeds)]
    thresholds = _thresholds(epochs)
    measured = defaultdict(list)
    for seed, epoch in enumerate(epochs):
        progress("rerunning the paper", seed / n_seeds)
        noise = np.random.default_rng(seed).normal(size=(N_FRAMES, 64))
        values = _background(seed) | epoch.known_times() | epoch.located(thresholds)
        absent = _Epoch(seed, 0).known_times(["rms"])
        values |= {key.replace("rms", "absent"): value for key, value in absent.items()}
        for key, value in (values | _four_way("noise", noise, epoch.classes, "centroid")).items():
            measured[key].append(value)

    def spread(values: list[float]) -> dict[str, float] | None:
        if not values:
            return None
        sd = float(np.std(values, ddof=1)) if len(values) > 1 else 0.0
        return {"mean": float(np.mean(values)), "sd": sd, "min": min(values), "max": max(values)}

    return [
        {
            "name": figure.name,
            "published": figure.published,
            "published_sd": figure.published_sd,
            "ours": spread(measured[key]),
            "held_out": spread(measured[f"{key} held out"]),
            "verdict": _verdict(figure, float(np.mean(measured[key]))),
        }
        for key, figure in FIGURES.items()
    ]
