"""The window's process: messages on standard input, key presses on standard output."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PySide6 import QtCore, QtGui, QtWidgets

from cortiframe.loop.status_text import gate_state, health_parts
from cortiframe.view import panels, pipe
from cortiframe.view.history import History

_DRAW_MS = 60
_STALE_DRAWS = 15  # without a message: what is shown may no longer be true
_DISARM_KEYS = (QtCore.Qt.Key.Key_Space, QtCore.Qt.Key.Key_Escape)
_GATE_COLOURS = {"ARMED": "#c62828", "SHAM": "#ef6c00", "disarmed": "#2e7d32"}


class Window(QtWidgets.QWidget):
    def __init__(self, setup: dict[str, Any], disarm: Callable[[], None]) -> None:
        super().__init__()
        self.history = history = History(setup)
        self.setWindowTitle(f"cortiframe: {history.info.name}")
        self.resize(1280, 760)
        self._quiet_draws = 0
        self._gate, self._health = QtWidgets.QLabel(), QtWidgets.QLabel()
        self._health.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._health.setWordWrap(True)
        button = QtWidgets.QPushButton("Disarm (space or Esc)")
        button.clicked.connect(disarm)
        self._disarm = disarm
        QtWidgets.QApplication.instance().installEventFilter(self)  # type: ignore[union-attr]
        plots = pg.GraphicsLayoutWidget()
        self._panels: list[Any] = [
            panels.Traces(plots, history),
            panels.Frames(plots, history),
            panels.Pattern(plots, 0, history, setup["positions_mm"]),
            panels.QualityPanel(plots, 1, history, setup["positions_mm"]),
        ]
        plots.ci.layout.setColumnStretchFactor(0, 5)
        plots.ci.layout.setColumnStretchFactor(1, 2)
        bar = QtWidgets.QHBoxLayout()
        bar.addWidget(self._gate)
        bar.addWidget(self._health, 1)
        bar.addWidget(button)
        column = QtWidgets.QVBoxLayout(self)
        column.addLayout(bar)
        column.addWidget(plots)

    def eventFilter(self, watched: QtCore.QObject, event: QtCore.QEvent) -> bool:
        """Sees the key whichever widget has the focus, which a shortcut would not."""
        pressed = isinstance(event, QtGui.QKeyEvent) and event.type() == event.Type.KeyPress
        if pressed and event.key() in _DISARM_KEYS:  # type: ignore[attr-defined]
            self._disarm()
            return True
        return False

    def show_messages(self, messages: list[dict[str, Any]]) -> None:
        for message in messages:
            self.history.take(message)
        self._quiet_draws = 0 if messages else self._quiet_draws + 1
        if status := self.history.status:
            state = "NO NEWS" if self._quiet_draws > _STALE_DRAWS else gate_state(status)
            self._gate.setText(state)
            self._gate.setStyleSheet(
                f"background: {_GATE_COLOURS.get(state, '#555555')}; color: white; "
                "font-size: 18px; font-weight: bold; padding: 6px 16px"
            )
            parts = [part for part in health_parts(status) if part != gate_state(status)]
            self._health.setText("   |   ".join(parts + status["advice"]))
        if messages:
            for panel in self._panels:
                panel.draw(self.history)


def main() -> None:
    def say(word: bytes) -> None:
        os.write(1, word)

    if hasattr(os, "nice"):
        os.nice(5)  # the loop comes first
    setup = pipe.read(sys.stdin.buffer)
    if setup is None:
        return
    pg.setConfigOptions(background="w", foreground="k")
    app = QtWidgets.QApplication([])
    window = Window(setup, lambda: say(pipe.DISARM))
    inbox: queue.Queue[dict[str, Any]] = queue.Queue(200)

    def listen() -> None:
        while message := pipe.read(sys.stdin.buffer):
            inbox.put(message)
        os._exit(0)  # the loop has gone

    threading.Thread(target=listen, daemon=True).start()
    timer = QtCore.QTimer(interval=_DRAW_MS)
    timer.timeout.connect(lambda: window.show_messages([inbox.get() for _ in range(inbox.qsize())]))
    timer.start()
    window.show()
    say(pipe.READY)
    os._exit(app.exec())  # at once: the reading thread holds standard input


if __name__ == "__main__":
    main()
