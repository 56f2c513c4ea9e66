"""Bursts with a known phase pattern in white noise: the truth that phase measures are tested on."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal.windows import tukey

from cortiframe._core.types import Floats
from cortiframe._core.validation import check_stream
from cortiframe.errors import CortiframeError
from cortiframe.signals import Annotation, ArraySignal

RATE_HZ = 500.0
KINDS = ("cone", "plane", "vortex")

_PERIOD_S = 0.6
_BURST_S = 0.4
_RAMP_S = 0.04
_CARRIER_UV = 50.0
_GRADIENT_RAD_MM = 0.1  # 1.3 m/s at 20 Hz, among the conduction velocities of cortical axons
_MAX_VALUES = 2**28


def wave_phase(
    kind: str, positions_mm: ArrayLike, *, gradient_rad_mm: float, apex_mm: ArrayLike
) -> Floats:
    """The phase at each electrode, in rad.

    A cone's phase changes by the gradient with distance from the apex, so a negative gradient
    makes the apex lead. A plane wave's changes along the line from the array's centre to
    `apex_mm`. A vortex turns once round the apex, anticlockwise if the gradient is positive.
    """
    positions = np.asarray(positions_mm, dtype=np.float64)
    apex = np.asarray(apex_mm, dtype=np.float64)
    x, y = (positions - apex).T
    if kind == "cone":
        return gradient_rad_mm * np.hypot(x, y)
    if kind == "plane":
        heading = np.arctan2(*(apex - positions.mean(axis=0))[::-1])
        return gradient_rad_mm * (x * np.cos(heading) + y * np.sin(heading))
    if kind == "vortex":
        return math.copysign(1.0, gradient_rad_mm) * np.arctan2(y, x)
    raise CortiframeError(f"unknown wave {kind!r}; choose {', '.join(KINDS)}")


def _label(kind: str, gradient: float, apex: Floats) -> str:
    place = f"{apex[0]:.2f} {apex[1]:.2f} mm"
    if kind == "cone":
        return f"cone {'lead' if gradient < 0 else 'lag'} at {place} {gradient:g} rad/mm"
    if kind == "plane":
        return f"plane towards {place} {gradient:g} rad/mm"
    return f"vortex {'clockwise' if gradient < 0 else 'anticlockwise'} at {place}"


def simulate_waves(
    kind: str,
    seconds: float,
    *,
    rate_hz: float = RATE_HZ,
    positions_mm: ArrayLike | None = None,
    carrier_hz: float = 20.0,
    gradient_rad_mm: float | None = None,
    apex_mm: Sequence[float] | None = None,
    snr_db: float = 20.0,
    seed: int = 0,
) -> ArraySignal:
    """Simulate bursts with a known pattern of phase, 0.4 s long and 0.6 s apart, in white noise.

    Parameters
    ----------
    kind : {"cone", "plane", "vortex"}
        A cone's phase changes with distance from the apex, and a plane wave's along the line from
        the array's centre to the apex. A vortex turns once round the apex.
    seconds : float
        The length in s, from 0.6.
    rate_hz : float, default 500.0
        The sampling rate, in Hz.
    positions_mm : array_like, shape (channels, 2), optional
        Where the electrodes lie, in mm; by default 8 × 8, 0.79 mm apart.
    carrier_hz : float, default 20.0
        The bursts' frequency, in Hz.
    gradient_rad_mm : float, optional
        The slope of phase, in rad/mm. A negative one makes a cone's apex lead, and a vortex turn
        clockwise. By default each burst draws 0.1 or -0.1.
    apex_mm : sequence of float, optional
        The apex's x and y, in mm. By default each burst draws one within the array.
    snr_db : float, default 20.0
        A burst's power against that of the noise on each channel, in dB.
    seed : int, default 0
        The same seed and settings give the same samples.

    Returns
    -------
    ArraySignal
        The samples, in µV. The truth is in the annotations and, as numbers, in
        ``metadata["waves"]``.

    Examples
    --------
    >>> from cortiframe.simulation.waves import simulate_waves
    >>> signal = simulate_waves("cone", 1.2, gradient_rad_mm=-0.1, apex_mm=(2, 3))
    >>> signal.metadata["waves"][0]
    {'onset_s': 0.2, 'offset_s': 0.6, 'apex_mm': [2.0, 3.0], 'gradient_rad_mm': -0.1}
    """
    if positions_mm is None:
        positions_mm = 0.79 * np.indices((8, 8)).reshape(2, -1).T[:, ::-1]
    positions = np.asarray(positions_mm, dtype=np.float64)[:, :2]
    check_stream(len(positions), rate_hz)
    longest_s = _MAX_VALUES / len(positions) / rate_hz
    if not _PERIOD_S <= seconds <= longest_s:
        raise CortiframeError(f"planted waves last {_PERIOD_S} to {longest_s:.0f} s, not {seconds}")
    if not 0 < carrier_hz < rate_hz / 2:
        raise CortiframeError(
            f"the carrier must lie between 0 and {rate_hz / 2:g} Hz, not at {carrier_hz:g}"
        )
    if not np.isfinite([gradient_rad_mm or 0, *(() if apex_mm is None else apex_mm)]).all():
        raise CortiframeError("the wave's gradient and apex must be finite numbers")
    if not abs(snr_db) <= 200:
        raise CortiframeError(f"the signal-to-noise ratio must be within ±200 dB, not {snr_db:g}")

    rng = np.random.default_rng(seed)
    uv = rng.standard_normal((round(seconds * rate_hz), len(positions)))
    uv *= _CARRIER_UV / math.sqrt(2) / 10 ** (snr_db / 20)
    length = round(_BURST_S * rate_hz)
    envelope = _CARRIER_UV * tukey(length, 2 * _RAMP_S / _BURST_S)[:, None]
    carrier = 2 * np.pi * carrier_hz * np.arange(length)[:, None] / rate_hz
    annotations, waves = [], []
    first, period = round((_PERIOD_S - _BURST_S) * rate_hz), round(_PERIOD_S * rate_hz)
    for start in range(first, len(uv) - length + 1, period):
        gradient = gradient_rad_mm
        if gradient is None:
            gradient = float(rng.choice((-1, 1))) * _GRADIENT_RAD_MM
        apex = rng.uniform(positions.min(axis=0), positions.max(axis=0))
        if apex_mm is not None:
            apex = np.asarray(apex_mm, dtype=np.float64)
        phase = wave_phase(kind, positions, gradient_rad_mm=gradient, apex_mm=apex)
        uv[start : start + length] += envelope * np.cos(carrier + phase + rng.uniform(0, 2 * np.pi))
        annotations.append(
            Annotation(start / rate_hz, length / rate_hz, _label(kind, gradient, apex))
        )
        waves.append(
            {
                "onset_s": start / rate_hz,
                "offset_s": (start + length) / rate_hz,
                "apex_mm": apex.tolist(),
                "gradient_rad_mm": gradient,
            }
        )
    signal = ArraySignal(uv, rate_hz, annotations=annotations)
    signal.positions_mm = positions
    signal.metadata["waves"] = waves
    return signal
