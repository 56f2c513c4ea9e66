"""The sampling period and the losses that time stamps show, through their jitter.

A row's *lateness* is its stamp less its number times the period. Jitter, bunches and stalls raise
it for a moment. Only a loss raises it for good.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Array, Floats, Mask

_WINDOW_S = 2.0
_LEAST_ROWS = 16
_MOST_SLIPPED = 3.5
_FLOOR = 0.1  # the quantile of lateness that stands for a row that was not held up


class Stamps(NamedTuple):
    period_s: float
    lost_s: Floats  #: the time that is missing after each row
    jitter_s: float  #: 0 where each stamp dates its own sample
    unseen_s: float  #: a loss this short does not show


def rough_period(times: Floats) -> float:
    """In the stamps' own unit."""
    steps = np.diff(times)
    if _are_even(steps):
        return float(steps[steps < 1.5 * np.median(steps)].mean())
    lag = min(max(len(times) // 8, 1), 512)
    return max(float(np.median(times[lag:] - times[:-lag])) / lag, 0) or float(steps.mean())


def follow(times_s: Floats, samples: Floats) -> Stamps:
    """`samples` numbers the rows, and skips any losses that are known already."""
    counts, steps = np.diff(samples), np.diff(times_s)
    period = rough_period(np.r_[0, np.cumsum(steps / counts)])
    # Stamps that can slip by half a period, as a busy computer's do, can slip by a few.
    slips = (np.abs(steps / period - counts - 0.5) < 0.1).any()
    least = _MOST_SLIPPED if slips else 0.5
    if _are_even(steps / counts):
        jumps = steps > (counts + least) * period
        period = _slope(samples, times_s, jumps, np.ones(len(samples), bool)) or period
        return Stamps(period, np.where(jumps, steps - counts * period, 0), 0.0, least * period)
    for _ in range(3):  # the period and the losses each sharpen the other
        lateness = times_s - times_s[0] - samples * period
        delays = _delays(lateness, period)
        jitter_s = float(np.quantile(delays, 0.9))
        lost_s = _losses(lateness, period, jitter_s, least * period)
        period = _slope(samples, times_s, lost_s > 0, delays <= 2 * jitter_s) or period
    return Stamps(period, lost_s, jitter_s, least * period + 1.25 * jitter_s)


def samples_at(when_s: Array, times_s: Floats, samples: Floats, found: Stamps) -> Floats:
    """Where moments on the stamps' clock lie among the samples, however the rate has drifted."""
    knots, stamps_s = samples, times_s - times_s[0]
    if found.jitter_s:
        knots, stamps_s = _smoothed(samples, stamps_s, found.period_s)
    since = np.asarray(when_s, np.float64) - times_s[0]
    beyond = since - np.clip(since, stamps_s[0], stamps_s[-1])
    return np.asarray(np.interp(since, stamps_s, knots) + beyond / found.period_s)


def _smoothed(samples: Floats, times_s: Floats, period_s: float) -> tuple[Floats, Floats]:
    """A sample and its likely time every few seconds, and at each end of each stretch."""
    lateness, width = times_s - samples * period_s, 4 * _window(period_s)
    knots, late = [], []
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(samples) > 1) + 1, len(samples)]):
        parts = np.array_split(np.arange(start, stop), max((stop - start) // width, 1))
        levels = [np.median(lateness[rows]) for rows in parts]
        knots += [samples[start], *(samples[rows].mean() for rows in parts), samples[stop - 1]]
        late += [levels[0], *levels, levels[-1]]
    return np.array(knots), np.maximum.accumulate(np.array(knots) * period_s + late)


def _window(period_s: float) -> int:
    return max(round(_WINDOW_S / period_s), _LEAST_ROWS)


def _are_even(steps: Floats) -> bool:
    """No row makes up for an earlier delay, and the few long steps are whole periods."""
    typical = np.median(steps)
    if not steps.min() > 0.6 * typical > 0:
        return False
    rows = np.flatnonzero(steps > 1.5 * typical)
    if len(rows) < 0.005 * len(steps) + 2:
        return True
    # Losses come at no fixed interval. The ends of chunks that are stamped at a wrong rate do.
    apart, long = np.diff(rows), steps[rows] / typical
    is_regular = np.mean(apart == np.median(apart)) > 0.9 and np.median(long) < 2.5
    is_whole = np.median(np.abs(long - np.rint(long))) < 0.2
    return bool(len(rows) < 0.1 * len(steps) and is_whole and not is_regular)


def _slope(samples: Floats, times_s: Floats, cuts: Mask, used: Mask) -> float:
    """The period that fits the `used` rows best, with an offset for each stretch between cuts."""
    stretch = np.r_[0, np.cumsum(cuts)][used]
    sizes = np.maximum(np.bincount(stretch), 1)
    x, y = (
        values - (np.bincount(stretch, values) / sizes)[stretch]
        for values in (samples[used], times_s[used] - times_s[0])
    )
    return max(float(x @ y / (x @ x)), 0.0) if x.any() else 0.0


def _delays(lateness: Floats, period_s: float) -> Floats:
    """How far lateness falls after each row. A loss never makes it fall, so this is all jitter."""
    from scipy.ndimage import minimum_filter1d

    width = min(_window(period_s), len(lateness))
    return lateness - minimum_filter1d(lateness, width, mode="nearest", origin=-(width // 2))


def _losses(lateness: Floats, period_s: float, jitter: float, least_s: float) -> Floats:
    width, lateness = _window(period_s), lateness.copy()
    rises, lost_s = np.diff(lateness), np.zeros(len(lateness) - 1)
    for row in np.flatnonzero(rises > period_s / 2 + 1.25 * jitter).tolist():
        before = lateness[max(row + 1 - width, 0) : row + 1]
        held = int(min(rises[row] / period_s, len(lateness)))  # the rows that a stall would delay
        after = lateness[row + 1 : row + 1 + held + width]
        # Later losses only raise the rest, so the floor is sought among one window's lowest.
        lowest = np.sort(after)[:width]
        shift = float(np.quantile(lowest, _FLOOR) - np.quantile(before, _FLOOR))
        if least_s + jitter / 2 < shift < rises[row] + jitter + period_s / 2:
            lost_s[row] = shift
            before += shift
    return lost_s
