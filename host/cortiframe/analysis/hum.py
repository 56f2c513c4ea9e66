"""Taking out mains hum by fitting it, which removes far less of the band than a notch filter.

The hum's frequency is measured, then its slowly changing amplitude and phase are fitted with
only as many terms as stand above the background. Samples that are not clean take no part, so
nothing rings at a gap or an edge.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from cortiframe.analysis.filters import Array, Mask, bridge

_SEARCH_HZ = 0.5
_HARMONICS = 4
_TERMS_PER_S = 2.0  # follows changes up to 1 Hz from the line
_ABOVE_BACKGROUND = 4.0
_CHANGE_S = 0.25


def mains_lines(mains_hz: float | None, rate_hz: float) -> list[float]:
    """The mains frequency and its first harmonics, as far as they lie below the Nyquist."""
    if mains_hz is None:
        return []
    lines = (mains_hz * order for order in range(1, _HARMONICS + 1))
    return [line for line in lines if line < rate_hz / 2 - 2 * _SEARCH_HZ]


def _line_frequency(steps: Array, rate_hz: float, nominal_hz: float) -> float:
    """The peak near the nominal frequency, between bins, in the channels where it is highest."""
    strongest = np.argsort(steps.var(axis=0))[-8:]
    size = fft.next_fast_len(8 * len(steps), real=True)
    power = (np.abs(fft.rfft(steps[:, strongest], size, axis=0)) ** 2).sum(axis=1)
    low, high = (round((nominal_hz + d) * size / rate_hz) for d in (-_SEARCH_HZ, _SEARCH_HZ))
    peak = low + int(np.argmax(power[low : high + 1]))
    before, top, after = power[peak - 1 : peak + 2]
    between = (after - before) / (2 * (2 * top - before - after)) if top > max(before, after) else 0
    return (peak + between) * rate_hz / size


def _fit_line(steps: Array, clean: Mask, turn: float, n_terms: int) -> Array:
    """The complex envelope, (scans, channels), of the line at `turn` rad a sample."""
    times = np.arange(len(steps))
    shapes = np.cos(np.outer((times + 0.5) / len(steps), np.pi * np.arange(n_terms)))
    # A small ridge keeps the fit tame across long gaps.
    gram = shapes[clean].T @ shapes[clean] + 1e-6 * clean.sum() * np.eye(n_terms)
    basis = shapes @ np.linalg.inv(np.linalg.cholesky(gram)).T
    terms = 2 * (basis * (clean * np.exp(-1j * turn * times))[:, None]).T @ steps
    power = (np.abs(terms) ** 2).mean(axis=1)
    # The background is measured 4 to 8 Hz to either side.
    beside = np.exp(-1j * np.outer(times, turn + np.pi * n_terms / len(steps) * np.r_[-8:-3, 4:9]))
    background = np.median((np.abs(beside.T @ steps) ** 2).mean(axis=1)) * 4 / clean.sum()
    needed = np.flatnonzero(power > _ABOVE_BACKGROUND * background)
    count = needed[-1] + 1 if needed.size else 0
    return basis[:, :count] @ terms[:count]


def _changes(steps: Array, envelope: Array, carrier: Array, clean: Mask, rate_hz: float) -> Mask:
    """Where the fit leaves a burst of hum behind, as it does where hum starts or stops."""
    width = round(_CHANGE_S * rate_hz)
    left = (steps - (envelope * carrier).real) * clean[:, None] * 2 * carrier.conj()
    burst = (np.abs(uniform_filter1d(left, width, axis=0)) ** 2).mean(axis=1)
    hum = (np.abs(envelope[clean]) ** 2).mean(axis=1)
    usual = np.median(burst[clean])
    if hum.max() < 4 * hum.min() or hum.max() < 20 * usual:
        return np.zeros(len(steps), bool)
    return clean & (burst > 5 * usual)


def subtract_hum(uv: Array, clean: Mask, rate_hz: float, mains_hz: float) -> tuple[Array, Mask]:
    """The signal without its hum, and the samples where the hum changed too fast to follow."""
    unsteady = np.zeros(len(uv), bool)
    lines = mains_lines(mains_hz, rate_hz)
    paired = clean & np.r_[False, clean[:-1]]
    if not lines or paired.sum() < rate_hz / 2:
        return uv, unsteady
    # First differences are near white, so slow waves do not leak into the fit.
    steps = np.diff(uv, axis=0, prepend=uv[:1]) * paired[:, None]
    base = 2 * np.pi * _line_frequency(steps, rate_hz, mains_hz) / rate_hz
    n_terms = max(1, round(_TERMS_PER_S * len(uv) / rate_hz))
    for order in range(1, len(lines) + 1):
        turn = order * base
        envelope = _fit_line(steps, paired, turn, n_terms)
        if not envelope.any():
            continue
        carrier = np.exp(1j * turn * np.arange(len(uv)))[:, None]
        if order == 1:
            unsteady = _changes(steps, envelope, carrier, paired, rate_hz)
        uv = uv - (envelope * (carrier / (1 - np.exp(-1j * turn)))).real
    return bridge(uv, clean), unsteady
