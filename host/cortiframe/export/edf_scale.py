"""Each channel's digital and physical range, within the header's eight characters."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cortiframe._core.progress import Progress
from cortiframe.export.edf_records import field
from cortiframe.files.channel_statistics import sampled_pieces
from cortiframe.signals import Signal

_UNITS = (("uV", 1.0), ("mV", 1e3), ("V", 1e6))


@dataclass(frozen=True)
class Scale:
    unit: str
    physical: tuple[str, str]
    digital: tuple[int, int]
    step_uv: float  #: a sample is written as (µV - zero_uv) / step_uv
    zero_uv: float = 0.0


def choose_scales(signal: Signal, bits: int, progress: Progress) -> list[Scale]:
    """Counts stay as they are where they fit; other values are spread over the whole range."""
    step = signal.uv_per_count
    low, high = np.full(signal.n_channels, np.inf), np.full(signal.n_channels, -np.inf)
    whole = np.ones(signal.n_channels, bool)
    for start, stop in sampled_pieces(signal):
        progress("Measuring ranges", start / signal.n_samples)
        uv = signal.read_uv(start, stop)
        low, high = np.minimum(low, uv.min(axis=0)), np.maximum(high, uv.max(axis=0))
        if whole.any():
            counts = uv / step
            whole &= np.abs(counts - np.rint(counts)).max(axis=0) < 0.01
    low, high = (np.where(np.isfinite(ends), ends, 0.0).tolist() for ends in (low, high))
    whole &= [a == b == 0 or max(-a, b) > step / 2 for a, b in zip(low, high, strict=True)]
    limit = 2 ** (bits - 1)
    return [
        (_exact(round(a / step), round(b / step), step, limit) if is_whole else None)
        or _spread(a, b, limit)
        for a, b, is_whole in zip(low, high, whole, strict=True)
    ]


def _unit_for(peak_uv: float) -> tuple[str, float]:
    return next((unit for unit in _UNITS if peak_uv / unit[1] < 9e6), _UNITS[-1])


def _exact(low: int, high: int, step_uv: float, limit: int) -> Scale | None:
    """The header can state few multiples of the step truly, so the range ends at such a one."""
    if low < -limit or high >= limit:
        return None
    unit, size = _unit_for(limit * step_uv)
    step = step_uv / size
    reach = min(limit // 2, 2**15)
    first = _truest(-limit, min(low, reach - limit), step)
    last = _truest(limit - 1, max(high, limit - reach), step)
    physical = field(first * step), field(last * step)
    errors = (abs(float(text) / step - n) for text, n in zip(physical, (first, last), strict=True))
    return Scale(unit, physical, (first, last), step_uv) if max(errors) < 1.001 else None


@lru_cache(maxsize=16)
def _truest(outer: int, inner: int, step: float) -> int:
    """The count from `outer` to `inner` whose physical value loses least in eight characters."""
    counts = np.linspace(outer, inner, abs(outer - inner) + 1)
    decimals = max(7 - len(str(int(abs(outer) * step))) - (outer < 0), 0)
    errors = np.abs(np.round(counts * step, decimals) / step - counts)
    return round(counts[np.argmin(np.round(errors, 6))])


def _spread(low_uv: float, high_uv: float, limit: int) -> Scale:
    if low_uv == high_uv:
        low_uv, high_uv = low_uv - 1, high_uv + 1
    unit, size = _unit_for(max(-low_uv, high_uv))
    # Wide enough that rounding to eight characters cannot cut into the data.
    margin = max(1e-5 * max(-low_uv, high_uv) / size, 1e-5)
    physical = field(low_uv / size - margin), field(high_uv / size + margin)
    bottom, top = (float(text) * size for text in physical)
    step = (top - bottom) / (2 * limit - 1)
    return Scale(unit, physical, (-limit, limit - 1), step, bottom + limit * step)
