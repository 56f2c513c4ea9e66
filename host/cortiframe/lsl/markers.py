"""Records another program's LSL markers in a run."""

import threading
from contextlib import suppress
from time import perf_counter
from typing import Any

from cortiframe.errors import CortiframeError
from cortiframe.loop import Listener, Rig
from cortiframe.lsl.library import find_stream, load

_POLL_S = 0.05


class LslMarkers(Listener):
    """A `Listener` that records an LSL marker stream, such as PsychoPy's, through `Rig.mark`.

    Each marker is placed by its own time stamp. If the stream ends, the recording gets a note, and
    a new stream of the same name is taken up.

    Parameters
    ----------
    name : str
        The stream's name. Only this computer is searched, unless `allow_network` was called.
    timeout_s : float, default 5.0
        The longest to look for the stream, in s.
    """

    def __init__(self, name: str, *, timeout_s: float = 5.0) -> None:
        self._lsl = load()
        self._name, self._timeout_s = name, timeout_s
        self._found = find_stream(name, timeout_s)
        if self._found.nominal_srate() and self._found.channel_format() != self._lsl.cf_string:
            raise CortiframeError(
                f"the LSL stream {name!r} holds sampled signals; give the name of a marker stream"
            )
        self._stopping = threading.Event()
        self._failures = (self._lsl.util.LostError, self._lsl.util.TimeoutError, CortiframeError)

    def on_start(self, rig: Rig) -> None:
        self._rig = rig
        try:
            inlet = self._open(self._found)
        except self._failures as error:
            raise CortiframeError(f"the LSL stream {self._name!r} does not answer") from error
        self._thread = threading.Thread(target=self._run, args=(inlet,), daemon=True)
        self._thread.start()

    def on_stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _open(self, found: Any) -> Any:
        inlet = self._lsl.StreamInlet(found, recover=False)
        inlet.time_correction(self._timeout_s)  # only the first takes time
        inlet.open_stream(self._timeout_s)
        return inlet

    def _run(self, inlet: Any) -> None:
        while not self._stopping.is_set():
            try:
                if inlet is None:
                    inlet = self._open(find_stream(self._name, 0.5))
                    self._rig.note(f"the marker stream {self._name} is back")
                self._take(inlet)
            except UnicodeDecodeError:
                self._remark(f"a marker from {self._name} was not UTF-8 text")
            except self._failures:
                if inlet is not None:
                    self._remark(f"the marker stream {self._name} has ended")
                inlet = None

    def _take(self, inlet: Any) -> None:
        values, stamp = inlet.pull_sample(_POLL_S)
        words = [f"{v:.10g}" if isinstance(v, float) else str(v).strip() for v in values or ()]
        if text := "/".join(filter(None, words)):
            age_s = self._lsl.local_clock() - stamp - inlet.time_correction(self._timeout_s)
            # A sender that stamps by another clock than LSL's is taken at its arrival.
            self._rig.mark(text, at=perf_counter() - (age_s if -10 < age_s < 60 else 0))

    def _remark(self, text: str) -> None:
        with suppress(CortiframeError):  # the run is over
            self._rig.note(text)
