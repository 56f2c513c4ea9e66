"""The window's process: messages on standard input, disarming and notes on standard output."""

import os
import queue
import sys
import threading
from functools import partial
from time import monotonic
from typing import Any

import pyqtgraph as pg
from PySide6 import QtCore, QtWidgets

from cortiframe.view import pipe
from cortiframe.view.window import Window

_DRAW_MS = 70
_TAKE_MS = 20  # at most this long is spent on messages before the keys have their turn
_MOST_MESSAGES = 32


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # the loop comes first
    setup = pipe.read(sys.stdin.buffer)
    if setup is None:
        return
    pg.setConfigOptions(background="w", foreground="k")
    app = QtWidgets.QApplication([])
    say = partial(os.write, 1)
    window = Window(setup, say)
    inbox: queue.Queue[dict[str, Any]] = queue.Queue(_MOST_MESSAGES)

    def listen() -> None:
        while message := pipe.read(sys.stdin.buffer):
            inbox.put(message)
        os._exit(0)  # the loop has gone

    def take() -> None:
        until = monotonic() + _TAKE_MS / 1000
        while not inbox.empty() and monotonic() < until:
            window.history.take(inbox.get())

    threading.Thread(target=listen, daemon=True).start()
    for job, interval_ms in ((take, _TAKE_MS), (window.draw, _DRAW_MS)):
        timer = QtCore.QTimer(app, interval=interval_ms)
        timer.timeout.connect(job)
        timer.start()
    window.show()
    say(pipe.READY)
    os._exit(app.exec())  # at once: the reading thread holds standard input


if __name__ == "__main__":
    main()
