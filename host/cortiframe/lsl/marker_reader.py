"""Follows one LSL marker stream from a thread of its own."""

import threading
from collections.abc import Callable
from typing import Any

from cortiframe.lsl.library import load

_POLL_S = 0.05


class MarkerReader:
    """`find` gives the stream's description, or None; it is asked again whenever there is none.

    `take` gets each marker's text, its sender's time stamp, and what turns that into this
    computer's LSL time. `remark` gets what else happens, in words.
    """

    def __init__(
        self,
        find: Callable[[], Any],
        take: Callable[[str, float, float], None],
        remark: Callable[[str], None],
        timeout_s: float,
    ) -> None:
        self._lsl = load()
        self._find, self._take, self._remark, self._timeout_s = find, take, remark, timeout_s
        self._failures = (self._lsl.util.LostError, self._lsl.util.TimeoutError)
        self._inlet: Any = None
        self._name = ""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="markers", daemon=True)

    def open(self, found: Any) -> bool:
        """Whether the stream answers."""
        try:
            inlet = self._lsl.StreamInlet(found, recover=False)
            inlet.time_correction(self._timeout_s)  # only the first takes time
            inlet.open_stream(self._timeout_s)
        except self._failures:
            return False
        if self._name:
            self._remark(f"the marker stream {found.name()} is back")
        self._inlet, self._name = inlet, found.name()
        return True

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                if self._inlet:
                    self._pull()
                elif found := self._find():
                    self.open(found)
            except UnicodeDecodeError:
                self._remark(f"a marker from {self._name} was not UTF-8 text")
            except self._failures:
                self._remark(f"the marker stream {self._name} has ended")
                self._inlet = None

    def _pull(self) -> None:
        values, stamp = self._inlet.pull_sample(_POLL_S)
        words = [f"{v:.10g}" if isinstance(v, float) else str(v).strip() for v in values or ()]
        if text := "/".join(filter(None, words)):
            self._take(text, stamp, self._inlet.time_correction(self._timeout_s))
