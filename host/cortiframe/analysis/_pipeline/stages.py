"""The four stages of a transition (Freeman 2004, Fig. 4), averaged around the frames' onsets."""

from typing import Any

import numpy as np

from cortiframe._core.spans import window_starts
from cortiframe._core.types import Array, Band
from cortiframe.analysis.state import State

STAGES = ("sdx", "re", "de", "power")  # in the published order
_REACH_BEATS, _MOST_REACH_S = 2.5, 0.5  # to either side; a beat is about 1 / bandwidth
_LEAST_FRAMES = 10


def _halfway_up(curve: Array) -> float:
    """Where it is halfway from its lowest point before the middle to its highest after that."""
    low = int(curve[: len(curve) // 2 + 1].argmin())
    rise = np.maximum.accumulate(curve[low:])
    return low + float(np.interp((rise[0] + rise[-1]) / 2, rise, np.arange(len(rise))))


class Stages:
    def __init__(self, band: Band, rate_hz: float) -> None:
        self._reach = round(min(_REACH_BEATS / (band[1] - band[0]), _MOST_REACH_S) * rate_hz)
        self.time_ms = 1000 * np.arange(-self._reach, self._reach + 1) / rate_hz
        self._sums = np.zeros((len(STAGES), len(self.time_ms)))
        self._count = 0

    def add(self, state: State, re: Array, onsets: Array) -> None:
        width, starts = len(self.time_ms), onsets - self._reach
        starts = window_starts(state.valid, width, starts[starts >= 0])
        logs = np.log(np.stack([state.sdx, re, state.de, state.power]) + 1e-30)
        self._sums += logs[:, starts[:, None] + np.arange(width)].sum(axis=1, dtype=np.float64)
        self._count += len(starts)

    def curves(self) -> Array | None:
        """Geometric means, a row for each of `STAGES`."""
        return np.exp(self._sums / self._count) if self._count >= _LEAST_FRAMES else None

    def summary(self) -> dict[str, Any] | None:
        """When SDx peaks, and when Re has half risen, De half fallen and power half risen."""
        if (curves := self.curves()) is None:
            return None
        sdx, re, de, power = np.log(curves)
        places = [sdx[: self._reach + 1].argmax(), *map(_halfway_up, (re, -de, power))]
        lags = np.interp(places, np.arange(len(sdx)), self.time_ms)
        return {
            "n_frames": self._count,
            "lag_ms": dict(zip(STAGES, lags.tolist(), strict=True)),
            "in_published_order": bool((np.diff(lags) > 0).all()),
        }
