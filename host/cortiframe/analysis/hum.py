"""Taking out mains hum by fitting it, which removes far less of the band than a notch filter.

The hum's frequency is measured, then its slowly changing amplitude and phase are fitted with
only as many terms as stand above the background. Samples that are not clean take no part, so
nothing rings at a gap or an edge.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.ndimage import uniform_filter1d

from cortiframe._core.mains_lines import mains_lines
from cortiframe._core.spans import bridge
from cortiframe._core.types import Array, Band, Mask

_SEARCH_HZ = 0.5
_TERMS_PER_S = 2.0  # at most; enough for changes up to 0.6 Hz from the line
_ABOVE_BACKGROUND = 4.0
_CHANGE_S = 0.25
_SKIRT_HZ = 4.0  # how far past its edges a band filter lets power in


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


def _background(steps: Array, clean: Mask, turn: float, rate_hz: float) -> float:
    """The power that one term of the fit takes from the signal 4 to 8 Hz beside the line."""
    turns = turn + 2 * np.pi * np.r_[-8:-3, 4:9] / rate_hz
    angles = np.outer(turns, np.arange(len(steps)))
    power = (np.cos(angles) @ steps) ** 2 + (np.sin(angles) @ steps) ** 2
    return float(np.median(power.mean(axis=1))) * 2 / clean.sum()


def _fit_line(steps: Array, clean: Mask, turn: float, rate_hz: float) -> Array:
    """The complex envelope, (scans, channels), of the line at `turn` rad a sample."""
    n_terms = max(1, round(_TERMS_PER_S * len(steps) / rate_hz))
    shapes = legvander(np.linspace(-1, 1, len(steps)), n_terms - 1)
    shapes *= np.sqrt(2 * np.arange(n_terms) + 1)
    angle = turn * np.arange(len(steps))
    waves = np.stack([np.cos(angle), np.sin(angle)], axis=1) * clean[:, None]
    design = (shapes[:, :, None] * waves[:, None]).reshape(len(steps), -1)
    # A small ridge keeps the fit tame across long gaps.
    root = np.linalg.cholesky(design.T @ design + 1e-6 * clean.sum() * np.eye(2 * n_terms))
    terms = np.linalg.solve(root, design.T @ steps)
    power = (terms**2).mean(axis=1).reshape(-1, 2).sum(axis=1)
    worth = power - _ABOVE_BACKGROUND * _background(steps, clean, turn, rate_hz)
    count = int(np.argmax(np.r_[0, np.cumsum(worth)]))
    weights = np.linalg.solve(root[: 2 * count, : 2 * count].T, terms[: 2 * count])
    return shapes[:, :count] @ (weights[::2] - 1j * weights[1::2])


def _sudden_change(left: Array, envelope: Array, clean: Mask, rate_hz: float) -> int | None:
    """The sample at which hum starts or stops, if it does: the fit leaves a burst there.

    `left` is what the fit left, shifted down by the line's frequency.
    """
    width = round(_CHANGE_S * rate_hz)
    burst = (np.abs(uniform_filter1d(2 * left, width, axis=0)) ** 2).mean(axis=1)
    burst = uniform_filter1d(burst, 2 * width)
    hum = (np.abs(envelope[clean]) ** 2).mean(axis=1)
    usual = np.median(burst[clean])
    changed = hum.max() > max(4 * hum.min(), 20 * usual)
    return (
        int(burst.argmax()) if changed and burst.max() > max(4 * usual, hum.max() / 100) else None
    )


def subtract_hum(
    uv: Array, clean: Mask, rate_hz: float, mains_hz: float, bands: Sequence[Band]
) -> tuple[Array, Mask]:
    """The signal without its hum, and the samples that could not be freed of it.

    Where hum within reach of `bands` starts or stops, the two sides are fitted apart.
    """
    lines = mains_lines(mains_hz, rate_hz)
    paired = clean & np.r_[False, clean[:-1]]
    if not lines or paired.sum() < rate_hz / 2:
        return uv, clean & bool(lines)
    # First differences are near white, so slow waves do not leak into the fit.
    steps = np.diff(uv, axis=0, prepend=uv[:1])
    steps = (steps - steps[paired].mean(axis=0)) * paired[:, None]
    base = 2 * np.pi * _line_frequency(steps, rate_hz, mains_hz) / rate_hz
    freed = uv
    for order, line in enumerate(lines, 1):
        turn = order * base
        envelope = _fit_line(steps, paired, turn, rate_hz)
        if not envelope.any():
            continue
        carrier = np.exp(1j * turn * np.arange(len(uv)))[:, None]
        steps = steps - (envelope * carrier).real * paired[:, None]
        freed = freed - (envelope * (carrier / (1 - np.exp(-1j * turn)))).real
        if not any(low - _SKIRT_HZ < line < high + _SKIRT_HZ for low, high in bands):
            continue
        change = _sudden_change(steps * carrier.conj(), envelope, paired, rate_hz)
        if change:
            kept = clean & (np.abs(np.arange(len(uv)) - change) > _CHANGE_S * rate_hz)
            before = subtract_hum(uv[:change], kept[:change], rate_hz, mains_hz, bands)
            after = subtract_hum(uv[change:], kept[change:], rate_hz, mains_hz, bands)
            kept &= ~np.r_[before[1], after[1]]
            return bridge(np.r_[before[0], after[0]], kept), clean & ~kept
    return bridge(freed, clean), np.zeros(len(uv), bool)
