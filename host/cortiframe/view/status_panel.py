"""The top of the window: the gate, the run's figures, and what must not be missed."""

from datetime import timedelta
from typing import Any

from PySide6 import QtCore, QtWidgets

from cortiframe._core.text import counted, some
from cortiframe.loop.status_text import gate_state

Status = dict[str, Any]

_NO_NEWS, _LOST = "NO NEWS", "ARMING LOST"
_GATE_COLOURS = {"ARMED": "#c62828", "SHAM": "#ef6c00", "disarmed": "#2e7d32"}
_ALARM_STYLES = ("background: #ffd600; color: black", "background: black; color: #ffd600")
_STALE_S = 1.5  # without a new sample: what is shown may no longer be true
_MOST_WARNINGS = 2
_MOST_LETTERS = 160


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=int(seconds)))


def _cut(text: str) -> str:
    """On one line, and with its middle left out if it is long."""
    text, half = " ".join(text.split()), _MOST_LETTERS // 2
    return text if len(text) <= _MOST_LETTERS else f"{text[:half]}…{text[-half:]}"


def figures(status: Status) -> list[str]:
    """The run so far, in two lines: the experiment, then the link."""
    refusals = ", ".join(f"{cause} {count:,}" for cause, count in status["refusals"].items())
    rearms = f" (re-armed {counted(status['rearms'], 'time')})" if status["rearms"] else ""
    latency = status["latency_ms"]
    experiment = (
        f"run {_clock(status['seconds'])}",
        f"armed {_clock(status['armed_s'])}{rearms}",
        f"blind {_clock(status['blind_s'])}",
        f"stimuli {status['stimuli']:,}",
        f"shams {status['sham_stimuli']:,}",
        f"refused: {refusals or 'none'}",
    )
    link = (
        f"decisions {status['decisions']:,} ({status['decisions_acknowledged']:,} acknowledged)",
        "latency " + ("-" if latency is None else f"{latency:.1f} ms"),
        f"lost samples {status['lost_samples']:,}",
        f"resent {status['resent_samples']:,}",
        f"bad packets {status['bad_frames']:,}",
    )
    return ["   |   ".join(parts) for parts in (experiment, link)]


def recording(status: Status) -> str:
    if not status["recording"]:
        return "NOT RECORDING"
    hours = status["disk_hours"]
    disk = "" if hours is None else f"; the disk will last {hours:,.{int(hours < 10)}f} h"
    return f"● Recording to {_cut(status['recording'])}{disk}"


def cautions(status: Status) -> list[str]:
    """What keeps the run from doing its job now, and the latest warnings."""
    lines = []
    if left_s := status["baseline_left_s"]:
        lines.append(f"The baseline is being recorded; the run arms in {left_s:.0f} s.")
    if status["dose_spent"]:
        lines.append("The dose is spent, so no more stimuli will be given.")
    if status["blind"]:
        lines.append(f"Blind, so nothing is being decided: {status['blind']}.")
    if names := status["distrusted"]:
        lines.append(f"The model distrusts {counted(len(names), 'channel')}: {some(names, 10)}.")
    others = [text for text in status["warnings"] if text not in status["problems"]]
    texts = status["problems"] + (status["advice"] + others)[-_MOST_WARNINGS:]
    return [_cut(line) for line in lines + [f"Warning: {text}" for text in texts]]


def _label() -> QtWidgets.QLabel:
    return QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.PlainText, wordWrap=True)


def _set(label: QtWidgets.QLabel, text: str, style: str) -> None:
    label.setText(text)
    label.setVisible(bool(text))
    if style != label.styleSheet():
        label.setStyleSheet(style)


class StatusPanel(QtWidgets.QWidget):
    """`alarm` and `cautions` are hidden while empty. The window places `recording` and `cautions`.

    They lie below the controls, which must not move from under the pointer.
    """

    def __init__(self) -> None:
        super().__init__()
        self.gate, self.figures, self.alarm, self.cautions, self.recording = (
            _label() for _ in range(5)
        )
        self.gate.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.gate.setFixedWidth(190)
        self.disarm = QtWidgets.QPushButton()
        self.disarm.setMinimumSize(170, 40)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.gate)
        row.addWidget(self.figures, 1)
        row.addWidget(self.disarm)
        self.alarm.hide()
        self.cautions.hide()
        self._news = (-1.0, 0.0)  # the run's seconds, and when they last changed

    def show_status(self, status: Status, now_s: float) -> None:
        if status["seconds"] != self._news[0]:
            self._news = (status["seconds"], now_s)
        quiet_s = now_s - self._news[1]
        state, alarm = gate_state(status), ""
        if cause := status["lost_arming"]:
            state = _LOST if status["connected"] else state
            then = "will arm again once all is well" if status["will_rearm"] else "will not re-arm"
            alarm = f"{_LOST}: {_cut(cause)}. No stimulus is given, and the run {then}."
        elif not status["connected"]:
            alarm = "The device is disconnected. No samples are coming."
        if status["connected"] and quiet_s > _STALE_S:
            state = _NO_NEWS
            alarm += f" No samples for {quiet_s:.0f} s: what is shown may no longer be true."
        large = "font-size: 18px; font-weight: bold; padding: 8px"
        colour = _GATE_COLOURS.get(state, "#555555")
        _set(self.gate, state, f"background: {colour}; color: white; {large}")
        _set(self.alarm, alarm.strip(), f"{_ALARM_STYLES[int(now_s) % 2]}; {large}")
        self.figures.setText("\n".join(figures(status)))
        amber = "background: #fdf4de; color: black; padding: 4px"
        _set(self.cautions, "\n".join(cautions(status)), amber)
        style = "padding: 4px" if status["recording"] else f"{amber}; font-weight: bold"
        _set(self.recording, recording(status), style)
