"""Calibrating the rhythm method: read the sound data, fit the filter, and judge the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe._core.progress import Progress
from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Floats
from cortiframe.classification.calibration import confidence_table
from cortiframe.classification.model_data import ModelData
from cortiframe.classification.rhythm import reference, spatial, spectrum
from cortiframe.classification.rhythm.design import BURST_QUANTILE, PHASE_QUANTILE, Aims, design
from cortiframe.classification.rhythm.held_out import held_out
from cortiframe.classification.rhythm.stream import BURST_LABEL, METHOD, USUAL_UV
from cortiframe.classification.rhythm.timing import Timing
from cortiframe.classification.stream import CONFIDENCE_ONE
from cortiframe.errors import CortiframeError
from cortiframe.signals import Signal
from cortiframe_kernels.rhythm import WEIGHT_BITS

LEAST_PEAK_DB = 3.0
MOST_OF_NOISE = 0.6  # a rhythm's phase error is at most this share of what noise scores
RIGHT_DEG = 45.0  # a phase decision's confidence is its chance of coming this near
_MOST_SAMPLES, _MOST_VALUES = 2**18, 2**24  # decimated; 10 minutes of alpha, 90 of slow waves
_NOISE_CYCLES = 1500


def _read(signals: Sequence[Signal], timing: Timing) -> tuple[list[Floats], list[str]]:
    """The unbroken stretches that are long enough to use, decimated, and notes."""
    room = min(_MOST_SAMPLES, _MOST_VALUES // signals[0].n_channels)
    shortest = timing.taps + 2 * timing.edge
    pieces, left = [], 0
    for signal in signals:
        missing = merge_spans([*signal.gaps, *signal.skipped])
        for span in reference.unbroken(signal, missing, timing):
            start, stop = reference.whole_samples(span, timing)
            if stop - start < shortest:
                continue
            length = min(stop - start, room) if room >= shortest else 0
            if length:
                samples = (start, start + length)
                pieces.append(reference.read_decimated(signal, samples, missing, timing))
            room, left = room - length, left + stop - start - length
    have, needed = (n / timing.rate_hz for n in (sum(map(len, pieces)), 3 * shortest))
    if have < needed:
        raise CortiframeError(
            f"{band_name(timing.band)} Hz needs {needed:.1f} s of data, in stretches of "
            f"{needed / 3:.1f} s or more between gaps and BAD spans, and there are {have:.1f} s; "
            "record for longer"
        )
    return pieces, [f"only the first {have:.0f} s were used"] if left else []


def _usual_steps(signals: Sequence[Signal]) -> Floats:
    """Each channel's mean absolute step from scan to scan, in µV, in the median block."""
    signal = max(signals, key=lambda signal: signal.n_samples)
    blocks = zip(range(60), signal.blocks(round(signal.rate_hz / 4)), strict=False)
    steps = [np.abs(np.diff(c.astype(float), axis=0)).mean(0) for _, (_, c) in blocks if len(c) > 1]
    return np.median(steps, axis=0) * signal.uv_per_count


def _judge(
    errors_deg: Floats, unseen: Sequence[Floats], timing: Timing, aims: Aims
) -> dict[str, Any]:
    """The held-out phase error beside that of noise, the peak, and the verdict from both."""
    peak = spectrum.find_peak(spectrum.measure(unseen, timing), timing)
    length = min(round(_NOISE_CYCLES * timing.rate_hz / timing.centre_hz), _MOST_SAMPLES)
    noise = spectrum.noise_like(peak, length, timing)
    control = held_out([noise[:, None]], timing, aims, lambda _: np.ones(1))
    sd, bias = reference.circular_error(errors_deg)
    noise_sd = reference.circular_error(control.errors_deg)[0]
    figures = {
        "phase_sd_deg": sd,
        "phase_bias_deg": bias,
        "noise_sd_deg": noise_sd,
        "peak_hz": peak.hz,
        "peak_db": peak.db,
        "exponent": peak.exponent,
    }
    return {
        **{name: round(x, 2) if np.isfinite(x) else None for name, x in figures.items()},
        "held_out_decisions": len(errors_deg),
        "has_rhythm": bool(peak.db >= LEAST_PEAK_DB and sd <= MOST_OF_NOISE * noise_sd),
    }


def fit(
    signals: Sequence[Signal], timing: Timing, aims: Aims, laplacian: bool, progress: Progress
) -> ModelData:
    """A model of all the channels that `signals` have."""
    names = signals[0].channel_names
    progress("reading", 0.0)
    pieces, notes = _read(signals, timing)
    found = len(names) > 1 and not laplacian
    fixed = spatial.laplacian_weights(len(names)) if laplacian else np.ones(1)
    if not found and not any(np.diff(piece @ fixed).std() > 1e-9 for piece in pieces):
        raise CortiframeError("the chosen channels give a flat signal; choose others")

    def weigh(parts: Sequence[Floats]) -> Floats:
        return spatial.band_weights(parts, timing)[0] if found else fixed

    progress("testing on held-out data", 0.2)
    # Bursts alone are judged by how well the phase is known while they last.
    quantile = aims.quantile_or(PHASE_QUANTILE if aims.phases_deg else BURST_QUANTILE)
    judged = aims if aims.phases_deg else replace(aims, phases_deg=(0.0,), quantile=quantile)
    result = held_out(pieces, timing, judged, weigh)
    verdict = _judge(result.errors_deg, result.pieces, timing, judged)

    progress("fitting", 0.8)
    weights, strongest = spatial.band_weights(pieces, timing) if found else (fixed, 0)
    scale = float(np.abs(weights).max())
    whole = np.rint(weights / scale * 2**WEIGHT_BITS)
    settings, arrays = design([p @ whole / 2**WEIGHT_BITS for p in pieces], timing, aims)
    true = (sum(result.bursts_true) + 1) / (len(result.bursts_true) + 2)
    settings |= {"weight": scale / 2**WEIGHT_BITS, "burst_confidence": round(true * CONFIDENCE_ONE)}
    right = np.abs(result.errors_deg) <= RIGHT_DEG
    arrays |= {
        "weights": whole.astype(np.int32),
        "usual": np.clip(np.rint(_usual_steps(signals) / USUAL_UV), 1, 2**30).astype(np.int32),
        "confidence": confidence_table(result.margins, right, RIGHT_DEG / 180),
    }
    labels = [f"phase{degrees:g}" for degrees in aims.phases_deg] + [BURST_LABEL] * aims.burst
    return ModelData(
        method=METHOD,
        labels=tuple(labels),
        rate_hz=timing.scan_rate_hz,
        channel_names=names,
        bands=(timing.band,),
        mains_hz=None,
        min_confidence=0.0,
        settings=settings,
        arrays=arrays,
        training={
            **verdict,
            "spatial": "found" if found else "laplacian" if laplacian else "channel",
            "sign_channel": names[strongest],
            "quantile": quantile,
            "seconds": sum(map(len, pieces)) / timing.rate_hz,
            "notes": notes,
        },
    )
