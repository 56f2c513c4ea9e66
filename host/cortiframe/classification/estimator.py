"""The methods as a scikit-learn classifier of epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from cortiframe._core.mains_lines import Mains
from cortiframe._core.text import some
from cortiframe._core.types import Band, Floats
from cortiframe._core.validation import check_same_rate, check_stream
from cortiframe.classification.methods import learner_class, training_settings
from cortiframe.classification.model import Model
from cortiframe.classification.trials import SHORTEST_S, Examples, Trial
from cortiframe.errors import CortiframeError
from cortiframe.files.lazy_signals import step_for
from cortiframe.signals import ArraySignal, default_names

_UV_PER_VOLT = 1e6
_VOLTS_BELOW = 0.01  # an SD that no EEG has in µV, and none passes in volts


class FrameClassifier(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier of epochs, with the integer path that a live run uses.

    An array of epochs is taken to be in µV, unless its SD in `fit` is under 0.01: then in volts, as
    `Epochs.get_data()` gives.

    Parameters
    ----------
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; MNE's epochs state their own.
    method : {"sequential", "matched", "freeman"}, default "sequential"
        Evidence weighed for every onset; filters and a small network; or frames found by He and
        named by the nearest centroid.
    bands : sequence of tuple of float, optional
        The pass bands in Hz. By default the sequential method finds its own. The others take 12-30
        and 25-55 Hz for labels under half a second, and 8-30 Hz for longer ones.
    mains : {50, 60, "auto", None}, default "auto"
        The mains frequency in Hz, "auto" to detect it, or None to leave any hum in.
    random_state : int or None, default 0
        The seed of the random numbers.

    Attributes
    ----------
    model_ : Model
        What `fit` learned, which can be saved. It has seen no "no frame" data.
    classes_ : ndarray
        The classes, sorted.
    n_features_in_ : int
        The number of channels.
    uv_per_unit_ : float
        The factor that takes an array's values to µV.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe import FrameClassifier
    >>> y = np.arange(24) % 2
    >>> X = np.random.default_rng(0).normal(0, 10, (24, 8, 250))
    >>> X[y == 1, 3] *= 3
    >>> FrameClassifier(rate_hz=250).fit(X[:20], y[:20]).predict(X[20:])
    array([0, 1, 0, 1])
    """

    def __init__(
        self,
        *,
        rate_hz: float | None = None,
        method: str = "sequential",
        bands: Sequence[Band] | None = None,
        mains: Mains = "auto",
        random_state: int | None = 0,
    ) -> None:
        self.rate_hz = rate_hz
        self.method = method
        self.bands = bands
        self.mains = mains
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike | None = None) -> "FrameClassifier":
        """Learn the classes of some epochs.

        Parameters
        ----------
        X : mne.Epochs, list of mne.Epochs or array_like
            The epochs. An array is shaped (epochs, channels, samples).
        y : array_like, optional
            Each epoch's class. By default, the event codes of MNE's epochs.

        Returns
        -------
        FrameClassifier
            This classifier.
        """
        data, rate_hz, names = _unpack(X, self.rate_hz)
        if y is None and not hasattr(X, "events"):
            raise CortiframeError("fit needs y, the class of each epoch")
        targets = column_or_1d(X.events[:, 2] if y is None else y, warn=True)
        check_classification_targets(targets)
        if len(targets) != len(data):
            raise CortiframeError(f"there are {len(data)} epochs but {len(targets)} classes in y")
        classes, indices = np.unique(targets, return_inverse=True)
        if len(classes) < 2:
            raise CortiframeError("y holds one class; a classifier needs at least two")
        in_volts = names is not None or np.median(data.std(axis=2)) < _VOLTS_BELOW
        self.uv_per_unit_ = _UV_PER_VOLT if in_volts else 1.0
        names = names or default_names(data.shape[1])
        examples = _examples(data * self.uv_per_unit_, rate_hz, names, classes, indices)
        seed = int(np.random.default_rng(self.random_state).integers(2**31))
        setup = training_settings(examples, self.method, self.bands, self.mains, seed)
        self.model_ = Model(**vars(learner_class(self.method)(examples, setup).fit()))
        self.classes_, self.n_features_in_ = classes, data.shape[1]
        return self

    def _scores(self, X: Any) -> Floats:
        check_is_fitted(self, "model_")
        model = self.model_
        data, rate_hz, names = _unpack(X, self.rate_hz or model.rate_hz)
        check_same_rate(rate_hz, model.rate_hz, "the classifier was fitted at")
        if names and list(model.channel_names) != default_names(self.n_features_in_):
            if missing := [name for name in model.channel_names if name not in names]:
                raise CortiframeError(
                    f"the epochs lack channels that were fitted: {some(missing, 8)}"
                )
            data = data[:, [names.index(name) for name in model.channel_names]]
        if data.shape[1] != self.n_features_in_:
            raise CortiframeError(
                f"the epochs have {data.shape[1]} channels, but {self.n_features_in_} were fitted"
            )
        uv = data * (_UV_PER_VOLT if names else self.uv_per_unit_)
        unknown = np.zeros(len(uv), np.intp)
        examples = _examples(uv, model.rate_hz, model.channel_names, self.classes_, unknown)
        return learner_class(model.method).trial_scores(model, examples)

    def decision_function(self, X: Any) -> Floats:
        """Give the log odds of each epoch's classes.

        Parameters
        ----------
        X : mne.Epochs, list of mne.Epochs or array_like
            The epochs. An array is shaped (epochs, channels, samples).

        Returns
        -------
        ndarray
            Shaped (epochs,), for the second of two classes; with more, (epochs, classes).
        """
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict_proba(self, X: Any) -> Floats:
        """Give the probabilities of the classes, calibrated on epochs held out during `fit`.

        Parameters
        ----------
        X : mne.Epochs, list of mne.Epochs or array_like
            The epochs. An array is shaped (epochs, channels, samples).

        Returns
        -------
        ndarray
            Shaped (epochs, classes).
        """
        return softmax(self._scores(X), axis=1)

    def predict(self, X: Any) -> NDArray[Any]:
        """Name each epoch's likeliest class.

        Parameters
        ----------
        X : mne.Epochs, list of mne.Epochs or array_like
            The epochs. An array is shaped (epochs, channels, samples).

        Returns
        -------
        ndarray
            One of `classes_` for each epoch.
        """
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def _unpack(X: Any, rate_hz: float | None) -> tuple[Floats, float, list[str] | None]:
    """The epochs as an array, their rate, and their channels' names if they came from MNE."""
    parts = X if isinstance(X, list | tuple) else [X]
    names = None
    if parts and hasattr(parts[0], "get_data"):  # scikit-learn's splits make lists of Epochs
        import mne

        info = parts[0].info
        picks = mne.pick_types(info, eeg=True, ecog=True, seeg=True, dbs=True, exclude="bads")
        if not len(picks):
            raise CortiframeError("the epochs have no good EEG, ECoG, sEEG or DBS channels")
        X = np.concatenate([part.get_data(picks=picks) for part in parts])
        rate_hz, names = info["sfreq"], [info["ch_names"][pick] for pick in picks]
    data = np.asarray(X, dtype=np.float64)
    if data.ndim != 3 or not data.size:
        raise CortiframeError(f"expected epochs (epochs, channels, samples), got {data.shape}")
    if rate_hz is None:
        raise CortiframeError("an array has no sampling rate; give FrameClassifier(rate_hz=...)")
    check_stream(data.shape[1], rate_hz)
    if data.shape[2] < SHORTEST_S * rate_hz:
        raise CortiframeError(f"epochs of {data.shape[2]} samples are under {SHORTEST_S:g} s long")
    return data, float(rate_hz), names


def _examples(
    uv: Floats, rate_hz: float, names: Sequence[str], classes: NDArray[Any], indices: NDArray[Any]
) -> Examples:
    """Each epoch is a signal of its own, so that none colours another."""
    signals = [ArraySignal(epoch.T, rate_hz, channel_names=names) for epoch in uv]
    step = step_for(float(np.abs(uv).max()))
    for signal in signals:
        signal.uv_per_count = step
    n = uv.shape[2]
    trials = [Trial(file, 0, n, int(label)) for file, label in enumerate(indices)]
    return Examples(signals, tuple(map(str, classes)), trials, [], [[(0, n)]] * len(signals))
