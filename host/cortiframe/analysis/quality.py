"""Which channels are flat, railed or noisy, judged on up to 120 s spread over the recording."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from cortiframe._core.types import Array, Mask
from cortiframe.analysis._pipeline.resampling import WorkingSignal
from cortiframe.analysis.filters import bridge
from cortiframe.analysis.hum import mains_lines
from cortiframe.analysis.inputs import Data, as_array, as_samples, is_array
from cortiframe.analysis.spectra import transform
from cortiframe.errors import CortiframeError
from cortiframe.files import as_signal
from cortiframe.mains import detect_mains
from cortiframe.signals import ArraySignal

_WINDOWS = 120
_RAW_VALUES = 2**20
_STUCK_S = 0.1
_MOST_STUCK = 0.05  # of the time; below this the time is dropped and the channel is kept
_MOST_CLIPPED = 0.01
_FLAT = 0.01  # of the median channel's SD
_SHARED = 0.5  # correlation with any other channel
_SHARED_ALLOWANCE = 4.0
_RAIL_SDS = 20.0  # a channel stuck this many median SDs from zero is at a rail


@dataclass(frozen=True)
class Quality:
    """One value for each channel. The SDs leave out the mains."""

    names: tuple[str, ...]
    verdicts: list[str]  #: "good", "flat", "railed" or "noisy"
    sd_uv: Array  #: in the median second
    mains_uv: Array  #: RMS within 2 Hz of the mains; zero if there is none
    usual_uv: Array  #: the SD that three seconds in four stay under
    usual_step_uv: Array  #: the same for the steps between samples

    @property
    def good(self) -> Mask:
        return np.array(self.verdicts) == "good"

    @property
    def bad(self) -> dict[str, str]:
        pairs = zip(self.names, self.verdicts, strict=True)
        return {name: verdict for name, verdict in pairs if verdict != "good"}


def stuck_samples(uv: Array, rate_hz: float) -> Mask:
    """Where a channel holds one value for 0.1 s or more, shaped as `uv`."""
    width = max(9, round(_STUCK_S * rate_hz)) | 1
    same = np.r_[np.zeros((1, uv.shape[1]), bool), uv[1:] == uv[:-1]]
    stuck = np.zeros_like(same)
    some = same.sum(axis=0) >= width
    if some.any():
        held = minimum_filter1d(same[:, some], width, axis=0, mode="constant")
        stuck[:, some] = maximum_filter1d(held, width + 2, axis=0)
    return stuck


def _starts(source: WorkingSignal, width: int) -> list[int]:
    """Windows spread evenly over the unmarked time, overlapping if it is short."""
    edges = np.r_[0, source.marked.ravel(), source.n_samples]
    reached = np.r_[0, np.cumsum(edges[1::2] - edges[::2])]
    if not reached[-1]:
        raise CortiframeError("every sample is in a gap or marked BAD; there is nothing to analyse")
    count = min(_WINDOWS, 1 + 3 * reached[-1] // width)
    places = np.linspace(0, max(reached[-1] - width, 0), count).astype(int)
    stretch = np.searchsorted(reached, places, side="right") - 1
    starts = edges[::2][stretch] + places - reached[stretch]
    return np.minimum(starts, source.n_samples - width).tolist()


def _clipped_share(source: WorkingSignal, starts: list[int], width: int) -> Array:
    """The share of the recorded samples that repeat a channel's highest or lowest value."""
    signal, extremes, counts, total = source.signal, [], [], 0
    length = min(width * source.factor, _RAW_VALUES // signal.n_channels)
    for start in starts:
        first = start * source.factor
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


def survey(source: WorkingSignal, mains_hz: float | None, noisy_factor: float) -> Quality:
    rate_hz = source.rate_hz
    width = min(max(8, round(rate_hz)), source.n_samples)
    hz = fft.rfftfreq(width, 1 / rate_hz)
    lines = mains_lines(mains_hz, rate_hz)
    near_lines = np.abs(hz[:, None] - np.array(lines)) <= 2.1 * hz[1]
    brain = ~near_lines.any(axis=1)
    step_gain = (2 * np.sin(np.pi * hz / rate_hz)) ** 2
    weights = hz[1] * np.array([brain, brain * step_gain, near_lines[:, :1].any(axis=1)])

    starts = _starts(source, width)
    variances, stuck_shares, stuck_at = [], [], np.zeros(source.signal.n_channels)
    correlations = np.zeros((len(stuck_at), len(stuck_at)))
    for start in starts:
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
    stuck = np.mean(stuck_shares, axis=0) > _MOST_STUCK
    live = ~stuck & (sd > 0)
    typical, typical_step = (np.median(one[live]) if live.any() else 0 for one in (sd, step_sd))
    verdicts = np.full(len(sd), "good", object)
    if live.sum() >= 3:
        # A focus of strong activity shows on several channels; a bad contact's noise is its own.
        np.fill_diagonal(correlations, 0)
        shared = np.abs(correlations).max(axis=0) > _SHARED * len(variances)
        limit = noisy_factor * np.where(shared, _SHARED_ALLOWANCE, 1)
        verdicts[(sd > limit * typical) | (step_sd > limit * typical_step)] = "noisy"
        verdicts[sd < _FLAT * typical] = "flat"
    verdicts[_clipped_share(source, starts, width) > _MOST_CLIPPED] = "railed"
    at_rail = (stuck_at > _RAIL_SDS * typical) | ((verdicts == "railed") & (sd > typical))
    verdicts[~live] = np.where(at_rail, "railed", "flat")[~live]
    return Quality(source.signal.channel_names, verdicts.tolist(), sd, mains, usual, usual_step)


def channel_quality(
    data: Data, rate_hz: float | None = None, *, noisy_factor: float = 5.0
) -> Quality:
    """Judge each channel.

    Flat: it holds one value for over 5% of the time, or has under 1% of the median channel's
    SD. Railed: it does so far from zero, or is clipped in over 1% of its samples. Noisy: its SD,
    or that of its steps, is over `noisy_factor` times the median channel's, or over four times
    that if it correlates with another channel above 0.5.
    """
    if is_array(data):
        data = ArraySignal(as_array(data), as_samples(data, rate_hz)[1])
    signal = as_signal(data)
    return survey(WorkingSignal(signal), detect_mains(signal), noisy_factor)
