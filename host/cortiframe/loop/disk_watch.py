"""How long the disk will last, asked from a thread that may wait for it."""

import math
import threading
from collections.abc import Callable

from cortiframe.recording import Recorder

_LOOK_S = 1.0
_LOW_HOURS = 1.0


class DiskWatch:
    """It also passes on the recorder's own warnings."""

    def __init__(self, recorder: Recorder | None, warn: Callable[[str], None]) -> None:
        self.path: str | None = None
        self.hours: float | None = None
        self._recorder, self._warn = recorder, warn
        self._closing = threading.Event()
        self._look()

    def start(self) -> None:
        if self._recorder:
            threading.Thread(target=self._run, name="disk", daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def _run(self) -> None:
        while not self._closing.wait(_LOOK_S):
            self._look()

    def _look(self) -> None:
        if self._recorder:
            self.path = str(self._recorder.path)  # it changes if the file is moved or rescued
            hours = self._recorder.hours_left()
            self.hours = hours if hours is not None and math.isfinite(hours) else None
            if self.hours is not None and self.hours < _LOW_HOURS:
                self._warn("the disk has room for less than an hour of this recording")
            for text in tuple(self._recorder.warnings):
                self._warn(text)
