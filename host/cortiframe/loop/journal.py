"""The events and warnings that the host adds to a run."""

import threading
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cortiframe.loop.acquisition import Acquisition
from cortiframe.streams import Block, Event

_MOST_WARNINGS = 50
_PATIENCE_S = 1.0


class RunWarning(UserWarning):
    """Something that a run's operator should know at once."""


class Journal:
    """Records each event at once, from any thread, and keeps it in `news` for the loop."""

    def __init__(self, acquisition: Acquisition) -> None:
        self.news: deque[Block | Event] = deque()
        self.warnings: deque[str] = deque(maxlen=_MOST_WARNINGS)
        self._acquisition = acquisition
        self._speakers: deque[threading.Thread] = deque(maxlen=_MOST_WARNINGS)

    def note(self, event: Event) -> None:
        self._acquisition.record(event)
        self.news.append(event)

    def warn(self, text: str, *, aloud: bool = True) -> None:
        """Note a warning once. `aloud` issues it in Python too, without waiting for a terminal."""
        if text in self.warnings:
            return
        self.warnings.append(text)
        self.note(Event("warning", self._acquisition.head, {"text": text}))
        if aloud:
            speaker = threading.Thread(target=_speak, args=(text,), name="warning", daemon=True)
            speaker.start()
            self._speakers.append(speaker)

    def close(self) -> None:
        for speaker in list(self._speakers):
            speaker.join(_PATIENCE_S)
            if speaker.is_alive():
                return


@contextmanager
def unspoken() -> Iterator[None]:
    """For a command that tells a run's warnings in its own way, or expects them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RunWarning)
        yield


def _speak(text: str) -> None:
    with suppress(RunWarning):  # where warnings are errors, this thread has nobody to raise it to
        warnings.warn(text, RunWarning, stacklevel=1)
