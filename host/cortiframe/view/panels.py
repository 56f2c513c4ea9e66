"""The window's plots. Each draws one aspect of a `History`."""

import html
import itertools
import math
import warnings

import numpy as np
import pyqtgraph as pg
from PySide6 import QtGui, QtWidgets

from cortiframe._core.bands import band_name
from cortiframe.classification.rhythm.reached import PETALS, Reached
from cortiframe.streams import Event
from cortiframe.view.controls import MOST_TRACES, SCALES_UV, Choice
from cortiframe.view.display import Outline, RunningSpectrum
from cortiframe.view.history import History
from cortiframe.view.marks import LINES, SPANS, Marks

_BAND_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_MOST_POINTS = 1500
_REACH = 1.0  # of the distance between traces; what goes further is cut off


def _coloured(text: str, colour: str, part: str = "color") -> str:
    return f'<span style="{part}:{colour}">{text}</span>'


class _Plot(pg.PlotWidget):
    def __init__(self, history: History) -> None:
        super().__init__(enableMenu=False)
        self._history = history
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getAxis("left").setWidth(60)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)

    def _title(self, text: str) -> None:
        if text != self.plotItem.titleLabel.text:
            self.setTitle(text, size="9pt")
            self.plotItem.titleLabel.setMinimumWidth(1)  # a long title must not widen the plot

    def _follow(self, span_s: float) -> None:
        now_s = self._history.head / self._history.info.rate_hz
        self.setXRange(now_s - span_s, now_s, padding=0)


class Traces(_Plot):
    """The chosen channels, each about its own mean, under the run's events."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        self._curves = [pg.PlotCurveItem(pen="#333333") for _ in range(MOST_TRACES)]
        for curve in self._curves:
            self.addItem(curve)
        self._marks = Marks(self.plotItem, history.info.rate_hz)
        self._automatic_uv = SCALES_UV[0]
        keys = [_coloured(kind, colour) for kind, colour in LINES.items()]
        keys += [_coloured(kind, colour, "background") for kind, colour in SPANS.items()]
        self._key = " · ".join(keys)

    def choose(self, choice: Choice) -> None:
        self._choice, names = choice, self._history.info.channel_names
        self._outline = Outline(self._history, choice.channels, choice.span_s, choice.filter)
        ticks = [(-row, names[channel][-8:]) for row, channel in enumerate(choice.channels)]
        self.getAxis("left").setTicks([ticks])
        self.setYRange(1 - max(len(ticks), 1) - _REACH, _REACH, padding=0)
        for curve in self._curves:
            curve.setData([], [])

    def draw(self) -> None:
        history, outline = self._history, self._outline
        outline.advance()
        uv = np.stack([outline.low, outline.high], axis=1).reshape(2 * len(outline.low), -1)
        with warnings.catch_warnings(action="ignore"):  # all NaN before the first sample
            uv -= np.nanmean(uv, axis=0)
            wanted = 5 * float(np.nan_to_num(np.median(np.nanstd(uv, axis=0))))
        if not 0.4 < wanted / self._automatic_uv < 2:  # or it would flicker between two scales
            self._automatic_uv = min(SCALES_UV, key=lambda s: abs(math.log(s / (wanted or 1))))
        spacing = self._choice.scale_uv or self._automatic_uv
        seconds, heights = outline.seconds().repeat(2), np.clip(uv / spacing, -_REACH, _REACH)
        for row, height in enumerate(heights.T):
            self._curves[row].setData(seconds, height - row, connect="finite")
        events = list(history.events)
        if (since := history.blind_since) is not None:
            detail = {"samples": history.head - since, "cause": history.status["blind"]}
            events.append(Event("blind", since, detail))
        self._marks.show_events(events)
        self._title(f"Traces, {spacing:,g} µV apart &nbsp; &nbsp; {self._key}")
        self._follow(self._choice.span_s)


class Frames(_Plot):
    """He of each band, moved back by its filter's delay, under the model's decisions."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        colours = [_BAND_COLOURS[i % len(_BAND_COLOURS)] for i in range(len(history.he.bands))]
        bands = ", ".join(map(_coloured, map(band_name, history.he.bands), colours))
        self._title(f"He at {bands} Hz. Frames are bold; words are decisions.")
        self.setLabels(left="log₁₀ He (µV²)", bottom="time (s)")
        self._curves = [[self.plot(pen=pg.mkPen(c, width=w)) for w in (1, 3)] for c in colours]
        self._marks = Marks(self.plotItem, history.info.rate_hz)

    def choose(self, choice: Choice) -> None:
        self._span_s = choice.span_s

    def draw(self) -> None:
        he = self._history.he
        count = min(math.ceil(self._span_s * he.rate_hz), len(he.log_he))
        stride = math.ceil(count / _MOST_POINTS)
        back = np.arange(-count + (count - he.head) % stride, 0, stride)
        log_he = he.log_he[back]
        bold = np.where(he.in_frame[back], log_he, np.nan)
        for band, curves in enumerate(self._curves):
            seconds = (he.head + back - he.detectors[band].delay) / he.rate_hz
            for curve, values in zip(curves, (log_he, bold), strict=True):
                curve.setData(seconds, values[:, band], connect="finite")
        finite = log_he[np.isfinite(log_he)]
        low, high = np.percentile(finite, [1, 100]) if len(finite) else (0, 1)
        low, high = math.floor(low), math.ceil(high)
        self.setYRange(low, high + max(0.7 * (high - low), 1), padding=0)  # room for the words
        self._marks.show_events(self._history.decisions)
        self._follow(self._span_s)


class Spectrum(_Plot):
    """Of the channels shown, before the display's filter, so that a notch cannot hide hum."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        self._title(f"Unfiltered spectrum: median, {_coloured('highest', '#b36b00')}")
        self.setLabels(left="dB over 1 µV²/Hz", bottom="frequency (Hz)")
        self.showGrid(x=True, y=True, alpha=0.15)
        self._curves = [self.plot(pen=colour) for colour in ("#e69f00", "#000000")]
        ticks = {hz: f"{hz}" for hz in (1, 3, 10, 20, 50, 100, 300)}
        ticks |= {1000 * khz: f"{khz}k" for khz in (1, 3, 10)}
        self.getAxis("bottom").setTicks([[(math.log10(hz), text) for hz, text in ticks.items()]])
        self.setXRange(0, math.log10(history.info.rate_hz / 2), padding=0.02)

    def choose(self, choice: Choice) -> None:
        self._spectrum = RunningSpectrum(self._history, choice.channels)
        for curve in self._curves:
            curve.setData([], [])

    def draw(self) -> None:
        spectrum = self._spectrum
        if not spectrum.advance():
            return
        # Where frequencies crowd into a pixel, the median is averaged and the highest is kept.
        firsts = np.unique(np.geomspace(1, len(spectrum.hz), 600).astype(int)) - 1
        density, widths = np.maximum(spectrum.density, 1e-6), np.diff([*firsts, len(spectrum.hz)])
        highest = 10 * np.log10(np.maximum.reduceat(density.max(axis=1), firsts))
        median = 10 * np.log10(np.add.reduceat(np.median(density, axis=1), firsts) / widths)
        for curve, values in zip(self._curves, (highest, median), strict=True):
            curve.setData(np.log10(spectrum.hz[firsts]), values)
        self.setYRange(median.min() // 10 * 10, highest.max() // 10 * 10 + 10, padding=0.02)


class Rose(_Plot):
    """The phases that the latest stimuli met: the peak is at the top, and time runs clockwise."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        for side in ("left", "bottom"):
            self.hideAxis(side)
        self.setAspectLocked()
        self.setRange(xRange=(-1.2, 3.4), yRange=(-1.3, 1.3), padding=0)
        self._title("Phase met, with the aim dashed")
        ring = np.exp(2j * np.pi * np.linspace(0, 1, 73))
        self.plot(ring.real, ring.imag, pen="#aaaaaa")
        for text, height in (("peak 0°", 1.15), ("trough 180°", -1.15)):
            self.addItem(word := pg.TextItem(text, "#555555", anchor=(0.5, 0.5)))
            word.setPos(0, height)
        self.words = pg.TextItem(anchor=(0, 0.5))
        self.words.setPos(1.15, 0)
        self.addItem(self.words)
        self._shown: list[Reached] | None = None
        self._drawn: list[QtWidgets.QGraphicsItem] = []

    def draw(self) -> None:
        assert self._history.phase
        if (labels := self._history.phase.labels) is self._shown:
            return
        self._shown, lines = labels, []
        while self._drawn:
            self.removeItem(self._drawn.pop())
        for reached, colour in zip(labels, itertools.cycle(_BAND_COLOURS)):
            self._petals(reached, colour)
            found = reached.summary()
            text = f"<b>{html.escape(reached.label)}</b>, {found['trials']} {found['measured_on']}"
            if found["sd_deg"] is not None:
                text += f"<br>{round(found['mean_deg']) % 360}° ± {found['sd_deg']:.0f}°"
            lines.append(_coloured(text, colour))
        self.words.setHtml("<br>".join(lines) or _coloured("No stimulus yet", "#555555"))

    def _petals(self, reached: Reached, colour: str) -> None:
        radii = np.sqrt(
            reached.petals / (reached.petals.max() or 1)
        )  # so that area shows the share
        path, width = QtGui.QPainterPath(), 360 / PETALS
        for index, radius in enumerate(radii.tolist()):
            path.moveTo(0, 0)
            path.arcTo(-radius, -radius, 2 * radius, 2 * radius, (index - 0.5) * width - 90, width)
            path.closeSubpath()
        petals = QtWidgets.QGraphicsPathItem(path)
        petals.setPen(pg.mkPen(None))
        petals.setBrush(pg.mkBrush(colour + "90"))
        self._drawn.append(petals)
        self.addItem(petals)
        if reached.aimed_deg is not None:
            angle = math.radians(reached.aimed_deg)
            pen = pg.mkPen("#000000", dash=[3, 3])
            self._drawn.append(self.plot([0, math.sin(angle)], [0, math.cos(angle)], pen=pen))
