"""From a spectrum to the integer tables of a rhythm model.

The reference is a fixed linear filter of the signal. The filter of past differences that comes
nearest to it in least squares (Wiener's) therefore follows from the spectrum alone. A smoothed
spectrum needs less data than a regression does, and gives the taps for any lead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, linalg
from scipy.signal import oaconvolve

from cortiframe._core.channel_verdicts import STUCK_S
from cortiframe._core.decisions import FRACTION_STEPS
from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.types import Array, Floats
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.rhythm.reference import analytic, analytic_at
from cortiframe.classification.rhythm.spectrum import Spectrum, measure
from cortiframe.classification.rhythm.timing import Timing
from cortiframe_kernels.rhythm import MAX_TAP, TAP_BITS

PHASE_QUANTILE, BURST_QUANTILE = 0.5, 0.94
_BURST_CYCLES = 1.5  # the least duration
_MOST_AHEAD_S = 0.1  # or a cycle, if that is longer
_LEADS_A_CYCLE = 24
_TRIM_DEG = 20.0  # a trim is measured this far to either side of its phase
_UNITS = 4096  # in the band's RMS
_RIDGE = 1e-3  # white noise added to the differences, as a share of their density in the band
_HUM_SDS = (30.0, 1.0, 1.0)  # the RMS that the fit allows for at each harmonic
_HUM_DRIFT = (-0.004, 0.0, 0.004)
_WATCH_S = 0.06  # the past from which a sample is predicted, in the watch for artefacts
_SPIKE, _NOISE, _LOUD = 12, 4, 4  # times the usual level
_JUMP = 3  # times the 99th percentile


@dataclass(frozen=True)
class Aims:
    """What the model is to decide."""

    phases_deg: tuple[float, ...]
    burst: bool
    lead_ms: float
    quantile: float | None

    def quantile_or(self, default: float) -> float:
        return default if self.quantile is None else self.quantile


def _covariance(spectrum: Spectrum, timing: Timing) -> Floats:
    """Of the differences, with hum added whether or not the calibration had any."""
    ridge = _RIDGE * np.average(spectrum.power, weights=spectrum.band**2)
    lags = fft.irfft(spectrum.power + ridge)[: timing.taps] * timing.rate_hz / 2
    variance = spectrum.signal[spectrum.hz >= timing.band[0] / 3].sum() * spectrum.hz[1]
    for mains in MAINS_HZ:
        for order, size in enumerate(_HUM_SDS, 1):
            if order > 1 and order * mains >= timing.scan_rate_hz / 2:
                break
            for hz in order * mains * (1 + np.array(_HUM_DRIFT)):
                droop = (np.sinc(hz / timing.rate_hz) / np.sinc(hz / timing.scan_rate_hz)) ** 2
                turn = 2 * np.pi * hz / timing.rate_hz
                power = variance * (size * droop * 2 * np.sin(turn / 2)) ** 2 / len(_HUM_DRIFT)
                lags += power * np.cos(turn * np.arange(len(lags)))
    return linalg.toeplitz(lags)


def _next_hum(timing: Timing) -> Floats:
    """Taps that fit steady sines at the mains to the past, and carry them on by one sample.

    Across a gap they are fed their own output. A filter that followed drift or harmonics as well
    would have gain enough to ring.
    """
    lines = [hz for hz in MAINS_HZ if timing.decimation == 1 or hz < timing.rate_hz / 2]
    if not lines:  # decimation has all but removed them
        return np.zeros(timing.taps)
    angles = 2 * np.pi * np.outer(lines, np.arange(timing.taps + 1)) / timing.rate_hz
    waves = np.vstack([np.cos(angles), np.sin(angles)])
    weighted = waves[:, 1:] * np.linspace(1, 0, timing.taps, endpoint=False)
    return np.linalg.lstsq(weighted @ waves[:, 1:].T, waves[:, 0], rcond=1e-6)[0] @ weighted


def _predictors(spectrum: Spectrum, covariance: Floats, ahead_s: Floats, timing: Timing) -> Array:
    """Complex taps, a row for each time after the newest decimated sample."""
    shared = 2 * spectrum.power * spectrum.band / spectrum.difference * timing.rate_hz / 2
    turned = shared * np.exp(2j * np.pi * np.outer(ahead_s, spectrum.hz))
    wanted = fft.ifft(turned, 2 * (len(spectrum.hz) - 1))[:, : timing.taps]
    return linalg.cho_solve(linalg.cho_factor(covariance), wanted.T).T


def _surprise(covariance: Floats, length: int) -> Floats:
    """Taps for the part of the newest difference that those before it, and hum, do not explain."""
    taps = np.zeros(len(covariance))
    taps[0] = 1
    taps[1:length] = -linalg.solve(covariance[1:length, 1:length], covariance[0, 1:length])
    return taps


def _filtered(taps: Array, pieces: Sequence[Floats]) -> Array:
    """From each piece's sample len(taps) on."""
    return np.concatenate([oaconvolve(np.diff(piece), taps, "valid") for piece in pieces])


def _threshold(output: Array, quantile: float) -> float:
    return float(np.quantile(np.abs(output), quantile)) if quantile else 0.0


def _trims(output: Array, truth: Array, aims: Aims, samples_a_cycle: float) -> Floats:
    """For each phase, the turns by which the filter's output runs ahead of the reference there.

    A wave that is no sine, such as theta's sawtooth, makes that differ from phase to phase. A trim
    that chance could explain is shrunk towards 0.
    """
    trims = np.zeros(len(aims.phases_deg))
    angles, errors = np.angle(output, deg=True), np.angle(output * truth.conj())
    for index, degrees in enumerate(aims.phases_deg):
        near = errors[np.abs((angles - degrees + 180) % 360 - 180) < _TRIM_DEG]
        if len(near):
            mean = np.exp(1j * near).mean()
            cycles = min(len(errors) / samples_a_cycle, len(near))
            chance = (1 + 1e-9 - abs(mean) ** 2) / abs(mean) ** 2 / cycles
            trims[index] = np.angle(mean) ** 3 / (np.angle(mean) ** 2 + chance) / (2 * np.pi)
    return trims


def _gates_and_trims(
    taps: Array, ahead_s: Floats, pieces: Sequence[Floats], timing: Timing, aims: Aims
) -> tuple[Floats, Floats]:
    """For each row of taps, the amplitude threshold in µV and the trims."""
    references = [analytic(piece, timing) for piece in pieces]
    for z in references:
        z[: timing.edge] = z[-timing.edge :] = np.nan
    thresholds, trims = [], []
    for row, lead in zip(taps, ahead_s * timing.rate_hz, strict=True):
        output = _filtered(row, pieces)
        truth = np.concatenate(
            [analytic_at(z, np.arange(len(row), len(z)) + lead, timing) for z in references]
        )
        thresholds.append(_threshold(output, aims.quantile_or(PHASE_QUANTILE)))
        used = np.isfinite(truth) & (np.abs(output) >= thresholds[-1])
        trims.append(_trims(output[used], truth[used], aims, timing.rate_hz / timing.centre_hz))
    return np.array(thresholds), np.array(trims)


def _fixed(taps: Array) -> Array:
    return np.clip(np.rint(taps * 2**TAP_BITS), -MAX_TAP, MAX_TAP).astype(np.int32)


def design(
    pieces: Sequence[Floats], timing: Timing, aims: Aims, *, any_ahead: bool = True
) -> tuple[dict[str, Any], Arrays]:
    """Settings and tables for one channel of decimated µV, which may come in several pieces."""
    spectrum = measure(pieces, timing)
    covariance = _covariance(spectrum, timing)
    step, cycle_s = timing.decimation, 1 / spectrum.mean_hz
    unit = math.sqrt((spectrum.signal * spectrum.band**2).sum() * spectrum.hz[1]) / _UNITS

    per_s = timing.scan_rate_hz * FRACTION_STEPS
    most_ahead_s = max(_MOST_AHEAD_S, round(cycle_s, 3)) if any_ahead and aims.phases_deg else 0.0
    own = math.floor(aims.lead_ms / 1000 * per_s)
    spacing = math.ceil(per_s / timing.centre_hz / _LEADS_A_CYCLE)
    reach = 0.002 * own + 1.002 * most_ahead_s * per_s + step * FRACTION_STEPS
    shorter = -(-own // spacing) if most_ahead_s else 0  # for a board that fires at once
    leads = own + spacing * np.arange(-shorter, int(reach / spacing) + 3)
    late_s = (step - 1) / timing.scan_rate_hz  # the newest decimated sample is this old
    times_s = np.r_[leads / per_s + late_s, 0.0]  # and the present, for bursts
    predictors = _predictors(spectrum, covariance, times_s, timing)
    ahead, present = predictors[:-1], predictors[-1]
    thresholds, trims = _gates_and_trims(ahead, times_s[:-1], pieces, timing, aims)
    burst_threshold = _threshold(_filtered(present, pieces), aims.quantile_or(BURST_QUANTILE))

    watched = min(max(round(_WATCH_S * timing.rate_hz), 12), timing.taps)
    surprise = _surprise(covariance, watched)
    usual_surprise = _threshold(_filtered(surprise, pieces), 0.5) / unit / 0.6745  # a robust SD
    hum = _next_hum(timing)
    large_step = _threshold(_filtered(np.r_[1, -hum], pieces), 0.99) / unit
    median, strong = np.quantile(np.abs(_filtered(ahead[shorter], pieces)), [0.5, 0.99]) / unit
    burst_length = max(round(_BURST_CYCLES * cycle_s * timing.rate_hz), 1) if aims.burst else 0
    settings = {
        "phases_deg": list(aims.phases_deg),
        "lead_ms": aims.lead_ms,
        "most_ahead_s": most_ahead_s,
        "cycle_s": cycle_s,
        "decimation": step,
        "uv_per_unit": unit,
        "leads": [int(leads[0]), spacing],
        "log_median": round(math.log2(max(median, 1)) * 2**16),
        "burst_lag": step - 1 + burst_length * step,
        "scans": {
            "bridge": timing.bridge_scans,
            "flat": max(round(STUCK_S * timing.scan_rate_hz), 9 * step),
            "pace": round(timing.scan_rate_hz / 4),
        },
        "limits": {
            "burst_threshold": round(burst_threshold / unit),
            "burst_length": burst_length,
            "spacing": max(round(cycle_s * timing.rate_hz / 2), 1),
            "watched": watched,
            # However clean the calibration, what is small beside the rhythm is no artefact.
            "spike": round(max(_SPIKE * usual_surprise, _UNITS)),
            "jump": round(max(_JUMP * large_step, _UNITS)),
            "noise": round(max(_NOISE * usual_surprise, _UNITS / 4)),
            "loud": round(_LOUD * min(strong, _LOUD * median)),
        },
    }
    return settings, {
        "taps": _fixed(np.stack([ahead.real, ahead.imag], axis=1)),
        "thresholds": np.rint(thresholds / unit).astype(np.int32),
        "trims": np.rint(np.clip(trims, -0.25, 0.25) * 2**32).astype(np.int32),
        "others": _fixed(np.stack([present.real, present.imag, surprise, hum])),
    }
