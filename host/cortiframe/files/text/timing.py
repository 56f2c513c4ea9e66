"""The rate and the lost samples that a column of times, or a packet counter, reveals."""

from dataclasses import dataclass, field

import numpy as np

from cortiframe._core.spans import true_spans
from cortiframe._core.types import Floats
from cortiframe._core.validation import MAX_RATE_HZ
from cortiframe.errors import CortiframeError

_PAUSE_S = 0.5  # samples that arrive in bunches are never held back this long


@dataclass
class Timing:
    rate_hz: float | None
    breaks: list[tuple[int, int]] = field(default_factory=list)  #: as `Timeline` takes them
    notes: list[str] = field(default_factory=list)


def from_times(times: Floats, name: str, unit_s: float | None, rate_hz: float | None) -> Timing:
    """`unit_s` is the column's unit, and `rate_hz` the rate, where the file or user states it."""
    steps = np.diff(np.where(np.isfinite(times), times, np.nan))
    if not (steps >= 0).all() or not steps.any():
        if not np.isfinite(times).all():
            fault = f"has no time for sample {np.argmin(np.isfinite(times)) + 1}"
        else:
            fault = f"does not run forward at sample {np.argmin([*(steps >= 0), True]) + 2}"
        if rate_hz is None:
            raise CortiframeError(
                f"column {name} {fault}; mend it, or give --rate HZ to space the rows evenly"
            )
        return Timing(rate_hz, notes=[f"Column {name} {fault} and was not used."])
    typical = float(np.median(steps))
    even = steps.min() > 0.4 * typical > 0 and np.mean(steps > 1.5 * typical) < 0.1
    if unit_s is None and rate_hz:
        step = typical if even else steps.mean()
        unit_s = 10 ** (3 * round(-np.log10(rate_hz * step) / 3))
    jumps = steps > (1.5 * typical if even else max(_PAUSE_S / (unit_s or 1), 4 * typical))
    if not steps[~jumps].any():  # whole seconds, say, which date no single sample
        jumps[:] = False
    measured = 1 / (steps[~jumps].mean() * (unit_s or 1))
    notes = []
    if rate_hz is None:
        if unit_s is None and measured <= MAX_RATE_HZ / 1000:  # it could be in ms
            raise CortiframeError(
                f"column {name} states no unit, so the rate is unknown; give --rate HZ, "
                f"or name the column {name}_s or {name}_ms"
            )
        # The rate is known no better than the first and last stamp of each stretch.
        doubt = np.ptp(steps[~jumps]) * np.sqrt(jumps.sum() + 1) / steps[~jumps].sum() + 1e-9
        whole = max(round(measured), 1)
        rate_hz = whole if abs(whole / measured - 1) <= doubt else measured
        how = ("" if unit_s else ", taken as seconds") + (
            "" if even else ", whose steps are uneven"
        )
        notes.append(f"The rate, {rate_hz:g} Hz, comes from column {name}{how}.")
    elif abs(measured / rate_hz - 1) > 0.01:
        notes.append(f"Column {name} gives {measured:g} Hz; {rate_hz:g} Hz was used, as stated.")
    missing = np.where(jumps, np.rint(steps * (unit_s or 1) * measured) - 1, 0)
    return Timing(float(rate_hz), _breaks(missing), notes)


def from_counter(counter: Floats, times_s: Floats | None, rate_hz: float | None) -> Timing | None:
    """Losses by an 8-bit packet counter, and whole turns of it by the times of arrival.

    None if the column is no such counter.
    """
    steps = np.nan_to_num(np.diff(counter)) % 256
    stride = float(np.median(steps)) if len(steps) else 0  # 2 where two packets make a sample
    if stride not in (1, 2) or np.mean(steps == stride) < 0.8:
        return None
    missing = np.maximum(steps // stride - 1, 0)
    clock = Timing(rate_hz)
    if times_s is not None and np.isfinite(times_s).all():
        waits = np.diff(times_s)
        running = np.abs(waits) < _PAUSE_S
        start, stop = max(true_spans(running), key=lambda span: span[1] - span[0], default=(0, 0))
        elapsed = np.cumsum(waits[start:stop])
        if rate_hz is None and len(elapsed) > 1 and elapsed[-1] > elapsed[0]:
            period = np.polyfit(np.cumsum(missing[start:stop] + 1), elapsed, 1)[0]
            rate_hz = clock.rate_hz = max(float(round(1 / period)), 1.0)
            clock.notes.append(f"The rate, {rate_hz:g} Hz, is measured; --rate sets it exactly.")
        if rate_hz:
            turn = 256 / stride
            turns = np.rint((waits * rate_hz - 1 - missing) / turn)
            missing += np.where(running, 0, np.maximum(turns, 0) * turn)
    clock.breaks = _breaks(missing)
    return clock


def _breaks(missing: Floats) -> list[tuple[int, int]]:
    """From the number of samples missing after each row."""
    if missing.sum() > 2**40:
        raise CortiframeError("its times jump by years; mend the column of times")
    return [(int(row) + 1, int(missing[row])) for row in np.flatnonzero(missing > 0)]
