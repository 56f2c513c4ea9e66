"""Records another program's LSL markers in a run."""

from contextlib import suppress
from time import perf_counter

from cortiframe.errors import CortiframeError
from cortiframe.loop import Listener, Rig
from cortiframe.lsl.library import find_stream, load, search
from cortiframe.lsl.marker_reader import MarkerReader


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
        self._name = name
        self._found = find_stream(name, timeout_s)
        if self._found.nominal_srate() and self._found.channel_format() != self._lsl.cf_string:
            raise CortiframeError(
                f"the LSL stream {name!r} holds sampled signals; give the name of a marker stream"
            )
        self._reader = MarkerReader(
            lambda: next(iter(search(f"name='{name}'")), None), self._take, self._remark, timeout_s
        )

    def on_start(self, rig: Rig) -> None:
        self._rig = rig
        if not self._reader.open(self._found):
            raise CortiframeError(f"the LSL stream {self._name!r} does not answer")
        self._reader.start()

    def on_stop(self) -> None:
        self._reader.stop()

    def _take(self, text: str, stamp: float, correction_s: float) -> None:
        age_s = self._lsl.local_clock() - stamp - correction_s
        with suppress(CortiframeError):  # the run is over
            # A sender that stamps by another clock than LSL's is taken at its arrival.
            self._rig.mark(text, at=perf_counter() - (age_s if -10 < age_s < 60 else 0))

    def _remark(self, text: str) -> None:
        with suppress(CortiframeError):
            self._rig.note(text)
