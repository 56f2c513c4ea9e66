"""The electrodes by name: the latest frame's pattern, and those that are in trouble."""

import math
from collections import Counter
from html import escape

import numpy as np
import pyqtgraph as pg
from PySide6 import QtCore, QtGui, QtWidgets
from scipy.spatial import KDTree

from cortiframe._core.bands import band_name
from cortiframe._core.types import Floats
from cortiframe.view.controls import Choice
from cortiframe.view.history import History

TROUBLE = {
    "railed": "#000000",
    "flat": "#777777",
    "hum": "#e69f00",
    "noisy": "#7b3294",
    "lead off": "#00795a",
    "distrusted": "#f0e442",
}
_POWER = pg.ColorMap([0, 0.5, 1], ["#4393c3", "#f7f7f7", "#d6604d"])
_LEAST_FONT_PX, _MOST_FONT_PX, _MOST_SIZE_PX = 7, 12, 60


class ElectrodeMap(QtWidgets.QWidget):
    """Names are written where they fit, and shown under the pointer. A click emits `clicked`."""

    clicked = QtCore.Signal(int)

    def __init__(self, history: History, positions_mm: list[list[float]] | None) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self._history, self._names = history, history.info.channel_names
        n = len(self._names)
        points = np.array(positions_mm or [[np.nan] * 2] * n, float)[:, :2] * (1, -1)
        self._in_order = not np.isfinite(points).all(axis=1).any()
        if self._in_order:
            points = np.column_stack(np.divmod(np.arange(n), math.ceil(math.sqrt(n)))[::-1])
        self._placed = np.flatnonzero(np.isfinite(points).all(axis=1))
        points = points[self._placed].astype(float)
        apart = np.unique(points, axis=0)
        pitch = np.quantile(KDTree(apart).query(apart, [2])[0], 0.2) if len(apart) > 1 else 1
        self._points = (points - (points.min(axis=0) + points.max(axis=0)) / 2) / pitch
        self._shown: tuple[int, ...] = ()
        self._trouble: dict[str, str] = {}
        self._latest = history.he.latest
        self.caption = QtWidgets.QLabel(wordWrap=True, textFormat=QtCore.Qt.TextFormat.RichText)
        self._describe()

    def choose(self, choice: Choice) -> None:
        self._shown = choice.channels
        self.update()

    def draw(self) -> None:
        status, latest = self._history.status, self._history.he.latest
        trouble = dict.fromkeys(status.get("distrusted", ()), "distrusted")
        trouble |= status.get("bad_channels", {})
        if trouble != self._trouble or latest is not self._latest:
            self._trouble, self._latest = trouble, latest
            self._describe()
            self.update()

    def _describe(self) -> None:
        where = "In channel order. " if self._in_order else ""
        frame = "No frame yet."
        if self._latest:
            frame = f"Latest frame, {band_name(self._latest[0])} Hz; red is more power."
        counts = (
            f'<span style="color:{TROUBLE.get(state, "black")}">■</span>&nbsp;{count}&nbsp;{state}'
            for state, count in Counter(self._trouble.values()).items()
        )
        self.caption.setText(
            f"{where}{frame}<br>{' &nbsp; '.join(counts) or 'No electrode is in trouble.'}"
        )

    def _pixels(self) -> tuple[Floats, float]:
        """Each placed electrode's centre, and the distance between neighbours."""
        room = np.array([self.width(), self.height()])
        pitch = min(*((room - 4) / (np.ptp(self._points, axis=0) + 1)), _MOST_SIZE_PX)
        return self._points * pitch + room / 2, pitch

    def paintEvent(self, _: QtGui.QPaintEvent) -> None:
        centres, pitch = self._pixels()
        size = max(0.93 * pitch, 3)
        pattern = self._latest[1].pattern if self._latest else np.zeros(len(self._names))
        fills = _POWER.map(0.5 + pattern / 5, mode="qcolor")
        outlines = pg.mkPen("#bbbbbb"), pg.mkPen("#000000", width=1.5)
        font = self.font()
        font.setPixelSize(_MOST_FONT_PX)
        widest = max(map(QtGui.QFontMetrics(font).horizontalAdvance, self._names)) or 1
        font_px = min(int(_MOST_FONT_PX * size / widest), int(size), _MOST_FONT_PX)
        font.setPixelSize(max(font_px, 1))
        with QtGui.QPainter(self) as painter:
            painter.setRenderHint(painter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QtGui.QColor("white"))
            painter.setFont(font)
            for channel, (x, y) in zip(self._placed, centres, strict=True):
                name = self._names[channel]
                box = QtCore.QRectF(x - size / 2, y - size / 2, size, size)
                state = self._trouble.get(name)
                fill = QtGui.QColor(TROUBLE.get(state, "black")) if state else fills[channel]
                painter.setBrush(fill)
                painter.setPen(outlines[channel in self._shown])
                (painter.drawRect if state else painter.drawEllipse)(box)
                if font_px >= _LEAST_FONT_PX:
                    dark = QtGui.qGray(fill.rgb()) < 125
                    painter.setPen(QtGui.QColor("white" if dark else "black"))
                    painter.drawText(box, QtCore.Qt.AlignmentFlag.AlignCenter, name)

    def _under(self, event: QtGui.QMouseEvent) -> int | None:
        centres, pitch = self._pixels()
        distances = np.hypot(*(centres - (event.position().x(), event.position().y())).T)
        return int(self._placed[distances.argmin()]) if distances.min() < max(pitch, 5) else None

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        name = "" if (channel := self._under(event)) is None else self._names[channel]
        self.setToolTip(name and f"<p>{escape(name)}: {self._trouble.get(name, 'good')}</p>")

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        if (channel := self._under(event)) is not None:
            self.clicked.emit(channel)
