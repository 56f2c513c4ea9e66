"""Training a model on annotated signals."""

from collections.abc import Sequence
from typing import Any

from cortiframe._core.mains_lines import Mains
from cortiframe._core.outputs import versions
from cortiframe._core.progress import Progress
from cortiframe._core.types import Band
from cortiframe.classification.methods import learner_class, training_settings
from cortiframe.classification.model import Model
from cortiframe.classification.trials import gather


def train(
    signals: Any,
    labels: Sequence[str],
    *,
    method: str = "sequential",
    bands: Sequence[Band] | None = None,
    window: tuple[float, float] | None = None,
    mains: Mains = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> Model:
    """Learn to find and name labelled frames or trials.

    All that no label covers, a whole file without labels too, is an example of "no frame".

    Parameters
    ----------
    signals : Signal, mne.io.Raw, path-like or a list of them
        The recordings, with the same rate and channels.
    labels : sequence of str
        The annotation texts, one for each class.
    method : {"sequential", "matched", "freeman"}, default "sequential"
        Evidence weighed for every onset; filters and a small network; or frames found by He and
        named by the nearest centroid.
    bands : sequence of tuple of float, optional
        The pass bands in Hz. By default the sequential method finds its own. The others take 12-30
        and 25-55 Hz for labels under half a second, and 8-30 Hz for longer ones.
    window : tuple of float, optional
        A trial's start and end, in seconds from its annotation's onset. By default, the
        annotation's own span.
    mains : {50, 60, "auto", None}, default "auto"
        The mains frequency in Hz, "auto" to detect it, or None to leave any hum in.
    seed : int, default 0
        The seed of the random numbers.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    Model
        For `classify` or `Rig`. Its `held_out` says what a live run would give, and its
        `training["notes"]` tell of bad channels and of trials that were left out.

    Examples
    --------
    >>> from cortiframe import simulate, train
    >>> active, rest = simulate(8, grid=(4, 4)), simulate(4, grid=(4, 4), state="resting")
    >>> model = train([active, rest], ["beta1", "gamma1"])
    >>> model
    <Model: sequential, beta1, gamma1; 16 channels, 500 Hz>
    >>> model.save("rabbit.model")
    """
    examples = gather(signals, labels, window)
    setup = training_settings(examples, method, bands, mains, seed)
    model = Model(**vars(learner_class(method)(examples, setup).fit(progress)))
    notes = [*examples.notes, *model.training.get("notes", ())]
    model.training.update(window=window and list(window), notes=notes, versions=versions())
    return model
