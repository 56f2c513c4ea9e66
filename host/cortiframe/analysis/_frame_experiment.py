"""`frame_experiment`: what `analyze` adds for labels, without the other measures or any file."""

from collections.abc import Sequence
from typing import Any

from cortiframe._core.mains_lines import Mains
from cortiframe._core.types import Band
from cortiframe.analysis._pipeline.experiment import Experiment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.settings import Settings, settings_among
from cortiframe.analysis._pipeline.thresholds import first_pass
from cortiframe.analysis._pipeline.trial_frames import Trials
from cortiframe.analysis.frames import Marker
from cortiframe.analysis.inputs import LayoutLike
from cortiframe.files import as_signal


def frame_experiment(
    signal: Any,
    labels: Sequence[str],
    *,
    window_s: tuple[float, float] = Settings.window_s,
    bands: Sequence[Band] | None = Settings.bands,
    layout: LayoutLike = Settings.layout,
    mains: Mains = Settings.mains,
    reference: str | None = Settings.reference,
    spatial_low_pass: float | None = Settings.spatial_low_pass,
    spatial_high_pass: float | None = Settings.spatial_high_pass,
    noisy_factor: float = Settings.noisy_factor,
    artefact_sd: float = Settings.artefact_sd,
    marker: Marker = Settings.marker,
    quantile: float = Settings.quantile,
    threshold: float | None = Settings.threshold,
    min_frame_ms: float = Settings.min_frame_ms,
    baseline_s: tuple[float, float] | None = Settings.baseline_s,
    seed: int = Settings.seed,
) -> dict[str, Any]:
    """Test whether the frames after a stimulus tell which it was, when those before it do not.

    T1, T2 and T3 are a trial's first frames after its stimulus. The controls C1, C2 and C3 are the
    last before it, counted backward. The patterns of each are named by the nearest centroid, on
    trials that are held out, and again with the labels permuted.

    Parameters
    ----------
    signal : Signal, mne.io.Raw or path-like
        The recording.
    labels : sequence of str
        The texts of the annotations that mark the stimuli: two or more, with 5 trials each.
    window_s : tuple of float, default (-1.0, 1.0)
        The span in which frames are looked for, in seconds from the stimulus.
    bands, layout, mains, reference, spatial_low_pass, spatial_high_pass : optional
        What is analysed, as in `analyze`.
    noisy_factor, artefact_sd, marker, quantile, threshold, min_frame_ms, baseline_s : optional
        The limits on channels, artefacts and frames, as in `analyze`.
    seed : int, default 0
        The seed of the permutations.

    Returns
    -------
    dict
        `frame_accuracy` has the accuracy of each of C3 to T3, with each label counted alike, or
        None where under 5 trials of some label have that frame. `scores` adds `p_value` and
        `n_trials`, also for "C1-C3" and "T1-T3" joined and for the "mean power" after the stimulus.
        `tests_above_chance` and `controls_above_chance` list those with p under 0.0125. All of
        these join the bands; `bands` has each one's own `scores`, `timing` and `channel_worth`.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       section 9.3.2.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> from cortiframe.analysis import frame_experiment
    >>> signal = simulate(20, strength=4, random_order=True, grid=(4, 4))
    >>> found = frame_experiment(signal, ["gamma1", "gamma2"], bands=[(25, 55)])
    >>> found["frame_accuracy"]["T1"] > 0.8, found["controls_above_chance"]
    (True, [])
    """
    settings = settings_among(locals())
    prepared = PreparedSignal(as_signal(signal), settings)
    trials = Trials(prepared)
    thresholds, _ = first_pass(prepared, lambda _: None)
    return Experiment(prepared, trials, thresholds, lambda _: None).summary()
