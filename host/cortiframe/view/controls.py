"""What the user chooses to see. None of it reaches the loop or the recording."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from PySide6 import QtCore, QtWidgets

from cortiframe._core.mains_lines import MAINS_HZ, mains_lines
from cortiframe.streams import StreamInfo
from cortiframe.view.display import Filter
from cortiframe.view.history import LONGEST_S

MOST_TRACES = 32  # at a time; a scroll bar leads to the others
SCALES_UV = (*(step * 10.0**power for power in range(5) for step in (1, 2, 5)), 100_000.0)
_FIRST_TRACES = 16
_SPANS_S = (0.1, 0.2, 0.5, 1, 2, 4, 10, 20, LONGEST_S)
_FIRST_SPAN_S = 4
_HIGH_PASS_HZ = (0.1, 0.5, 1, 4, 8, 12, 25, 80, 300)
_LOW_PASS_HZ = (4, 8, 12, 30, 40, 55, 80, 100, 200, 300, 1000, 3000, 6000)


class Choice(NamedTuple):
    channels: tuple[int, ...]
    scale_uv: float | None  # None is automatic
    span_s: float
    filter: Filter


class Controls(QtCore.QObject):
    """The widgets, which the window places: a `row`, a `column` of channels, and a `scroll` bar."""

    changed = QtCore.Signal()

    def __init__(self, info: StreamInfo) -> None:
        super().__init__()
        nyquist_hz = info.rate_hz / 2
        self.row = QtWidgets.QHBoxLayout()
        self.scale = self._menu("Scale", SCALES_UV, "µV", "automatic")
        self.span = self._menu("Time", _SPANS_S, "s", None)
        self.span.setCurrentIndex(_SPANS_S.index(_FIRST_SPAN_S))
        self.high_pass = self._menu("High-pass", (hz for hz in _HIGH_PASS_HZ if hz < nyquist_hz))
        self.low_pass = self._menu("Low-pass", (hz for hz in _LOW_PASS_HZ if hz < nyquist_hz))
        self.notch = self._menu("Notch", (hz for hz in MAINS_HZ if mains_lines(hz, info.rate_hz)))
        self.row.addWidget(QtWidgets.QLabel("These change the display only."), 1)
        self.high_pass.currentIndexChanged.connect(lambda: self._keep_a_band(self.low_pass))
        self.low_pass.currentIndexChanged.connect(lambda: self._keep_a_band(self.high_pass))

        self.channels = QtWidgets.QListWidget()
        self.channels.setFixedWidth(105)
        self.channels.setSelectionMode(QtWidgets.QListWidget.SelectionMode.ExtendedSelection)
        self.channels.setToolTip("Click or drag to choose channels; hold Ctrl to add or remove.")
        self.channels.addItems(info.channel_names)
        self.scroll = QtWidgets.QScrollBar()
        self.scroll.setPageStep(MOST_TRACES)
        self.column = QtWidgets.QVBoxLayout()
        self.column.addWidget(self.channels)
        for text, action in (("All", self.channels.selectAll), ("A few", self._spread)):
            self.column.addWidget(button := QtWidgets.QPushButton(text))
            button.clicked.connect(action)
        self.channels.itemSelectionChanged.connect(self._selected)
        self.scroll.valueChanged.connect(lambda: self.changed.emit())
        self._spread()

    def choice(self) -> Choice:
        rows = sorted(index.row() for index in self.channels.selectedIndexes())
        edges = (menu.currentData() for menu in (self.high_pass, self.low_pass, self.notch))
        return Choice(
            tuple(rows[self.scroll.value() :][:MOST_TRACES]),
            self.scale.currentData(),
            self.span.currentData(),
            Filter(*edges),
        )

    def toggle(self, channel: int) -> None:
        item = self.channels.item(channel)
        item.setSelected(not item.isSelected())

    def _menu(
        self, name: str, values: Iterable[float], unit: str = "Hz", none: str | None = "off"
    ) -> QtWidgets.QComboBox:
        menu = QtWidgets.QComboBox()
        menu.setAccessibleName(name)
        if none:
            menu.addItem(none, None)
        for value in values:
            menu.addItem(f"{value:,g} {unit}", value)
        menu.currentIndexChanged.connect(lambda: self.changed.emit())
        self.row.addWidget(QtWidgets.QLabel(name))
        self.row.addWidget(menu)
        self.row.addSpacing(10)
        return menu

    def _keep_a_band(self, other: QtWidgets.QComboBox) -> None:
        """Edges that cross would pass nothing, so the one that was set earlier goes off."""
        low, high = self.high_pass.currentData(), self.low_pass.currentData()
        if low and high and low >= high:
            other.setCurrentIndex(0)

    def _spread(self) -> None:
        self.channels.clearSelection()
        for row in np.linspace(0, self.channels.count() - 1, _FIRST_TRACES).round():
            self.channels.item(int(row)).setSelected(True)

    def _selected(self) -> None:
        self.scroll.setMaximum(max(len(self.channels.selectedIndexes()) - MOST_TRACES, 0))
        self.scroll.setVisible(self.scroll.maximum() > 0)
        self.changed.emit()
