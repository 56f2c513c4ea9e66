"""The earliest that each sample of a stream could reach this computer."""

import math
from collections import deque
from statistics import median

_BIN_S = 0.25  # the earliest arrival in each is its witness
_SLOPE_BINS, _LEVEL_BINS = 120, 8
_ODD_SLOPE, _MOST_SLOPE = 0.005, 0.03  # a chip's own oscillator may be 2% off
_PROMPT_S = 0.025
_SLIP_S = 0.01  # and a sample's period, by which lumps that a timer cuts can wander


class Arrivals:
    """A line under the arrival times, in `time.perf_counter` seconds.

    `SampleClock` fits two minutes, to be smooth. This one must be right from the first second, and
    after a step: its slope comes from half a minute, and it rests on the last two seconds.

    Attributes
    ----------
    behind_s
        How far above the line the latest arrivals have all been.
    lump_s
        How far above it the oldest sample of a delivery may be, in nine of ten.
    slip_s
        A step by which the line has moved later, until the reader clears it. Samples were lost
        unseen, or they have come to take longer, and nothing here can tell which.
    """

    def __init__(self, rate_hz: float) -> None:
        self.running = False
        self.behind_s = self.lump_s = self.slip_s = 0.0
        self._rate_hz, self._most_step_s = rate_hz, _SLIP_S + 1 / rate_hz
        # Each is a sample's time in the stream, and its arrival less that.
        self._witnesses: deque[tuple[float, float]] = deque(maxlen=_SLOPE_BINS)
        self._waits_s: deque[float] = deque(maxlen=256)
        self._newest = 0
        self._slope = self._offset = self._looked_at = 0.0
        self.restart()

    @property
    def settled(self) -> bool:
        """Not while the line rests on a few arrivals, or cannot follow the latest."""
        follows = self.behind_s <= self._most_step_s and abs(self._slope) < _MOST_SLOPE
        return self._bins > 0 and follows

    @property
    def allowance_s(self) -> float:
        """How late the line may lie: more while it is young, and while a busy host scatters it."""
        return _SLIP_S / (1 + self._bins) + self._scatter_s

    @property
    def off_rate(self) -> bool:
        """Whether the samples come faster or slower than a crystal's error explains."""
        return self._bins > 2 * _LEVEL_BINS and abs(self._slope) > _ODD_SLOPE

    def restart(self) -> None:
        """The index has jumped by an estimate, so the next arrival sets the line anew."""
        self._best: tuple[float, float] | None = None
        self._bin_end = -math.inf
        self._bins = 0  # since the restart
        self._rise = self._scatter_s = 0.0

    def look(self, newest: int | None, now: float) -> None:
        """Tell it of each look at the stream, with the newest sample if that is new."""
        # After a long absence the sample may have waited to be read, so it can only lower the line.
        prompt, self._looked_at = now - self._looked_at < _PROMPT_S, now
        if newest is None:
            return
        if prompt and self._best:
            self._waits_s.append(now - self.time_of(self._newest + 1))
        self._newest = newest
        stream_s = newest / self._rate_hz
        point = stream_s, now - stream_s
        if self._best is None or self._level(point) < self._offset:
            self._offset, self.running = self._level(point), True
        elif not prompt:
            return
        if self._best is None or stream_s >= self._bin_end:
            if self._best:
                self._fit(self._best, point)
            self._best, self._bin_end = point, stream_s + _BIN_S
        else:
            self._best = min(self._best, point, key=self._level)

    def time_of(self, sample: float) -> float:
        return self._offset + sample / self._rate_hz * (1 + self._slope)

    def sample_at(self, time: float) -> float:
        return (time - self._offset) * self._rate_hz / (1 + self._slope)

    def _level(self, point: tuple[float, float]) -> float:
        return point[1] - self._slope * point[0]

    def _fit(self, witness: tuple[float, float], newest: tuple[float, float]) -> None:
        self._witnesses.append(witness)
        self._bins += 1
        points, above = list(self._witnesses), self._level(newest) - self._offset
        if len(points) >= 4:
            self._slope = min(max(_slope_of(points), -_MOST_SLOPE), _MOST_SLOPE)
        recent = points[-min(self._bins, _LEVEL_BINS) :]
        self._offset = min(map(self._level, [*recent, newest]))
        self._scatter_s = median(map(self._level, recent)) - self._offset
        self.behind_s = min(self._level(witness), self._level(newest)) - self._offset
        if self._waits_s:
            self.lump_s = max(0.0, sorted(self._waits_s)[len(self._waits_s) * 9 // 10])
        rise = above - (self._level(newest) - self._offset)
        if self._bins > _LEVEL_BINS:  # until then the slope, too, is still moving
            step, self._rise = self._rise + rise, max(rise, 0.0)  # a step may span two bins
            if step > self._most_step_s:
                self.slip_s, self._rise = step, 0.0


def _slope_of(points: list[tuple[float, float]]) -> float:
    """The median between pairs, of which a step spoils at most a third.

    While there are few, only as much of it as nearly all agree on: a busy host fakes a slope.
    """
    pairs = zip(points, points[len(points) // 4 :], strict=False)
    slopes = sorted((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs)
    if len(points) > 2 * _LEVEL_BINS:
        return median(slopes)
    spare = len(slopes) // 6
    return median([slopes[spare], 0.0, slopes[-1 - spare]])
