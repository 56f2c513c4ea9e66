"""The phase and amplitude that a model aims at, which only hindsight can give."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.signal import butter, hilbert, sosfiltfilt

from cortiframe._core.spans import bad_spans, merge_spans, without
from cortiframe._core.types import Array, Floats, Span
from cortiframe.classification.rhythm.timing import Timing
from cortiframe.signals import Signal

_VALUES = 2**21  # read at a time
_CHUNK = 2**16  # decimated samples whose reference is worked out at a time


def band_filter(timing: Timing) -> Floats:
    return butter(2, timing.band, "band", fs=timing.rate_hz, output="sos")


def analytic(uv: Floats, timing: Timing) -> Array:
    """The reference: a Butterworth band-pass run both ways, then the Hilbert transform."""
    padding = min(timing.edge, len(uv) - 1)
    passed = sosfiltfilt(band_filter(timing), uv, axis=0, padlen=padding)
    return hilbert(passed, fft.next_fast_len(len(uv) + timing.edge), axis=0)[: len(uv)]


def analytic_at(z: Array, places: Floats, timing: Timing) -> Array:
    """Between samples, with the carrier taken out so that a straight line is true enough."""
    turn, index = 2j * np.pi * timing.centre_hz / timing.rate_hz, np.arange(len(z))
    return np.interp(places, index, z * np.exp(-turn * index)) * np.exp(turn * places)


def unbroken(signal: Signal, missing: Sequence[Span], timing: Timing) -> list[Span]:
    """The stretches between BAD annotations and those `missing` spans too long to bridge."""
    breaks = [
        (start, stop)
        for start, stop in missing
        if stop - start > timing.bridge_scans or start <= 0 or stop >= signal.n_samples
    ]
    return without([(0, signal.n_samples)], merge_spans([*breaks, *bad_spans(signal)]))


def whole_samples(span: Span, timing: Timing) -> Span:
    """The decimated samples that rest on a span's scans alone. Sample m is scan m × decimation."""
    step = timing.decimation
    return (span[0] + 2 * step - 2) // step, span[1] // step


def read_decimated(
    signal: Signal,
    samples: Span,
    missing: Sequence[Span],
    timing: Timing,
    mix: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """As the kernel sees them: `missing` scans bridged, then decimated by a triangular window.

    `mix` turns (scans, channels) into the columns that are wanted.
    """
    step, reach = timing.decimation, timing.bridge_scans + 1
    rising = np.arange(step) / step**2
    holes = np.array(missing, np.int64).reshape(-1, 2)
    parts, stride = [], max(_VALUES // (signal.n_channels * step), 1)
    for first in range(*samples, stride):
        start, stop = (first - 1) * step, min(first + stride, samples[1]) * step
        low, high = max(start - reach, 0), min(stop + reach, signal.n_samples)
        uv = np.array(mix(signal.read_uv(low, high)))
        for a, b in holes[(holes[:, 0] > low) & (holes[:, 1] < high)] - low:
            uv[a:b] = np.linspace(uv[a - 1], uv[b], b - a + 2)[1:-1]
        blocks = uv[np.maximum(np.arange(start, stop) - low, 0)].reshape(-1, step, uv.shape[1])
        parts.append(rising @ blocks[:-1] + (1 / step - rising) @ blocks[1:])
    return np.vstack(parts)


def reference_at(
    signal: Signal,
    weights: Floats,
    timing: Timing,
    times_s: ArrayLike,
    artefacts: Sequence[Span],
) -> Array:
    """The analytic signal of the weighted channels, in µV; NaN near an end or a break."""
    places = np.asarray(times_s, float) * timing.rate_hz
    result = np.full(places.shape, np.nan, complex)
    missing = merge_spans([*signal.gaps, *artefacts])
    margin = 4 * timing.edge
    for span in unbroken(signal, missing, timing):
        first, stop = whole_samples(span, timing)
        for start in range(first + timing.edge, stop - timing.edge, _CHUNK):
            end = min(start + _CHUNK, stop - timing.edge)
            wanted = (places >= start) & (places < end)
            if wanted.any():
                low, high = max(start - margin, first), min(end + margin, stop)
                uv = read_decimated(
                    signal, (low, high), missing, timing, lambda uv: uv @ weights[:, None]
                )
                z = analytic(uv[:, 0], timing)
                result[wanted] = analytic_at(z, places[wanted] - low, timing)
    return result


def circular_error(errors_deg: ArrayLike) -> tuple[float, float]:
    """The circular SD and the mean of some angles, in degrees; NaN if there are none."""
    angles = np.radians(np.asarray(errors_deg, float))
    angles = angles[np.isfinite(angles)]
    if not len(angles):
        return np.nan, np.nan
    mean = np.exp(1j * angles).mean()
    spread = np.sqrt(2 * abs(np.log(np.clip(abs(mean), 1e-9, 1))))
    return float(np.degrees(spread)), float(np.degrees(np.angle(mean)))
