"""The window: where its parts lie, and what its keys do."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from PySide6 import QtCore, QtGui, QtWidgets

from cortiframe.view import panels, pipe
from cortiframe.view.controls import Controls
from cortiframe.view.electrode_map import ElectrodeMap
from cortiframe.view.history import History
from cortiframe.view.status_panel import StatusPanel

_Key = QtCore.Qt.Key
_IDLE_NOTE_MS = 30_000  # a note that was left half written gives the space bar back
_NOTE_LETTERS = 500
_NOTE_HINT = "Typing a note: Esc still disarms, the space bar does not. Enter saves."


class Window(QtWidgets.QWidget):
    """`say` sends a line to the loop."""

    def __init__(self, setup: dict[str, Any], say: Callable[[bytes], object]) -> None:
        super().__init__()
        self._say = say
        self.history = history = History(setup)
        self.status, self.controls = StatusPanel(), Controls(history.info)
        self.map = ElectrodeMap(history, setup["positions_mm"])
        self.traces, self._frames = panels.Traces(history), panels.Frames(history)
        self._spectrum = panels.Spectrum(history)
        self.rose = panels.Rose(history) if history.phase else None
        self._panels = (self.traces, self._frames, self._spectrum, self.map)
        self.note = QtWidgets.QLineEdit(maxLength=_NOTE_LETTERS)
        self.note.setPlaceholderText("Press N to write a note")
        self.hint = QtWidgets.QLabel(_NOTE_HINT)
        self.hint.setStyleSheet("background: #7b3294; color: white; padding: 4px")
        self._idle = QtCore.QTimer(self, singleShot=True, interval=_IDLE_NOTE_MS)
        self._chosen_anew = True
        self._title = f"cortiframe: {history.info.name}"
        self._place()
        self._connect()
        self._leave_note()

    def _place(self) -> None:
        self.setWindowTitle(self._title)
        self.resize(1280, 760)
        timed = QtWidgets.QGridLayout()
        timed.addWidget(self.traces, 0, 0)
        timed.addWidget(self.controls.scroll, 0, 1)
        timed.addWidget(self._frames, 1, 0)
        timed.setRowStretch(0, 2)
        timed.setRowStretch(1, 1)
        side = QtWidgets.QVBoxLayout()
        side.addWidget(self.map.caption)
        side.addWidget(self.map, 5)
        if self.rose:
            side.addWidget(self.rose, 5)
        side.addWidget(self._spectrum, 3)
        middle = QtWidgets.QHBoxLayout()
        middle.addLayout(self.controls.column)
        middle.addLayout(timed, 2)
        middle.addLayout(side, 1)
        bottom = QtWidgets.QHBoxLayout()
        bottom.addWidget(self.status.recording, 1)
        bottom.addWidget(self.hint)
        bottom.addWidget(self.note, 1)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self.status)
        column.addLayout(self.controls.row)
        column.addWidget(self.status.alarm)
        column.addLayout(middle, 1)
        column.addWidget(self.status.cautions)
        column.addLayout(bottom)

    def _connect(self) -> None:
        self.status.disarm.clicked.connect(lambda: self._say(pipe.DISARM))
        self.controls.changed.connect(lambda: setattr(self, "_chosen_anew", True))
        self.map.clicked.connect(self.controls.toggle)
        self.note.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)  # never by a stray Tab
        self.note.returnPressed.connect(self._save_note)
        self._idle.timeout.connect(self._leave_note)
        QtWidgets.QApplication.instance().installEventFilter(self)  # type: ignore[union-attr]

    @property
    def _typing(self) -> bool:
        return self.focusWidget() is self.note

    def eventFilter(self, watched: QtCore.QObject, event: QtCore.QEvent) -> bool:
        """Sees a key whichever widget or open menu has the focus, which a shortcut would not."""
        if not isinstance(event, QtGui.QKeyEvent) or event.type() != event.Type.KeyPress:
            return False
        key, typing = event.key(), self._typing
        if key == _Key.Key_Escape or (key == _Key.Key_Space and not (typing and self.note.text())):
            self._say(pipe.DISARM)
            self._leave_note()
            return True
        if typing:
            self._idle.start()
        elif key == _Key.Key_N and not QtWidgets.QApplication.activePopupWidget():
            self.note.setFocus()
            return True
        return False

    def _save_note(self) -> None:
        if text := self.note.text().strip():
            self._say(pipe.note(text))
        self.note.clear()
        self._leave_note()

    def _leave_note(self) -> None:
        """What was typed stays, to be finished later."""
        if self._typing or not self.focusWidget():
            self.status.disarm.setFocus()
        self._show_keys()

    def _show_keys(self) -> None:
        """Say which keys disarm now. In an empty note the space bar still does."""
        self.hint.setVisible(self._typing)
        self.status.disarm.setText("Disarm (Esc)" if self._typing else "Disarm (space or Esc)")
        if not self._typing:
            self._idle.stop()
        elif not self._idle.isActive():
            self._idle.start()

    def draw(self) -> None:
        self._show_keys()
        if self._chosen_anew:
            self._chosen_anew, choice = False, self.controls.choice()
            for panel in self._panels:
                panel.choose(choice)
        if self.history.status:
            alarmed = not self.status.alarm.isHidden()
            self.status.show_status(self.history.status, monotonic())
            self.setWindowTitle(f"{self.status.gate.text()} - {self._title}")
            if not alarmed and not self.status.alarm.isHidden():
                QtWidgets.QApplication.alert(self)
                QtWidgets.QApplication.beep()
        for panel in self._panels:
            panel.draw()
        if self.rose:
            self.rose.draw()
