"""`--decisions`: a table that grows with the run, can be followed, and outlives a kill."""

import csv
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cortiframe._core.decisions import DECISION_COLUMNS, Decision
from cortiframe._core.outputs import cell, check_new
from cortiframe.errors import CortiframeError
from cortiframe.loop import Listener, Rig
from cortiframe.streams import Event


class DecisionTable(Listener):
    def __init__(self, path: Path, *, overwrite: bool) -> None:
        self._path, self._overwrite = path, overwrite
        self._error: CortiframeError | None = None

    def on_start(self, rig: Rig) -> None:
        self._rate_hz = rig.info.rate_hz
        path = check_new(self._path, overwrite=self._overwrite)
        self._file = path.open("w" if self._overwrite else "x", newline="", encoding="utf-8")
        self._write(DECISION_COLUMNS)

    def on_event(self, event: Event) -> None:
        if event.kind == "decision":
            facts = (event.detail[key] for key in ("decided_sample", "label", "confidence"))
            decided, label, confidence = facts
            self._write(Decision(event.sample, decided, label, confidence, self._rate_hz).row())

    def on_stop(self) -> None:
        with suppress(OSError):  # every row was flushed, or its error is known
            self._file.close()
        if self._error:
            raise self._error

    def _write(self, row: Iterable[object]) -> None:
        try:
            csv.writer(self._file).writerow(map(cell, row))
            self._file.flush()
        except OSError as error:
            self._error = CortiframeError(
                f"cannot write to {self._path} ({error.strerror}); `cortiframe classify` gives the "
                "same table from a recording"
            )
            raise self._error from error
