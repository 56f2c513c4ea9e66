"""Held-out accuracy as one setting varies, and the dissimilarity function.

The curves classify RMS patterns by the nearest centroid. Their highest points flatter: test a
setting that was picked from a curve on new data.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Array, Band, Floats
from cortiframe.analysis.frames import spells_above
from cortiframe.analysis.spatial import spatial_filter
from cortiframe.classification.toolkit.classifiers import held_out
from cortiframe.classification.toolkit.epochs import Epochs
from cortiframe.classification.toolkit.features import feature_vectors, he_of, z_scored
from cortiframe.errors import CortiframeError
from cortiframe.layout import Layout


class Curve(NamedTuple):
    """A measure against a setting or against time.

    Parameters
    ----------
    x : ndarray
        The setting or the time, in the unit that the function states.
    y : ndarray
        The held-out accuracy at each, 0 to 1, unless the function states otherwise.
    """

    x: Floats
    y: Floats


def _accuracy(epochs: Epochs, features: Floats) -> float:
    """A trial without a pattern counts as wrong."""
    right = held_out(features, epochs.classes, epochs.splits) == epochs.classes
    return float((right & features.any(axis=1)).mean())


def _curve(epochs: Epochs, x: Sequence[float] | Floats, features: Iterable[Floats]) -> Curve:
    return Curve(np.array(x, float), np.array([_accuracy(epochs, each) for each in features]))


def band_tuning(epochs: Epochs, bands: Sequence[Band]) -> Curve:
    """Measure the accuracy in each of several pass bands.

    Parameters
    ----------
    epochs : Epochs
        The trials, from `cut_epochs`.
    bands : sequence of tuple of float
        The edges of each band in Hz.

    Returns
    -------
    Curve
        Against the band's centre in Hz.
    """
    features = (feature_vectors(epochs.analytic(band)) for band in bands)
    return _curve(epochs, np.mean(bands, axis=1), features)


def spatial_tuning(
    epochs: Epochs,
    band: Band,
    layout: Layout,
    cut_offs: Sequence[float],
    *,
    high_pass: bool = False,
) -> Curve:
    """Measure the accuracy behind each of several spatial filters.

    Parameters
    ----------
    epochs : Epochs
        The trials, from `cut_epochs`.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    layout : Layout
        A grid or a line.
    cut_offs : sequence of float
        In cycles/mm.
    high_pass : bool, default False
        Whether the filters are high-pass, and not low-pass.

    Returns
    -------
    Curve
        Against the cut-off.
    """
    v = epochs.analytic(band).real
    kind, scans = "high_pass" if high_pass else "low_pass", v.reshape(-1, v.shape[2])
    filtered = (spatial_filter(scans, layout, **{kind: f}).reshape(v.shape) for f in cut_offs)
    return _curve(epochs, cut_offs, map(feature_vectors, filtered))


def _frame_patterns(z: Array, he: Array, quantile: float, least: float) -> Floats:
    """For each trial, the mean pattern at the peaks of its frames; zeros if it has none."""
    threshold = float(np.quantile(he, quantile))
    patterns = np.zeros((len(z), z.shape[2]))
    for row, trial, trace in zip(patterns, z, he, strict=True):
        if peaks := [peak for a, b, peak in spells_above(trace, threshold) if b - a >= least]:
            row[:] = z_scored(np.abs(trial[peaks]) ** 2).mean(axis=0)
    return patterns


def _he_tuning(
    epochs: Epochs, band: Band, x: Sequence[float], settings: Sequence[tuple[float, float]]
) -> Curve:
    z = epochs.analytic(band)
    he = np.array([he_of(trial) for trial in z])
    features = (_frame_patterns(z, he, q, ms * epochs.rate_hz / 1000) for q, ms in settings)
    return _curve(epochs, x, features)


def threshold_tuning(
    epochs: Epochs, band: Band, quantiles: Sequence[float], *, least_ms: float = 10.0
) -> Curve:
    """Measure the accuracy of the patterns at the peaks of He, for several thresholds.

    Parameters
    ----------
    epochs : Epochs
        The trials, from `cut_epochs`.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    quantiles : sequence of float
        The thresholds, as quantiles of He.
    least_ms : float, default 10.0
        The length of the shortest frame, in ms.

    Returns
    -------
    Curve
        Against the quantile. A trial with no frame counts as wrong.
    """
    return _he_tuning(epochs, band, quantiles, [(quantile, least_ms) for quantile in quantiles])


def duration_tuning(
    epochs: Epochs, band: Band, least_ms: Sequence[float], *, quantile: float = 0.5
) -> Curve:
    """Measure the accuracy of the patterns at the peaks of He, for several least durations.

    Parameters
    ----------
    epochs : Epochs
        The trials, from `cut_epochs`.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    least_ms : sequence of float
        The times in ms for which He must stay above its threshold.
    quantile : float, default 0.5
        The threshold, as a quantile of He.

    Returns
    -------
    Curve
        Against the duration. A trial with no frame counts as wrong.
    """
    return _he_tuning(epochs, band, least_ms, [(quantile, ms) for ms in least_ms])


def deletion_curve(epochs: Epochs, band: Band, *, repeats: int = 20, seed: int = 0) -> Curve:
    """Measure the accuracy as channels are deleted at random.

    Parameters
    ----------
    epochs : Epochs
        The trials, from `cut_epochs`.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    repeats : int, default 20
        The number of random choices that each point is the mean of.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Curve
        Against the number of channels kept.
    """
    features, rng = feature_vectors(epochs.analytic(band)), np.random.default_rng(seed)
    n = features.shape[1]
    kept = np.unique(np.geomspace(3, n, 8).round().astype(int))
    accuracies = [
        [_accuracy(epochs, z_scored(features[:, rng.permutation(n)[:k]])) for _ in range(repeats)]
        for k in kept
    ]
    return Curve(kept.astype(float), np.mean(accuracies, axis=1))


def _stepped(
    epochs: Epochs, band: Band, before_s: float, after_s: float, window_s: float, step_s: float
) -> tuple[Floats, list[Floats]]:
    """Each window's middle, in seconds from the trial's start, and its RMS patterns."""
    z = epochs.analytic(band, before_s=before_s, after_s=after_s)
    width, step = round(window_s * epochs.rate_hz), round(step_s * epochs.rate_hz)
    if not (2 <= width <= z.shape[1] and step >= 1):
        raise CortiframeError(
            f"a window of {window_s:g} s every {step_s:g} s does not fit the trials and their rate"
        )
    starts = np.arange(0, z.shape[1] - width + 1, step)
    times = (starts + width / 2) / epochs.rate_hz - before_s
    return times, [feature_vectors(z[:, start : start + width]) for start in starts]


def stepped_scan(
    epochs: Epochs,
    band: Band,
    *,
    before_s: float = 0.5,
    after_s: float = 0.5,
    window_s: float = 0.128,
    step_s: float = 0.064,
) -> Curve:
    """Measure the accuracy in a window that steps through the trials (Barrie et al., 1996).

    Parameters
    ----------
    epochs : Epochs
        The trials, from `cut_epochs`.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    before_s, after_s : float, default 0.5
        The seconds to add before each trial and after it.
    window_s : float, default 0.128
        The length of the window in seconds.
    step_s : float, default 0.064
        The seconds from one window to the next.

    Returns
    -------
    Curve
        Against the window's middle, in seconds from the trial's start.
    """
    return _curve(epochs, *_stepped(epochs, band, before_s, after_s, window_s, step_s))


def dissimilarity(
    epochs: Epochs,
    band: Band,
    *,
    before_s: float = 0.5,
    after_s: float = 0.5,
    window_s: float = 0.12,
    step_s: float = 0.02,
) -> Curve:
    """Measure how far each trial's pattern lies from those before the trials (Ohl et al., 2001).

    A trial is measured against the centroid of the other trials' control time, so that its own
    control windows are no nearer than the rest.

    Parameters
    ----------
    epochs : Epochs
        The trials, from `cut_epochs`.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    before_s, after_s : float, default 0.5
        The seconds to add before each trial, which are its control time, and after it.
    window_s : float, default 0.12
        The length of the window in seconds.
    step_s : float, default 0.02
        The seconds from one window to the next.

    Returns
    -------
    Curve
        The distances, shaped (trials, windows), against the window's middle in seconds from the
        trial's start.
    """
    times, stepped = _stepped(epochs, band, before_s, after_s, window_s, step_s)
    control = times + window_s / 2 <= 1e-9
    if not control.any():
        raise CortiframeError(f"the control time, {before_s:g} s, is shorter than the window")
    patterns = np.stack(stepped, axis=1)
    own = patterns[:, control].mean(axis=1, keepdims=True)
    centroids = (own.sum(axis=0) - own) / (len(own) - 1)
    return Curve(times, np.linalg.norm(patterns - centroids, axis=2))
