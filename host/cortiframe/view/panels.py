"""The window's plots. Each draws one aspect of a `History`."""

import math
import warnings

import numpy as np
import pyqtgraph as pg

from cortiframe.view.history import SPAN_S, History

_BAND_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_STATE_COLOURS = {"good": "#009e73", "railed": "#d62728", "flat": "#777777", "hum": "#e69f00"}
_MOST_TRACES = 16
_MOST_POINTS = 1000
_MOST_MARKS = 60


def _plot(layout: pg.GraphicsLayoutWidget, row: int, column: int, title: str) -> pg.PlotItem:
    plot = layout.addPlot(row=row, col=column, title=title)
    plot.setMouseEnabled(False, False)
    plot.setMenuEnabled(False)
    plot.hideButtons()
    plot.getAxis("left").setWidth(60)
    return plot


def _colour(band: int) -> str:
    return _BAND_COLOURS[band % len(_BAND_COLOURS)]


class Traces:
    """Channels spread evenly over the array, each about its own mean."""

    def __init__(self, layout: pg.GraphicsLayoutWidget, history: History) -> None:
        names = history.info.channel_names
        self._shown = np.unique(np.linspace(0, len(names) - 1, _MOST_TRACES).round().astype(int))
        self._plot = _plot(layout, 0, 0, "")
        self._plot.getAxis("left").setTicks([[(-i, names[c]) for i, c in enumerate(self._shown)]])
        self._plot.setYRange(-len(self._shown) + 0.2, 0.8)
        self._curves = [self._plot.plot(pen="#333333") for _ in self._shown]
        for curve in self._curves:
            curve.setDownsampling(ds=max(1, len(history.uv) // _MOST_POINTS), method="peak")

    def draw(self, history: History) -> None:
        uv, seconds = history.uv[:, self._shown], history.seconds()
        with warnings.catch_warnings(action="ignore"):  # all NaN before the first sample
            uv = uv - np.nanmean(uv, axis=0)
            spread = float(np.nan_to_num(np.median(np.nanstd(uv, axis=0))))
        spacing = 2.0 ** round(math.log2(max(4 * spread, 1)))
        for row, curve in enumerate(self._curves):
            curve.setData(seconds, np.clip(uv[:, row] / spacing, -0.7, 0.7) - row, connect="finite")
        self._plot.setTitle(f"Traces, {spacing:g} µV apart")
        self._plot.setXRange(seconds[-1] - SPAN_S, seconds[-1], padding=0)


class Frames:
    """He of each band, moved back by its filter's delay, under the labels and stimuli."""

    def __init__(self, layout: pg.GraphicsLayoutWidget, history: History) -> None:
        bands = ", ".join(
            f'<span style="color:{_colour(i)}">{low:g}-{high:g} Hz</span>'
            for i, (low, high) in enumerate(history.bands)
        )
        self._plot = _plot(layout, 1, 0, f"He at {bands}; bold: frames; red: stimuli")
        self._plot.setLabels(left="log₁₀ He (µV²)", bottom="time (s)")
        pens = [
            (pg.mkPen(_colour(i)), pg.mkPen(_colour(i), width=4)) for i in range(len(history.bands))
        ]
        self._curves = [[self._plot.plot(pen=pen) for pen in pair] for pair in pens]
        self._stimuli = self._plot.plot(pen=pg.mkPen("#d62728", width=2), connect="pairs")
        self._labels = [pg.TextItem(color="#000000", angle=90) for _ in range(_MOST_MARKS)]
        for label in self._labels:
            label.setAnchor((1, 0.5))
            self._plot.addItem(label)

    def draw(self, history: History) -> None:
        rate, seconds = history.info.rate_hz, history.seconds()
        first = history.head - len(seconds)
        log_he = np.log10(np.maximum(history.he, 1e-9))
        finite = log_he[np.isfinite(log_he)]
        low, high = np.percentile(finite, [1, 100]) if len(finite) else (0, 1)
        low, high = math.floor(low), math.ceil(high + 0.5) + 1
        for band, (thin, bold) in enumerate(self._curves):
            inside = np.full(len(seconds), np.nan)
            for frame in (frame for number, frame in history.frames if number == band):
                inside[max(frame.onset - first, 0) : max(frame.offset - first, 0)] = 1
            times = seconds - history.detectors[band].delay / rate
            thin.setData(times, log_he[:, band], connect="finite")
            bold.setData(times, log_he[:, band] * inside, connect="finite")
        recent = [event for event in history.events if event.sample >= first]
        fired = [event.sample / rate for event in recent if event.kind != "decision"]
        self._stimuli.setData(np.repeat(fired, 2), np.tile([low, high], len(fired)))
        decisions = [event for event in recent if event.kind == "decision"][-_MOST_MARKS:]
        for i, label in enumerate(self._labels):
            label.setVisible(i < len(decisions))
            if i < len(decisions):
                label.setText(decisions[i].detail["label"])
                label.setPos(decisions[i].sample / rate, high)
        self._plot.setRange(
            xRange=(seconds[-1] - SPAN_S, seconds[-1]), yRange=(low, high), padding=0
        )


class _Map:
    """A disc for each electrode."""

    def __init__(
        self, layout: pg.GraphicsLayoutWidget, row: int, history: History, positions: object
    ) -> None:
        n = history.info.n_channels
        side = math.ceil(math.sqrt(n))
        order = np.column_stack([np.arange(n) % side, np.arange(n) // side]).astype(float)
        points = order if positions is None else np.array(positions, float)[:, :2]
        self._placed = np.flatnonzero(np.isfinite(points).all(axis=1))
        self._points = points[self._placed]
        self._plot = _plot(layout, row, 1, "")
        self._plot.setAspectLocked()
        self._plot.invertY(positions is None)
        unit = "channel order" if positions is None else "mm"
        self._plot.setLabels(left=f"y ({unit})", bottom=f"x ({unit})")
        distances = np.linalg.norm(self._points[:, None] - self._points, axis=2)
        nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
        self._size = 0.9 * float(np.median(nearest)) if len(self._points) > 1 else 1.0
        self._discs = pg.ScatterPlotItem(pxMode=False, pen=pg.mkPen("#bbbbbb"))
        self._plot.addItem(self._discs)

    def _paint(self, colours: list[object], title: str) -> None:
        brushes = [pg.mkBrush(colours[channel]) for channel in self._placed]
        self._discs.setData(pos=self._points, size=self._size, brush=brushes)
        self._plot.setTitle(title)


class Pattern(_Map):
    _latest: object = ()

    def draw(self, history: History) -> None:
        latest = history.frames[-1] if history.frames else None
        if latest is self._latest:
            return
        self._latest = latest
        if latest is None:
            self._paint(["#ffffff"] * history.info.n_channels, "Pattern: no frame yet")
            return
        low, high = history.bands[latest[0]]
        scale = pg.ColorMap([-2.5, 0, 2.5], ["#2166ac", "#f7f7f7", "#b2182b"])
        colours = scale.map(latest[1].pattern, mode="qcolor")
        self._paint(colours, f"Latest frame, {low:g}-{high:g} Hz (red: more power)")


class QualityPanel(_Map):
    _bad: object = None

    def draw(self, history: History) -> None:
        bad = history.status["bad_channels"] if history.status else {}
        if bad != self._bad:
            self._bad = bad
            states = [bad.get(name, "good") for name in history.info.channel_names]
            counts = ", ".join(
                f'<span style="color:{colour}">{states.count(state)} {state}</span>'
                for state, colour in _STATE_COLOURS.items()
            )
            self._paint([_STATE_COLOURS[state] for state in states], f"Electrodes: {counts}")
