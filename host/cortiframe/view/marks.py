"""Events, drawn over a plot against time."""

from collections.abc import Iterable
from typing import Any

import pyqtgraph as pg
from PySide6 import QtCore, QtGui

from cortiframe.streams import Event

LINES = {
    "stimulus": "#d62728",
    "sham": "#0072b2",
    "refused": "#8a6d00",
    "marker": "#00795a",
    "note": "#7b3294",
}
SPANS = {"lost": "#f6b8b8", "blind": "#d9d9d9"}
_WRITTEN = {  # the detail that is written beside each kind
    **dict.fromkeys(SPANS, "cause"),
    **dict.fromkeys(("marker", "note"), "text"),
    "decision": "label",
}
_LETTERS = 40
_TICK_PX = 12


def _words(event: Event) -> str:
    return " ".join(str(event.detail.get(_WRITTEN.get(event.kind, ""), "")).split())[:_LETTERS]


class Marks(pg.GraphicsObject):
    """Tints spans, rules lines, and writes words down from the top, as plain text."""

    def __init__(self, plot: pg.PlotItem, rate_hz: float) -> None:
        super().__init__()
        self._rate_hz = rate_hz
        self._events: list[Event] = []
        self.setZValue(1)
        plot.addItem(self, ignoreBounds=True)

    def show_events(self, events: Iterable[Event]) -> None:
        self.prepareGeometryChange()
        first = self.boundingRect().left() * self._rate_hz
        recent = (event for event in events if event.kind in SPANS or event.sample >= first)
        self._events = sorted(recent, key=lambda event: (event.kind not in SPANS, event.sample))
        self.update()

    def boundingRect(self) -> QtCore.QRectF:
        return QtCore.QRectF(self.viewRect() or QtCore.QRectF())

    def paint(self, painter: QtGui.QPainter, *_: Any) -> None:
        to_pixels = painter.transform()
        area = to_pixels.mapRect(self.boundingRect())
        painter.resetTransform()
        line_px = painter.fontMetrics().height()
        written: list[float] = []

        def x_of(sample: int) -> float:
            return to_pixels.map(QtCore.QPointF(sample / self._rate_hz, 0)).x()

        for event in self._events:
            x = x_of(event.sample)
            right = x_of(event.span[1]) if event.kind in SPANS else x
            if right < area.left() or x > area.right():
                continue
            x, right = max(x, area.left()), min(right, area.right())
            colour = LINES.get(event.kind, "#000000")
            if event.kind in SPANS:
                box = QtCore.QRectF(x, area.top(), max(right - x, 2), area.height())
                painter.setCompositionMode(painter.CompositionMode.CompositionMode_Darken)
                painter.fillRect(box, QtGui.QColor(SPANS[event.kind]))
                painter.setCompositionMode(painter.CompositionMode.CompositionMode_SourceOver)
            elif event.kind in LINES:
                dashes = [3, 2] if event.kind == "sham" else None
                painter.setPen(pg.mkPen(colour, width=2, dash=dashes))
                bottom = area.top() + _TICK_PX if event.kind == "refused" else area.bottom()
                painter.drawLine(QtCore.QLineF(x, area.top(), x, bottom))
            if (words := _words(event)) and all(abs(x - other) >= line_px for other in written):
                written.append(x)
                painter.save()
                painter.translate(x + 2, area.top() + 2)
                painter.rotate(90)
                box = QtCore.QRectF(painter.fontMetrics().boundingRect(words))
                painter.translate(0, -box.bottom())
                painter.fillRect(box, QtGui.QColor(255, 255, 255, 230))
                painter.setPen(pg.mkPen(colour))
                painter.drawText(0, 0, words)
                painter.restore()
