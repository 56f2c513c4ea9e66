"""Calibrating a model on signals that have no labels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe._core.outputs import versions
from cortiframe._core.progress import Progress, silent
from cortiframe._core.text import some
from cortiframe._core.types import Band
from cortiframe._core.validation import check_band
from cortiframe.analysis.quality import channel_quality
from cortiframe.classification.freeman.unlabelled import fit_frames
from cortiframe.classification.model import Model
from cortiframe.classification.rhythm import learner
from cortiframe.classification.rhythm.design import Aims
from cortiframe.classification.rhythm.timing import Timing
from cortiframe.classification.trials import alike
from cortiframe.errors import CortiframeError
from cortiframe.files import as_signal, pick
from cortiframe.signals import Signal

MAX_PHASES, MAX_LEAD_CYCLES, LOWEST_HZ = 12, 3, 0.1


def calibrate(
    signals: Any,
    band: Band,
    *,
    channels: str | Sequence[str] | None = None,
    phases: Sequence[float] | None = None,
    burst: bool = False,
    frames: bool = False,
    laplacian: bool = False,
    lead_ms: float = 10.0,
    quantile: float | None = None,
    progress: Progress | None = None,
) -> Model:
    """Learn to predict a rhythm's phase, or to find its bursts, from data without labels.

    Parameters
    ----------
    signals : Signal, mne.io.Raw, path-like or a list of them
        The recordings, with the same rate and channels. A minute is enough for alpha, and five
        for slow waves.
    band : tuple of float
        The low and the high edge of the rhythm's band, in Hz.
    channels : str or sequence of str, optional
        Names, or text such as ``"Oz"`` or ``"1-8"``; by default all. Several are combined by the
        spatial filter that shows the band best.
    phases : sequence of float, optional
        The phases to aim at, in degrees: 0 is the positive peak, and 90 the falling zero crossing.
        Their labels are ``phase0``, ``phase90`` and so on. By default 0, unless `burst` or
        `frames` is set.
    burst : bool, default False
        Decide ``burst`` once the amplitude has been high for 1.5 cycles.
    frames : bool, default False
        Decide ``frame`` once He has been high for 20 ms, instead of any phase or burst.
    laplacian : bool, default False
        Use the first channel less the mean of the others.
    lead_ms : float, default 10.0
        The least time, in ms, from a phase decision to the time that it aims at.
    quantile : float, optional
        Decide only while the amplitude, or He, is over this quantile of the calibration's. By
        default 0.5 for a phase, 0.94 for a burst and 0.8 for frames. At 0 every cycle counts.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    Model
        For `classify` or `Rig`. Its `training` holds the held-out `phase_sd_deg`, the
        `noise_sd_deg` that 1/f noise scores, the `peak_db` over the 1/f line, the verdict
        `has_rhythm`, and `notes`.

    Examples
    --------
    >>> from cortiframe import calibrate, simulate
    >>> rest = simulate(30, state="resting", grid=(2, 2), rhythm_hz=10)
    >>> model = calibrate(rest, (8, 13), channels="E1", phases=[0, 180])
    >>> model.labels, model.training["has_rhythm"]
    (('phase0', 'phase180'), True)
    """
    if frames and (phases or burst or laplacian):
        raise CortiframeError("--frames goes without --phase, --burst and --laplacian")
    if quantile is not None and not 0 <= quantile < 1:
        raise CortiframeError(f"--quantile {quantile:g} must be at least 0 and under 1")
    if quantile == 0 and (burst or frames):
        raise CortiframeError("at --quantile 0 a burst or frame never ends; give one such as 0.9")
    if np.shape(band) != (2,):
        raise CortiframeError(f"the band {band!r} must be (low, high) in Hz, such as (8, 13)")
    band = (float(band[0]), float(band[1]))
    sources = signals if isinstance(signals, list | tuple) else [signals]
    chosen = alike([pick(as_signal(source), channels) for source in sources])
    check_band(band, chosen[0].rate_hz)
    if laplacian and (channels is None or chosen[0].n_channels < 2):
        raise CortiframeError(
            "a Laplacian needs its centre and then its neighbours, as in "
            "--channels C3,FC3,C1,CP3,C5"
        )
    timing = Timing(band, chosen[0].rate_hz)
    aims = None if frames else _aims(timing, phases, burst, lead_ms, quantile)
    chosen, notes = _without_bad_channels(chosen, all_needed=laplacian)
    if aims is None:
        data = fit_frames(chosen, band, quantile)
    else:
        data = learner.fit(chosen, timing, aims, laplacian, progress or silent)
    model = Model(**vars(data))
    notes += model.training["notes"]
    if model.training["has_rhythm"] is False:
        notes.append(_no_rhythm(model))
    model.training.update(notes=notes, versions=versions())
    return model


def _aims(
    timing: Timing,
    phases: Sequence[float] | None,
    burst: bool,
    lead_ms: float,
    quantile: float | None,
) -> Aims:
    low, high = timing.band
    if low < LOWEST_HZ or not 1.05 <= high / low <= 10:
        raise CortiframeError(
            f"a rhythm's band starts at {LOWEST_HZ:g} Hz or more, and its upper edge is 1.05 to 10 "
            f"times its lower; {band_name(timing.band)} Hz is not such a band"
        )
    given = np.ravel([] if phases is None else phases).tolist() or ([] if burst else [0.0])
    if not all(map(math.isfinite, given)):
        raise CortiframeError("each --phase must be a number of degrees, such as 0 or 180")
    degrees = tuple(round(phase % 360, 3) % 360.0 for phase in given)
    if len(set(degrees)) < len(degrees) or len(degrees) > MAX_PHASES:
        raise CortiframeError(f"give up to {MAX_PHASES} different phases; 360 is the same as 0")
    most_ms = 1000 * MAX_LEAD_CYCLES / timing.centre_hz
    if not 0 <= lead_ms <= most_ms:
        raise CortiframeError(
            f"--lead-ms {lead_ms:g} must lie between 0 and {most_ms:.0f}, which is "
            f"{MAX_LEAD_CYCLES} cycles of this band"
        )
    return Aims(degrees, burst, float(lead_ms), quantile)


def _without_bad_channels(
    signals: list[Signal], *, all_needed: bool
) -> tuple[list[Signal], list[str]]:
    bad = {name: why for signal in signals for name, why in channel_quality(signal).bad.items()}
    if not bad:
        return signals, []
    listed = some([f"{name} ({why})" for name, why in bad.items()], 8)
    good = [name for name in signals[0].channel_names if name not in bad]
    if not good or all_needed:
        raise CortiframeError(f"cannot calibrate on {listed}; mend the contact, or choose others")
    return [pick(signal, good) for signal in signals], [f"bad channels, left out: {listed}"]


def _no_rhythm(model: Model) -> str:
    facts, band = model.training, band_name(model.bands[0])
    if facts["peak_db"] < learner.LEAST_PEAK_DB:
        why = (
            f"its peak is {facts['peak_db']:.1f} dB over the 1/f line, and a rhythm needs "
            f"{learner.LEAST_PEAK_DB:g}"
        )
    else:
        why = "its phase is predicted little better than that of noise"
    return (
        f"no clear rhythm at {band} Hz: {why}. The model will fire on filtered noise too; "
        "try other channels, another band or another state"
    )
