"""Gives up, with the cause, on a device that talks but sends no samples."""

from cortiframe.errors import CortiframeError

_PATIENCE_S = 5.0
_STATUS_S = 0.1  # a sampling device speaks at least this often, by its own clock
_MOST_RESTARTS = 3
_OVERLOADED = "lower --rate, or put newer firmware on it with `cortiframe deploy`"


class SampleWatch:
    """Time counts only while frames come, so that a host that was itself asleep blames nobody."""

    def __init__(self) -> None:
        self.sampled()

    def sampled(self) -> None:
        self.overran = False
        self._waited_s = 0.0
        self._statuses = self._restarts = 0
        self._damaged_before: int | None = None

    def restarted(self) -> None:
        self._restarts += 1
        if self._restarts > _MOST_RESTARTS:
            raise CortiframeError(
                f"the device restarts each time that it begins to sample; check its power, "
                f"{_OVERLOADED}"
            )

    def heard(self, since_s: float, statuses: int, damaged: int) -> None:
        """Frames with no samples came `since_s` after the last. `damaged` counts from the start."""
        if self._damaged_before is None:
            self._damaged_before = damaged
        self._waited_s += min(since_s, 2 * _STATUS_S)
        self._statuses += statuses
        if max(self._waited_s, self._statuses * _STATUS_S) <= _PATIENCE_S:
            return
        if self.overran:
            raise CortiframeError(f"the device overruns and sends no samples; {_OVERLOADED}")
        if damaged - self._damaged_before > max(self._statuses, 10):
            raise CortiframeError("every packet of samples arrives damaged; try another cable")
        raise CortiframeError("the front end has stopped sampling; check its power and wiring")
