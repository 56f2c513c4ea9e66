"""A run as the terminal sees it: the status line, Ctrl-C, and the summary."""

import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from cortiframe.loop import Listener, Rig
from cortiframe.loop.status_text import health_parts, warning
from cortiframe.streams import Block, Event


class StatusLine(Listener):
    """Redrawn in place on a terminal; elsewhere, a line every two seconds."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._due = 0.0
        self._advised = False

    def on_start(self, rig: Rig) -> None:
        self._rig = rig

    def on_block(self, block: Block) -> None:
        if (now := monotonic()) >= self._due:
            self._due = now + (0.25 if self._in_place else 2.0)
            status = self._rig.status()
            if status["advice"] and not self._advised:
                self._advised = True
                self._print(f"note: {status['advice'][0]}", keep=True)
            self._print(" | ".join(health_parts(status)), keep=False)

    def on_event(self, event: Event) -> None:
        if text := warning(event):
            self._print(f"{event.sample / self._rig.info.rate_hz:.2f} s: {text}", keep=True)

    def on_stop(self) -> None:
        if self._in_place:
            self._print("", keep=False)

    def _print(self, text: str, *, keep: bool) -> None:
        if self._in_place:
            width = shutil.get_terminal_size().columns - 1
            text = "\r\x1b[K" + (text + "\n" if keep else text[:width])
        print(text, end="" if self._in_place else "\n", file=sys.stderr, flush=True)


@contextmanager
def stop_on_signals(rig: Rig) -> Iterator[None]:
    """Ctrl-C, `kill` and a closed terminal end the run between two steps, not within one."""
    names = ("SIGINT", "SIGTERM", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []

    def stop(number: int, _frame: object) -> None:
        rig.stop("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)

    # Under nohup a closed terminal is ignored, and stays so.
    wanted = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in wanted}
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
    if "frames_planted" in status:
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
    if status["disarmed_by"]:
        lines.append(f"the device disarmed itself: {', '.join(status['disarmed_by'])}")
    return "\n".join(lines)
