"""Which channels are flat, railed or noisy, judged on up to 120 s spread over the recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from cortiframe._core.channel_verdicts import (
    GOOD,
    MOST_CLIPPED,
    MOST_STUCK,
    NOISY_FACTOR,
    RAIL_SDS,
    SHARED_CORRELATION,
    STUCK_S,
    ChannelLevels,
    judge,
)
from cortiframe._core.mains_lines import mains_lines
from cortiframe._core.periodogram import transform
from cortiframe._core.spans import bridge
from cortiframe._core.types import Array, Mask
from cortiframe.analysis.inputs import Data, as_array, as_samples, is_array
from cortiframe.analysis.resampling import WorkingSignal
from cortiframe.errors import CortiframeError
from cortiframe.files import as_signal
from cortiframe.mains import detect_mains
from cortiframe.signals import ArraySignal

_WINDOWS = 120
_RAW_VALUES = 2**20
_LEAST_WINDOW = 8  # samples

Window = tuple[WorkingSignal, int]  # a source, and the sample at which the window starts


@dataclass(frozen=True)
class ChannelQuality:
    """One value for each channel. The SDs leave out the mains.

    Attributes
    ----------
    names : tuple of str
        The channels' names.
    verdicts : list of str
        "good", "flat", "railed" or "noisy".
    sd_uv : ndarray
        The SD in the median second.
    mains_uv : ndarray
        The RMS within 2 Hz of the mains; zero if there is none.
    usual_uv, usual_step_uv : ndarray
        The SD that three seconds in four stay under, of the samples and of their steps.
    good : ndarray of bool
        Which channels are good.
    bad : dict of str to str
        The verdict on each of the others.
    """

    names: tuple[str, ...]
    verdicts: list[str]
    sd_uv: Array
    mains_uv: Array
    usual_uv: Array
    usual_step_uv: Array

    @property
    def good(self) -> Mask:
        return np.array(self.verdicts) == GOOD

    @property
    def bad(self) -> dict[str, str]:
        pairs = zip(self.names, self.verdicts, strict=True)
        return {name: verdict for name, verdict in pairs if verdict != GOOD}


def stuck_samples(uv: Array, rate_hz: float) -> Mask:
    """Where a channel holds one value for 0.1 s or more, shaped as `uv`."""
    width = max(9, round(STUCK_S * rate_hz)) | 1
    same = np.r_[np.zeros((1, uv.shape[1]), bool), uv[1:] == uv[:-1]]
    stuck = np.zeros_like(same)
    some = same.sum(axis=0) >= width
    if some.any():
        held = minimum_filter1d(same[:, some], width, axis=0, mode="constant")
        stuck[:, some] = maximum_filter1d(held, width + 2, axis=0)
    return stuck


def _starts(source: WorkingSignal, width: int) -> list[int]:
    """Windows spread evenly over the unmarked time, overlapping if it is short."""
    firsts, stops = np.array(source.stretches, int).reshape(-1, 2).T
    reached = np.r_[0, np.cumsum(stops - firsts)]
    if not reached[-1]:
        raise CortiframeError("every sample is in a gap or marked BAD; there is nothing to analyse")
    count = min(_WINDOWS, 1 + 3 * reached[-1] // width)
    places = np.linspace(0, max(reached[-1] - width, 0), count).astype(int)
    stretch = np.searchsorted(reached, places, side="right") - 1
    starts = firsts[stretch] + places - reached[stretch]
    return np.minimum(starts, source.n_samples - width).tolist()


def _clipped_share(windows: Sequence[Window], width: int) -> Array:
    """The share of the recorded samples that repeat a channel's highest or lowest value."""
    extremes, counts, total = [], [], 0
    for source, start in windows:
        signal, first = source.signal, start * source.factor
        length = min(width * source.factor, _RAW_VALUES // signal.n_channels)
        uv = signal.read_uv(first, min(first + length, signal.n_samples))
        clean = np.repeat(source.unmarked(start, start + width), source.factor)[: len(uv)]
        if not clean.any():
            continue
        uv = uv[clean]
        # Three in a row, as a sampled sine may well peak between two equal samples.
        held = (uv[2:] == uv[1:-1]) & (uv[2:] == uv[:-2])
        if signal.n_channels > 1:
            held &= ~held.all(axis=1, keepdims=True)
        extremes.append([uv.max(axis=0), -uv.min(axis=0)])
        counts.append([(held & (uv[2:] == end)).sum(axis=0) for end in (uv.max(0), uv.min(0))])
        total += len(uv)
    if not total:
        return np.zeros(signal.n_channels)
    return (np.array(counts) * (extremes == np.max(extremes, axis=0))).sum(axis=(0, 1)) / total


def survey(source: WorkingSignal, mains_hz: float | None, noisy_factor: float) -> ChannelQuality:
    """Judge the channels on windows of a second, spread over the whole source."""
    width = min(max(_LEAST_WINDOW, round(source.rate_hz)), source.n_samples)
    windows = [(source, start) for start in _starts(source, width)]
    return survey_windows(windows, width, mains_hz, noisy_factor)


def survey_windows(
    windows: Sequence[Window],
    width: int,
    mains_hz: float | None,
    noisy_factor: float = NOISY_FACTOR,
) -> ChannelQuality:
    """Judge the channels on these windows, whose sources have the same channels and rate."""
    first = windows[0][0]
    rate_hz = first.rate_hz
    hz = fft.rfftfreq(width, 1 / rate_hz)
    lines = mains_lines(mains_hz, rate_hz)
    near_lines = np.abs(hz[:, None] - np.array(lines)) <= 2.1 * hz[1]
    brain = ~near_lines.any(axis=1)
    step_gain = (2 * np.sin(np.pi * hz / rate_hz)) ** 2
    weights = hz[1] * np.array([brain, brain * step_gain, near_lines[:, :1].any(axis=1)])

    variances, stuck_shares, stuck_at = [], [], np.zeros(first.signal.n_channels)
    correlations = np.zeros((len(stuck_at), len(stuck_at)))
    for source, start in windows:
        uv, clean = source.read(start, start + width), source.unmarked(start, start + width)
        stuck = stuck_samples(uv, rate_hz)
        clean &= ~stuck.all(axis=1)  # padding or a dropout, and no one channel's fault
        if not clean.any():
            continue
        stuck_shares.append(stuck[clean].mean(axis=0))
        stuck_at = np.maximum(stuck_at, np.abs(uv * stuck)[clean].max(axis=0))
        uv = bridge(uv - uv[clean][0], clean)
        spectra = transform((uv - uv.mean(axis=0))[None], rate_hz)[0]
        variances.append(weights @ np.abs(spectra) ** 2 / clean.mean())
        steps = np.r_[spectra.real, spectra.imag] * np.sqrt(np.tile(weights[1], 2))[:, None]
        steps = (steps / (np.linalg.norm(steps, axis=0) + 1e-300)).astype(np.float32)
        correlations += steps.T @ steps
    if not variances or not np.any(variances):
        raise CortiframeError("every channel is flat, so it holds no signals; check the recording")

    sd, step_sd, mains = np.sqrt(np.median(variances, axis=0))
    usual, usual_step, _ = np.sqrt(np.quantile(variances, 0.75, axis=0))
    levels = ChannelLevels(sd, step_sd, np.mean(stuck_shares, axis=0) > MOST_STUCK)
    typical, clipped = levels.typical()[0], _clipped_share(windows, width) > MOST_CLIPPED
    stuck_at_rail = (stuck_at > RAIL_SDS * typical) | (clipped & (sd > typical))
    np.fill_diagonal(correlations, 0)
    shared = np.abs(correlations).max(axis=0) > SHARED_CORRELATION * len(variances)
    verdicts = judge(levels, np.where(levels.moving, clipped, stuck_at_rail), shared, noisy_factor)
    return ChannelQuality(first.signal.channel_names, verdicts, sd, mains, usual, usual_step)


def channel_quality(
    data: Data, rate_hz: float | None = None, *, noisy_factor: float = NOISY_FACTOR
) -> ChannelQuality:
    """Judge each channel, on up to 120 s spread over the data.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    noisy_factor : float, default 5.0
        A noisy channel's SD is over this many times the median channel's.

    Returns
    -------
    ChannelQuality
        Each channel's verdict, SD and mains. Its `bad` names those that are not good.

    Notes
    -----
    A channel is flat if it holds one value for over 5% of the time, or has under 1% of the median
    channel's SD. It is railed if it does so far from zero, or is clipped in over 1% of its samples.
    It is noisy if its SD, or that of its steps, is over `noisy_factor` times the median channel's,
    or over four times that if it correlates with another channel above 0.5.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe.analysis import channel_quality
    >>> uv = np.random.default_rng(0).normal(size=(2000, 5)) * [10, 10, 0, 10, 300]
    >>> channel_quality(uv, 500).bad
    {'E3': 'flat', 'E5': 'noisy'}
    """
    if is_array(data):
        data = ArraySignal(as_array(data), as_samples(data, rate_hz)[1])
    signal = as_signal(data)
    return survey(WorkingSignal(signal), detect_mains(signal), noisy_factor)
