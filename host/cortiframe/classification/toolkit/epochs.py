"""Trials as band-passed analytic signals of one length."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.types import Array, Band
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.skew import align
from cortiframe.classification.folds import split
from cortiframe.classification.trials import Examples, gather, spread
from cortiframe.errors import CortiframeError

_MOST_TRIALS, _MOST_VALUES = 480, 2**23


class Epochs:
    """Labelled trials of one length, from `cut_epochs`. Very many are thinned evenly.

    A splits

    Parameters
    ----------
    examples : Examples
        The signals, the labels and the trials.
    n_folds : int, default 5
        The number of runs into which the trials of a single file are cut.

    Attributes
    ----------
    labels : tuple of str
        The annotation texts.
    classes : ndarray of int
        The index of each trial's label.
    rate_hz : float
        The rate in Hz of what `analytic` gives, which is under 1,000.
    duration_s : float
        The length of a trial in seconds.
    """

    def __init__(self, examples: Examples, n_folds: int = 5) -> None:
        if examples.n_channels < 3:
            raise CortiframeError("a spatial pattern needs at least 3 channels")
        self._stride = max(int(examples.rate_hz // 500), 1)
        self.rate_hz = examples.rate_hz / self._stride
        self.duration_s = examples.duration_s
        room = _MOST_VALUES // round(self.duration_s * self.rate_hz * examples.n_channels)
        kept = set(
            spread(examples.trials, max(min(room, _MOST_TRIALS) // len(examples.labels), 20))
        )
        self._examples = examples.only(i for i, t in enumerate(examples.trials) if t in kept)
        self.labels, self.classes = examples.labels, self._examples.classes
        self.splits = split(self._examples, n_folds)

    def analytic(self, band: Band, *, before_s: float = 0.0, after_s: float = 0.0) -> Array:
        """Band-pass the trials without phase delay, and give their analytic signals.

        Parameters
        ----------
        band : tuple of float
            The low and the high edge of the pass band, in Hz.
        before_s, after_s : float, default 0.0
            The seconds to add before each trial and after it.

        Returns
        -------
        ndarray
            Complex µV, shaped (trials, samples, channels).
        """
        examples, rate = self._examples, self._examples.rate_hz
        reach = filter_reach(band, rate)
        before, length = round(before_s * rate), round((self.duration_s + after_s) * rate)
        epochs = []
        for trial in examples.trials:
            counts = examples.counts(
                trial._replace(stop=trial.start), before + reach, length + reach
            )
            signal = examples.signals[trial.file]
            uv = (counts - counts.mean(axis=0)) * signal.uv_per_count
            if signal.skew_s is not None:
                uv = align(uv, signal.skew_s * rate)
            z = zero_phase_analytic(uv.astype(np.float32), rate, band)
            epochs.append(z[reach : reach + before + length : self._stride].copy())
        return np.array(epochs)


def cut_epochs(
    signals: Any,
    labels: Sequence[str],
    *,
    window: tuple[float, float] | None = None,
    folds: int = 5,
) -> Epochs:
    """Find trials as `train` finds them, and split them as `evaluate` splits them.

    Parameters
    ----------
    signals : Signal, mne.io.Raw, path-like or a list of them
        The recordings, with the same rate and channels.
    labels : sequence of str
        The annotation texts, one for each class.
    window : tuple of float, optional
        A trial's start and end, in seconds from its annotation's onset. By default, the
        annotation's own span.
    folds : int, default 5
        The number of runs into which the trials of a single file are cut.

    Returns
    -------
    Epochs
        The trials, with their `classes` and `splits`.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> from cortiframe.classification import toolkit
    >>> epochs = toolkit.cut_epochs(simulate(8, strength=4), ["gamma1", "gamma2"])
    >>> features = toolkit.feature_vectors(epochs.analytic((25, 55)))
    >>> named = toolkit.held_out(features, epochs.classes, epochs.splits)
    >>> print((named == epochs.classes).mean() > 0.9)
    True
    """
    return Epochs(gather(signals, labels, window), folds)
