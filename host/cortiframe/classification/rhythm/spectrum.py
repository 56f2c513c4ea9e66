"""The calibration's spectrum, the 1/f line under it, and noise that has that line alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import sosfreqz
from scipy.stats import siegelslopes

from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.periodogram import cut_windows, transform
from cortiframe._core.types import Array, Floats
from cortiframe.classification.rhythm.reference import band_filter
from cortiframe.classification.rhythm.timing import Timing

_MOST_WINDOWS = 1000  # of one piece
_FLANK = 3.0  # the 1/f line is fitted out to this factor beyond each edge of the band
_FLANK_POINTS = 16


class Spectrum(NamedTuple):
    """The power density of a signal's first differences, with the gains that go with it."""

    hz: Floats
    power: Floats
    difference: Array  # the gain of taking differences
    band: Floats  # the gain of the reference's band-pass

    @property
    def signal(self) -> Floats:
        """The density of the signal itself."""
        return self.power / np.abs(self.difference) ** 2

    @property
    def mean_hz(self) -> float:
        return float(np.average(self.hz, weights=self.signal * self.band**2))


def measure(pieces: Sequence[Floats], timing: Timing) -> Spectrum:
    """Welch's estimate. Windows louder than the median, in the band or overall, count as the
    median does, so that neither an artefact nor one great burst shapes the filter."""
    size = 2 * fft.next_fast_len(timing.window + timing.taps)
    hz = fft.rfftfreq(size, 1 / timing.rate_hz)
    difference = 1 - np.exp(-2j * np.pi * np.maximum(hz, hz[1]) / timing.rate_hz)
    band = np.abs(sosfreqz(band_filter(timing), hz, fs=timing.rate_hz)[1]) ** 2
    width = min(timing.window, max(map(len, pieces)) - 1)
    rows = []
    for piece in (piece for piece in pieces if len(piece) > width):
        room = len(piece) - 1 - width
        starts = np.linspace(0, room, min(4 * room // width + 1, _MOST_WINDOWS)).astype(int)
        windows = cut_windows(np.diff(piece)[:, None], starts, width)
        rows.append(np.abs(transform(windows, timing.rate_hz, size)[..., 0]) ** 2)
    power = np.vstack(rows)
    levels = np.stack([power @ (band / np.abs(difference)) ** 2, power.sum(axis=1)], axis=1)
    loudness = (levels / np.maximum(np.median(levels, axis=0), 1e-30)).max(axis=1)
    return Spectrum(hz, (power / np.maximum(loudness, 1)[:, None]).mean(axis=0), difference, band)


class Peak(NamedTuple):
    hz: float
    db: float  # over the 1/f line
    exponent: float  # the line's power falls as 1/f to this


def find_peak(spectrum: Spectrum, timing: Timing) -> Peak:
    """The band's highest point over a line fitted, in log-log, to the flanks on both sides."""
    (low, high), top = timing.band, 0.4 * timing.rate_hz
    below = np.geomspace(low / _FLANK, low, _FLANK_POINTS)
    above = np.geomspace(high, max(min(high * _FLANK, top), high), _FLANK_POINTS)
    clear = np.abs(above[:, None] - MAINS_HZ).min(axis=1) > 2 * timing.rate_hz / timing.window
    flanks = np.unique(np.r_[below, above[clear]])
    db = 10 * np.log10(np.maximum(spectrum.signal, 1e-30))
    slope, offset = siegelslopes(np.interp(flanks, spectrum.hz, db), np.log10(flanks))
    inside = np.linspace(low, high, 101)
    heights = np.interp(inside, spectrum.hz, db) - (slope * np.log10(inside) + offset)
    return Peak(float(inside[heights.argmax()]), float(heights.max()), float(-slope / 10))


def noise_like(peak: Peak, length: int, timing: Timing) -> Floats:
    """Gaussian noise of unit SD with the 1/f line for its spectrum, level below the flank."""
    hz = np.maximum(fft.rfftfreq(length, 1 / timing.rate_hz), timing.band[0] / _FLANK)
    white = fft.rfft(np.random.default_rng(0).standard_normal(length))
    noise = fft.irfft(white * hz ** (-np.clip(peak.exponent, -2, 6) / 2), length)
    return noise / noise.std()
