"""A run as the terminal sees it: the status line, Ctrl-C, and the summary."""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from cortiframe._core.text import counted, some
from cortiframe.errors import CortiframeError
from cortiframe.loop import Listener, Rig
from cortiframe.loop.status_text import health_parts, warning
from cortiframe.streams import Event
from cortiframe_cli.console import note
from cortiframe_cli.note_key import NoteKey

_TICK_S = 0.25
_QUIET_S = 5.0  # between two lines about the same thing


class Digest:
    """Turns events into lines. Those of one sort that come close together make a single line."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._lock = threading.Lock()
        self._waiting: dict[tuple[str, str], tuple[Event, int]] = {}
        self._told: dict[tuple[str, str], float] = {}

    def add(self, event: Event) -> None:
        if not (text := warning(event)):
            return
        kind, _, detail = event
        same = {"lost": detail.get("cause"), "channel": detail.get("state"), "distrusted": "all"}
        # Each change of arming keeps its own line, or their order would be lost.
        same |= dict.fromkeys(("disarmed", "disconnected", "reconnected"), f"{event.sample} {text}")
        sort = kind, same.get(kind) or text
        with self._lock:
            first, count = self._waiting.get(sort, (event, 0))
            if count and kind == "lost":
                detail = detail | {"samples": first.detail["samples"] + detail["samples"]}
            shown = event if kind == "distrusted" else first  # a state holds from its own time
            self._waiting[sort] = shown._replace(detail=detail), count + 1

    def lines(self, now: float) -> list[str]:
        with self._lock:
            self._told = {sort: at for sort, at in self._told.items() if now - at < _QUIET_S}
            due = [sort for sort in self._waiting if sort not in self._told]
            self._told |= dict.fromkeys(due, now)
            return [self._line(*self._waiting.pop(sort)) for sort in due]

    def _line(self, event: Event, count: int) -> str:
        more = {"channel": f", and {count - 1} more like it", "distrusted": ""}
        again = more.get(event.kind, f" ({count} times)") if count > 1 else ""
        return f"{event.sample / self._rate_hz:.2f} s: {warning(event)}{again}"


class StatusLine(Listener):
    """Redrawn in place on a terminal; elsewhere, a line every two seconds.

    It goes by the clock, not by the samples, so it also shows a run that gets none.
    """

    ignored_kinds = frozenset(("decision", "acknowledged", "stimulus", "sham", "ended", "skipped"))

    def __init__(self) -> None:
        self._in_place = bool(sys.stderr and sys.stderr.isatty())
        self._due = 0.0
        self._advised = False
        self._stopping = threading.Event()

    def on_start(self, rig: Rig) -> None:
        self._rig = rig
        self._digest = Digest(rig.info.rate_hz)
        if (hours := rig.status()["disk_hours"]) is not None:
            note(f"the disk has room for {hours:,.1f} hours of this recording")
        self._key = NoteKey(rig, self._stopping)
        self._key.start()
        self._thread = threading.Thread(target=self._run, name="status", daemon=True)
        self._thread.start()

    def on_event(self, event: Event) -> None:
        self._digest.add(event)

    def on_stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        for line in self._digest.lines(float("inf")):
            self._print(line, keep=True)
        if self._in_place:
            self._print("", keep=False)

    def _run(self) -> None:
        while not self._stopping.wait(_TICK_S if self._in_place else 1.0):
            if self._key.typing_since is None:
                self._draw(monotonic())

    def _draw(self, now: float) -> None:
        for line in self._digest.lines(now):
            self._print(line, keep=True)
        if self._in_place or now >= self._due:
            self._due = now + 2.0
            status = self._rig.status()
            if status["advice"] and not self._advised:
                self._advised = True
                self._print(f"note: {status['advice'][0]}", keep=True)
            self._print(" | ".join(health_parts(status)), keep=False)

    def _print(self, text: str, *, keep: bool) -> None:
        if self._in_place:
            text = "\r\x1b[K" + (text if keep else text[: shutil.get_terminal_size().columns - 1])
        note(text, end="\n" if keep or not self._in_place else "")


@contextmanager
def stop_on_signals(rig: Rig) -> Iterator[None]:
    """Ctrl-C and `kill` end the run between two steps. The terminal cannot end or suspend it."""
    terminals = [fd for fd in range(3) if os.isatty(fd)]

    def stop(number: int, _frame: object) -> None:
        name = signal.Signals(number).name
        if name == "SIGHUP" and not all(map(os.isatty, terminals)):
            with suppress(CortiframeError):
                rig.note("the terminal was closed, and the run goes on")
        else:
            rig.stop("Ctrl-C" if name == "SIGINT" else name)

    handlers: dict[str, Any] = dict.fromkeys(("SIGINT", "SIGTERM", "SIGHUP"), stop)
    handlers |= dict.fromkeys(("SIGTSTP", "SIGTTIN", "SIGTTOU"), signal.SIG_IGN)
    before = {}
    for name, handler in handlers.items():
        number = getattr(signal, name, None)
        usable = number and threading.current_thread() is threading.main_thread()
        # What nohup has had ignored stays so.
        if number and usable and (name == "SIGINT" or signal.getsignal(number) != signal.SIG_IGN):
            before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def summary(status: dict[str, Any]) -> str:
    lines = [
        f"{status['seconds']:.1f} s: {status['samples']} samples of {status['n_channels']} "
        f"channels, {status['lost_samples']} lost, {status['resent_samples']} sent again"
    ]
    if status["stopped_by"] != "finished":
        lines.insert(0, f"stopped by {status['stopped_by']}; disarmed and closed")
    if status["bad_chip_samples"]:
        lines.append(f"{status['bad_chip_samples']} samples came while a chip had failed")
    if status.get("f1") is not None:
        lines.append(
            f"frames: {status['frames_planted']} planted, {status['frames_found']} found, "
            f"{status['frames_right']} right (F1 {status['f1']:.2f})"
        )
    lines.append(
        f"decisions: {status['decisions']} made, "
        f"{status['decisions_acknowledged']} acknowledged by the device"
    )
    if status["stimuli"] or status["sham_stimuli"] or status["refused"]:
        refused = ", ".join(f"{n} {cause}" for cause, n in status["refused"].items()) or "none"
        lines.append(
            f"stimuli: {status['stimuli']} fired, {status['sham_stimuli']} sham; refused: {refused}"
        )
    if status["armed_s"]:
        again = f", re-armed {counted(status['rearms'], 'time')}" if status["rearms"] else ""
        lines.append(f"armed for {status['armed_s']:.1f} s{again}")
    if status["disarmed_by"]:
        causes = (f"{cause} ({n})" for cause, n in status["disarmed_by"].items())
        lines.append(f"the device disarmed itself: {', '.join(causes)}")
    if status["blind_s"]:
        causes = (f"{cause} ({s:.1f} s)" for cause, s in status["blind_causes"].items())
        lines.append(f"blind for {status['blind_s']:.1f} s: {', '.join(causes)}")
    if status["distrusted"]:
        lines.append(f"at the end the model distrusted {some(status['distrusted'], 8)}")
    problems = status["problems"]
    lines += [f"warning: {text}" for text in status["warnings"] if text not in problems]
    return "\n".join(lines + alarm(problems))


def alarm(problems: list[str]) -> list[str]:
    """The lines of a warning that cannot be missed, if there is cause for one."""
    lines = ["WARNING: THIS RUN DID NOT DO ITS JOB", *(f"  {text}" for text in problems)]
    return ["!" * 72, *lines, "!" * 72] if problems else []
