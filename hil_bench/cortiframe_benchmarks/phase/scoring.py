"""Scoring pulse times, wherever they come from, against the signal itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt

from cortiframe._core.types import Band, Floats
from cortiframe.classification.rhythm.reference import circular_error
from cortiframe.signals import Annotation, ArraySignal


class Truth:
    """A signal's phase with hindsight, by SciPy alone and at the full rate."""

    def __init__(self, signal: ArraySignal, band: Band) -> None:
        sections = butter(2, band, "band", fs=signal.rate_hz, output="sos")
        z = hilbert(sosfiltfilt(sections, signal.uv[:, 0]))
        self._degrees = np.degrees(np.unwrap(np.angle(z)))
        self._times_s = np.arange(len(z)) / signal.rate_hz
        edge_s = 5.0 if band[0] < 2 else 1.0
        self._span_s = (edge_s, signal.duration_s - edge_s)

    def score(self, times_s: Floats) -> dict[str, float]:
        """Of pulses aimed at the positive peak. Those near an end are left out."""
        first, last = self._span_s
        times_s = times_s[(times_s >= first) & (times_s <= last)]
        sd, bias = circular_error(np.interp(times_s, self._times_s, self._degrees))
        return {"sd_deg": sd, "bias_deg": bias, "pulses": len(times_s)}


def score_bursts(times_s: Floats, marks: Sequence[Annotation], seconds: float) -> dict[str, Any]:
    """A mark is hit by the first pulse within it. A pulse within no mark is false."""
    after = times_s[:, None] - np.array([mark.onset_s for mark in marks])
    within = (after >= 0) & (after <= np.array([mark.duration_s for mark in marks]))
    delays = np.where(within, after, np.inf).min(axis=0, initial=np.inf)
    delays = delays[np.isfinite(delays)]
    return {
        "marked": len(marks),
        "hit": len(delays) / len(marks),
        "median_delay_ms": 1000 * float(np.median(delays)) if len(delays) else np.nan,
        "false_a_minute": float((~within.any(axis=1)).sum() * 60 / seconds),
    }
