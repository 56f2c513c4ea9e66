"""Notes typed at the terminal during a run: Enter, the text, and Enter again."""

import os
import select
import sys
import threading
import time
from contextlib import suppress

from cortiframe.errors import CortiframeError
from cortiframe.loop import Rig
from cortiframe_cli.console import note

_POLL_S = 0.1


class NoteKey:
    """The terminal keeps its own line editing, so nothing is left to restore after a crash."""

    def __init__(self, rig: Rig, stopping: threading.Event) -> None:
        self.typing_since: float | None = None
        self._rig, self._stopping = rig, stopping

    def start(self) -> None:
        if sys.stdin and sys.stdin.isatty():
            note("to record a note, press Enter; to end the run, press Ctrl-C")
            threading.Thread(target=self._run, name="notes", daemon=True).start()

    def _run(self) -> None:
        with suppress(OSError, CortiframeError):  # the terminal or the run has ended
            while not self._stopping.is_set():
                if not _line_is_waiting():
                    continue
                if not (line := os.read(sys.stdin.fileno(), 4096)):
                    break
                self._take(line.decode(sys.stdin.encoding, "replace").strip())
        self.typing_since = None

    def _take(self, text: str) -> None:
        began, self.typing_since = self.typing_since, None
        if text:
            self._rig.note(text, at=began)
            note("noted")
        elif began is None:
            self.typing_since = time.perf_counter()
            note("note: ", end="")


def _line_is_waiting() -> bool:
    if sys.platform == "win32":
        import msvcrt

        time.sleep(_POLL_S)
        return msvcrt.kbhit()
    fd = sys.stdin.fileno()
    if not select.select([fd], [], [], _POLL_S)[0]:
        return False
    if os.tcgetpgrp(fd) != os.getpgrp():  # in the background, what is typed is the shell's
        time.sleep(_POLL_S)
        return False
    return True
