"""The sheet with no input: its spectrum, its bounds, the solver's error and its speed."""

import time

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.analysis import fit_slope, spectrum
from cortiframe.simulation import KiiCortex
from cortiframe_benchmarks.cortex.findings import Finding

_RANGE_HZ = (3.0, 70.0)
_PIECE_S = 10
_FORGOTTEN_S = 0.1


def largest_echo(uv: Floats, rate_hz: float) -> float:
    """The largest autocorrelation of the steps between samples, at lags from 0.1 to 2 s.

    It is 1 for anything periodic. Without the steps, slow waves would hide a fast rhythm.
    """
    steps = np.diff(uv, axis=0)
    power = (np.abs(np.fft.rfft(steps, 2 * len(steps), axis=0)) ** 2).sum(axis=1)
    covariance = np.fft.irfft(power)
    return (
        np.abs(covariance[round(_FORGOTTEN_S * rate_hz) : round(2 * rate_hz)]).max() / covariance[0]
    )


def measure_rest(seed: int, seconds: float) -> list[Finding]:
    cortex = KiiCortex(seed=seed, pattern_seed=seed, trial_interval_s=None)
    uv = cortex.read(round(seconds * cortex.rate_hz))
    found = spectrum(uv, cortex.rate_hz)
    line = fit_slope(found, range_hz=_RANGE_HZ)
    inside = (found.hz >= _RANGE_HZ[0]) & (found.hz <= _RANGE_HZ[1])
    over = np.log10(found.density[inside] / found.hz[inside] ** line.slope) - line.intercept
    return [
        Finding("the spectrum's slope, 3-70 Hz", float(line.slope), -4, -2),
        Finding("its highest peak over that line, dB", 10 * over.max(), high=6),
        Finding(
            "the largest autocorrelation after 0.1 s", largest_echo(uv, cortex.rate_hz), high=0.15
        ),
    ]


def measure_step(seed: int, seconds: float) -> list[Finding]:
    """The noise is the same at both steps, so the samples themselves can be compared."""
    errors = []
    for interval_s in (None, 0.5):
        cortices = [
            KiiCortex(seed=seed, pattern_seed=seed, trial_interval_s=interval_s, substeps=substeps)
            for substeps in (1, 2)
        ]
        whole, half = (cortex.read(round(seconds * cortex.rate_hz)) for cortex in cortices)
        errors.append(100 * np.linalg.norm(whole - half) / np.linalg.norm(half - half.mean(axis=0)))
    return [
        Finding("the samples change at rest, % RMS", errors[0], high=1),
        Finding("the samples change with inputs, % RMS", errors[1], high=10),
    ]


def measure_bounds(seed: int, seconds: float) -> list[Finding]:
    """A sheet that latched, fell silent or seized would leave the range of its first 10 s."""
    cortex = KiiCortex(seed=seed, pattern_seed=seed, trial_interval_s=None)
    began = time.process_time()
    pieces = (
        cortex.read(round(_PIECE_S * cortex.rate_hz)) for _ in range(round(seconds / _PIECE_S))
    )
    rms, peaks = np.array([(np.sqrt(np.mean(uv**2)), np.abs(uv).max()) for uv in pieces]).T
    speed = cortex.position / cortex.rate_hz / (time.process_time() - began)
    return [
        Finding("the RMS of the first 10 s, µV", rms[0]),
        Finding("the least of any 10 s, over that", rms.min() / rms[0], low=0.5),
        Finding("the most of any 10 s, over that", rms.max() / rms[0], high=2),
        Finding("the largest sample, µV", peaks.max()),
        Finding("times real time, on one core", speed, low=10),
    ]
