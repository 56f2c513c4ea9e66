"""The rate and the lost samples that time stamps and a counter reveal together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cortiframe._core.spans import merge_spans, true_spans
from cortiframe._core.text import counted
from cortiframe._core.types import Array, Floats, Span
from cortiframe._core.validation import MAX_RATE_HZ
from cortiframe.errors import CortiframeError
from cortiframe.files import stamps
from cortiframe.files.channel_kinds import FILLED_IN, RECEIVED

FLAGS = (FILLED_IN, RECEIVED)

_RESET_S = 0.5  # a stamp that is this much before the last is no jitter
_UNIX_S = (1e9, 1e10)  # the years 2001 to 2286


@dataclass
class Clock:
    """A stamp for each row."""

    name: str  #: as a message calls it, such as "column time"
    times: Floats
    unit_s: float | None = None


@dataclass
class Timing:
    rate_hz: float | None
    breaks: list[tuple[int, int]] = field(default_factory=list)  #: as `Timeline` takes them
    notes: list[str] = field(default_factory=list)
    measured_hz: float | None = None
    _fit: tuple[Floats, Floats, stamps.Stamps] | None = None

    def samples_at(self, when_s: Array) -> Floats:
        """The samples that were taken at these moments of the stamps' clock."""
        if self._fit is None:
            raise CortiframeError("its time stamps do not run forward, so no event can be placed")
        return stamps.samples_at(when_s, *self._fit)


def unix_unit(time: float) -> float | None:
    """The unit in s, if this is a time since 1970."""
    return next((u for u in (1, 1e-3, 1e-6, 1e-9) if _UNIX_S[0] < time * u < _UNIX_S[1]), None)


def counter_stride(counter: Floats) -> int:
    """1, or 2 where two packets make a sample; 0 if this counts no samples."""
    steps = np.diff(counter)
    return next((n for n in (1, 2) if len(steps) and np.mean(steps == n) >= 0.8), 0)


def find_timing(
    rate_hz: float | None,
    clock: Clock | None,
    counter: Floats | None = None,
    usual_hz: Sequence[float] = (),
) -> Timing:
    """`rate_hz` is what the file or the user states, and `usual_hz` what the device can do."""
    losses = None if counter is None else _counted_losses(counter)
    timing = Timing(rate_hz)
    times_s = None if clock is None else _seconds(clock, timing)
    if clock is None or times_s is None:
        if rate_hz is None and len(usual_hz) == 1:
            timing.rate_hz = usual_hz[0]
            timing.notes.append(f"The rate, {usual_hz[0]:g} Hz, is this headset's only one.")
        timing.breaks = _breaks(losses[0]) if losses else []
        return timing
    missing, turn = losses or (np.zeros(len(times_s) - 1), 1)
    # A packet out of order looks like nearly a whole turn lost, but takes no time.
    missing[missing * stamps.rough_period(times_s) > np.diff(times_s) + _RESET_S] = 0
    found = stamps.follow(times_s, np.r_[0, np.cumsum(missing + 1)])
    measured = timing.measured_hz = 1 / found.period_s
    if rate_hz is None:
        rate_hz = timing.rate_hz = _round_rate(times_s, found, usual_hz)
        how = "" if clock.unit_s else ", taken as seconds"
        how += ", whose steps are uneven; --rate sets it exactly" if found.jitter_s else ""
        timing.notes.append(f"The rate, {rate_hz:g} Hz, comes from {clock.name}{how}.")
    elif abs(measured / rate_hz - 1) > 0.01 + 2 * found.jitter_s / np.ptp(times_s):
        timing.notes.append(
            f"The stated rate, {rate_hz:g} Hz, is used, but by {clock.name} it is "
            f"{measured:.5g} Hz; --rate overrules it."
        )
    # A pause keeps its length in seconds even where the stated rate is wrong.
    per_s = measured if abs(measured / rate_hz - 1) < 0.01 else rate_hz
    missing += np.rint(found.lost_s * per_s / turn) * turn
    if not losses and found.unseen_s > 1.5 * found.period_s:
        timing.notes.append(
            f"The jitter in {clock.name} would hide a loss of under {found.unseen_s * 1e3:.0f} ms."
        )
    timing.breaks = _breaks(missing)
    timing._fit = times_s, np.r_[0, np.cumsum(missing + 1)], found
    return timing


def flagged_rows(flags: Mapping[str, Floats]) -> tuple[list[Span], list[str]]:
    """The rows that a headset made up in place of lost ones, by its columns of `FLAGS`; a note."""
    spans = merge_spans(
        span
        for role, values in flags.items()
        for span in true_spans(values > 0.5 if role == FILLED_IN else values < 0.5)
    )
    count = sum(stop - start for start, stop in spans)
    if any(count == len(values) for values in flags.values()):
        return [], ["The headset marks every sample as not received; that was not believed."]
    note = f"The headset marks {counted(count, 'sample')} as not received, and they are gaps."
    return spans, [note] if spans else []


def _counted_losses(counter: Floats) -> tuple[Floats, float] | None:
    """The samples missing after each row, and those in one turn of the counter."""
    if not (stride := counter_stride(counter)):
        return None
    steps = np.nan_to_num(np.diff(counter), nan=stride)
    # One stray value is no loss, if its neighbours are two strides apart.
    for at in np.flatnonzero((steps[:-1] != stride) & (steps[:-1] + steps[1:] == 2 * stride)):
        steps[at : at + 2] = stride
    size = np.nanmax(counter) - np.nanmin(counter) + stride
    if (steps < 0).any() and (size <= 256 or np.log2(size).is_integer()):
        return np.maximum(steps % size // stride - 1, 0), size / stride
    return np.maximum(steps // stride - 1, 0), 1  # a step back starts the count afresh


def _seconds(clock: Clock, timing: Timing) -> Floats | None:
    """The stamps in seconds and running forward; or None, with a note, if they are of no use."""
    times, name = clock.times, clock.name

    def fault(what: str, outcome: str) -> None:
        if timing.rate_hz is None:
            raise CortiframeError(f"{name} {what}; mend it, or give --rate HZ")
        timing.notes.append(f"{name[0].upper()}{name[1:]} {what}, {outcome}.")

    if not (known := np.isfinite(times)).all():
        if known.mean() < 0.9:
            fault(f"has no time for sample {known.argmin() + 1}", "and was not used")
            return None
        timing.notes.append(f"There is no time for sample {known.argmin() + 1} in {name}.")
        rows = np.arange(len(times))
        usual = stamps.rough_period(times[known])
        times = np.interp(rows, rows[known], times[known] - rows[known] * usual) + rows * usual
    if len(times) < 2 or (period := stamps.rough_period(times)) <= 0:
        fault("does not run forward", "and was not used")
        return None
    clock.unit_s = clock.unit_s or unix_unit(float(np.median(times)))
    unit_s = clock.unit_s
    if unit_s is None and timing.rate_hz:
        unit_s = 10.0 ** (3 * round(-np.log10(timing.rate_hz * period) / 3))
    elif unit_s is None and 1 / period <= MAX_RATE_HZ / 1000:  # it could be in ms
        raise CortiframeError(
            f"{name} states no unit, so the rate is unknown; give --rate HZ, "
            "or end the column's name in _s or _ms"
        )
    times_s = times * (unit_s or 1)
    if np.diff(times_s).min() < -_RESET_S:
        from scipy.ndimage import median_filter

        middle = median_filter(times_s, 5, mode="mirror")
        times_s = np.where(np.abs(times_s - middle) > _RESET_S, middle, times_s)  # stray stamps
    steps = np.diff(times_s)
    if (resets := steps < -_RESET_S).any():
        fault(f"does not run forward at sample {resets.argmax() + 2}", "so no loss shows there")
        times_s[1:] += np.cumsum(np.where(resets, period * (unit_s or 1) - steps, 0))
    return times_s


def _round_rate(times_s: Floats, found: stamps.Stamps, usual_hz: Sequence[float]) -> float:
    """The device's own rate or a whole number, if the stamps cannot tell the rate from that."""
    measured = 1 / found.period_s
    steps = np.diff(times_s)[found.lost_s == 0]
    # The rate is known no better than the first and last stamp of each stretch.
    spread = found.jitter_s or np.ptp(steps)
    doubt = spread * np.sqrt(np.count_nonzero(found.lost_s) + 1) / (len(steps) * found.period_s)
    near = [hz for hz in usual_hz if abs(hz / measured - 1) < 0.01 + doubt]
    if near:
        return float(min(near, key=lambda hz: abs(hz - measured)))
    whole = max(round(measured), 1)
    leeway = doubt + (1e-3 if found.jitter_s else 1e-9)  # a computer's clock is not the device's
    return float(whole) if abs(whole / measured - 1) <= leeway else measured


def _breaks(missing: Floats) -> list[tuple[int, int]]:
    """From the number of samples missing after each row."""
    if missing.sum() > 2**40:
        raise CortiframeError(
            f"its clock jumps by years after sample {missing.argmax() + 1}; mend the times there"
        )
    return [(int(row) + 1, int(missing[row])) for row in np.flatnonzero(missing > 0)]
