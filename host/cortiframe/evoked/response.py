"""One label's response: every average and measure, each beside its pre-stimulus control."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Floats
from cortiframe._core.validation import check_stream
from cortiframe.errors import CortiframeError
from cortiframe.evoked import averages, fits
from cortiframe.evoked.results import SIGNIFICANT, Measures, Peak, Response
from cortiframe.evoked.significance import response_p_value
from cortiframe.evoked.trials import Cutter, Reject, Trials, find_trials
from cortiframe.evoked.wavelets import Box, Mask, choose_mask, denoise, mask_from_boxes
from cortiframe.files import as_signal, pick

DEFAULT_WINDOW = (-0.2, 0.8)


def evoked_responses(
    signal: Any,
    labels: Sequence[str],
    *,
    window: tuple[float, float] = DEFAULT_WINDOW,
    channel: str | None = None,
    reject: Reject = "auto",
    peak_window: tuple[float, float] | None = None,
    keep: Sequence[Box] = (),
    blank_ms: float = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Response]:
    """Measure the response to each label, as `erp` does, and write nothing.

    Parameters
    ----------
    signal : Signal, mne.io.Raw or path-like
        The recording.
    labels : sequence of str
        The annotation texts that mark the stimuli.
    window : tuple of float, default (-0.2, 0.8)
        A trial's start and end, in seconds from the onset.
    channel, reject, peak_window, keep, blank_ms : optional
        What is measured, as in `erp`.
    seed : int, default 0
        The seed of the random numbers.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    list of Response
        One for each label.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> from cortiframe.evoked import evoked_responses
    >>> signal = simulate(40, stimulus_interval_s=2, grid=(2, 2))
    >>> (response,) = evoked_responses(signal, ["stimulus"])
    >>> response.found, response.evoked.averages["plain"].shape
    (True, (500,))
    """
    signal = as_signal(signal)
    check_stream(signal.n_channels, signal.rate_hz)
    labels = [labels] if isinstance(labels, str) else list(labels)
    if not labels:
        raise CortiframeError("no labels were given; name an annotation's text, such as stimulus")
    report = progress or silent
    cutter = Cutter(signal, window, blank_ms)
    times_s, searched, rate_hz = cutter.times_s, cutter.searched, signal.rate_hz
    named = None if channel is None else pick(signal, channel).channel_names
    if named and len(named) > 1:
        raise CortiframeError(f"--channel {channel} must name one channel")
    allowed = _peak_columns(cutter, peak_window)
    by_hand = mask_from_boxes(keep, times_s, rate_hz) if keep else None

    found, means, sizes = [], [], []
    for index, label in enumerate(labels):
        report("Averaging", index / len(labels))
        found.append(find_trials(cutter, label, reject))
        mean, error = _mean_and_error(cutter, found[-1].kept)
        means.append(mean)
        flat = ~mean.any(axis=1)
        sizes.append(np.where(flat, -np.inf, (np.abs(mean) - 3 * error)[:, allowed].max(axis=1)))
    best = int(np.argmax(np.max(sizes, axis=0)))
    column = signal.channel_names.index(named[0]) if named else best

    def rows(onsets: list[int]) -> Floats:
        return np.array([cutter.cut(onset)[column].copy() for onset in onsets])

    cut = [(rows(trials.kept), rows(trials.controls)) for trials in found]
    n_choices = 1 if named else signal.n_channels
    p_values = [response_p_value(raw[:, searched], n_choices, seed) for raw, _ in cut]
    strongest = min(range(len(labels)), key=lambda i: (p_values[i], -sizes[i][column]))
    stimuli = np.sort(np.concatenate([trials.onsets for trials in found]))
    responses = []
    for index, (trials, (raw, before)) in enumerate(zip(found, cut, strict=True)):
        report("Measuring single trials", index / len(labels))
        # A label with no response of its own, a sham say, is measured where the other's lies.
        like = strongest if p_values[index] >= SIGNIFICANT > p_values[strongest] else index
        mask = choose_mask(*cut[like], times_s, rate_hz) if by_hand is None else by_hand
        peak = _choose_peak(
            denoise(means[like][[column]], mask)[0], allowed, narrow=peak_window is None
        )
        evoked = _measure(raw, mask, peak, cutter)
        numbers = [n for n, onset in enumerate(trials.onsets, 1) if onset not in trials.rejected]
        responses.append(
            Response(
                label=trials.label,
                channel=signal.channel_names[column],
                rate_hz=rate_hz,
                times_s=times_s,
                channel_averages=means[index],
                onsets_s=np.array(trials.kept) / rate_hz,
                trial_numbers=numbers,
                rejected=[(at / rate_hz, why) for at, why in sorted(trials.rejected.items())],
                mask=mask,
                peak=peak,
                measured_like=labels[like],
                evoked=evoked,
                control=_measure(before, mask, peak, cutter, like=evoked),
                n_crowded=_count_crowded(trials, stimuli, cutter),
                p_value=p_values[index],
                habituation=_habituation(evoked.peak_uv, numbers, seed),
                damped_cosine=_ringing(evoked.averages["plain"], peak, cutter),
            )
        )
    return responses


def _mean_and_error(cutter: Cutter, onsets: list[int]) -> tuple[Floats, Floats]:
    total, squares = np.zeros((2, cutter.signal.n_channels, len(cutter.times_s)))
    for onset in onsets:
        trial = cutter.cut(onset)
        total += trial
        squares += trial**2
    mean = total / len(onsets)
    return mean, np.sqrt(np.maximum(squares / len(onsets) - mean**2, 0) / (len(onsets) - 1))


def _lobe(wave: Floats, column: int, share: float) -> tuple[int, int]:
    """The columns around `column` in which the wave stays beyond a share of its value there."""
    outside = np.flatnonzero(wave * np.sign(wave[column]) < share * abs(wave[column]))
    return (
        int(outside[outside < column].max(initial=-1)) + 1,
        int(outside[outside > column].min(initial=len(wave))),
    )


def _peak_columns(cutter: Cutter, window: tuple[float, float] | None) -> slice:
    times_s = cutter.times_s
    if window is None:
        return slice(cutter.searched.start, len(times_s))
    inside = np.flatnonzero((window[0] <= times_s) & (times_s <= window[1]))
    if len(inside) < 2 or window[0] < 0:
        raise CortiframeError(
            f"--peak {window[0]:g} {window[1]:g} must be a stretch within 0 to {times_s[-1]:.3g} s"
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _choose_peak(average: Floats, columns: slice, *, narrow: bool) -> Peak:
    """The average's largest extreme. `narrow` keeps to twice its width at half height."""
    column = columns.start + int(np.argmax(np.abs(average[columns])))
    if narrow:
        left, right = _lobe(average, column, 0.5)
        margin = (right - left + 1) // 2
        columns = slice(max(left - margin, columns.start), min(right + margin, columns.stop))
    return Peak(columns, 1.0 if average[column] >= 0 else -1.0)


def _measure(
    raw: Floats, mask: Mask, peak: Peak, cutter: Cutter, like: Measures | None = None
) -> Measures:
    """Controls are matched against the templates of the response that they are `like`."""
    rate_hz = cutter.signal.rate_hz
    denoised = denoise(raw, mask)
    template = aligned = None
    if like:
        template = like.averages["denoised"]
        delays = np.rint(like.delay_s * rate_hz).astype(np.intp)
        aligned = averages.advance(like.denoised, delays).mean(axis=0)
    reach = (peak.columns.stop - peak.columns.start) // 2
    selective, r = averages.selective_average(raw, denoised, template=template)
    corrected, delays = averages.latency_corrected_average(raw, denoised, reach, template=aligned)
    waves = {
        "plain": raw.mean(axis=0),
        "denoised": denoised.mean(axis=0),
        "selective": selective,
        "latency-corrected": corrected,
    }
    return Measures(raw, denoised, *peak.find(denoised, cutter.times_s), r, delays / rate_hz, waves)


def _count_crowded(trials: Trials, stimuli: np.ndarray, cutter: Cutter) -> int:
    controls = np.array(trials.controls)
    first = np.searchsorted(stimuli, controls - cutter.before - cutter.after, side="right")
    return int(np.sum(np.searchsorted(stimuli, controls + cutter.after) > first))


def _habituation(peaks_uv: Floats, numbers: list[int], seed: int) -> fits.Habituation | None:
    if len(numbers) < fits.MIN_POINTS:
        return None
    return fits.fit_habituation(peaks_uv, trial_numbers=np.array(numbers) - 1, seed=seed)


def _ringing(average: Floats, peak: Peak, cutter: Cutter) -> fits.DampedCosine | None:
    """Fitted from where the main lobe begins, since a response starts after a delay."""
    column = peak.columns.start + int(np.argmax(peak.sign * average[peak.columns]))
    first = max(_lobe(average, column, 0.25)[0], cutter.searched.start)
    if len(average) - first < fits.MIN_POINTS:
        return None
    return fits.fit_damped_cosine(cutter.times_s[first:], average[first:])
