"""The mapping from the device's sample index to this computer's clock."""

from collections import deque
from statistics import linear_regression, median

_WINDOW_S = 120  # how many seconds the drift is fitted over
_MIN_FIT_S = 4


class SampleClock:
    """Fits a line under the arrival times, in `time.perf_counter` seconds.

    A link only ever delays samples, so the earliest arrival in each second is the best witness.
    The link's least delay cannot be seen from one end, and stays in the result.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate = rate_hz
        self._witnesses: deque[tuple[float, float]] = deque(maxlen=_WINDOW_S)
        self._best = (0.0, float("inf"))  # this second's (stream time, arrival less stream time)
        self._second_end = 1.0
        self._offset = float("inf")
        self._slope: float | None = None
        self._intervals: deque[float] = deque(maxlen=64)
        self._last_arrival: float | None = None

    def observe(self, sample: int, arrival: float) -> None:
        """Note that `sample` had arrived at the time `arrival`."""
        stream_s = sample / self._rate
        lag = arrival - stream_s
        if lag < self._best[1]:
            self._best = stream_s, lag
        if self._slope is None and lag < self._offset:
            self._offset = lag
        if self._last_arrival is not None and arrival - self._last_arrival > 0.0005:
            self._intervals.append(arrival - self._last_arrival)
        self._last_arrival = arrival
        if stream_s >= self._second_end:
            self._witnesses.append(self._best)
            self._best = stream_s, float("inf")
            self._second_end = stream_s + 1
            if len(self._witnesses) >= _MIN_FIT_S:
                self._fit()

    def time_of(self, sample: float) -> float:
        """When a sample was taken. Valid once one has been observed."""
        return self._offset + sample / self._rate * (1 + (self._slope or 0.0))

    def sample_at(self, time: float) -> float:
        return (time - self._offset) * self._rate / (1 + (self._slope or 0.0))

    @property
    def running(self) -> bool:
        return self._last_arrival is not None

    @property
    def measured_rate_hz(self) -> float | None:
        """The sampling rate by this computer's clock, once a few seconds are in."""
        if self._slope is None or abs(self._slope) > 0.05:  # not a stream in real time
            return None
        return self._rate / (1 + self._slope)

    @property
    def lump_ms(self) -> float | None:
        """The usual time between deliveries."""
        intervals = list(self._intervals)
        return 1000 * median(intervals) if len(intervals) >= 32 else None

    def _fit(self) -> None:
        points = list(self._witnesses)
        for _ in range(2):  # the second pass leaves out seconds in which everything came late
            slope, offset = linear_regression(*zip(*points, strict=True))
            points.sort(key=lambda point: point[1] - slope * point[0])
            del points[max(3, len(points) * 3 // 4) :]
        self._slope, self._offset = slope, offset
