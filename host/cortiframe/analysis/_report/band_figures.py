"""Figures of one band: its frames and its phase resetting."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cortiframe._core.bands import band_name
from cortiframe._core.types import Array
from cortiframe.analysis._pipeline.excerpt import Excerpt
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._report.overview_figures import label, plain_log_axes
from cortiframe.analysis.frames import MARKERS, Frame, marker_of
from cortiframe.analysis.phase import winding_of
from cortiframe.analysis.resetting import phase_raster
from cortiframe.analysis.state import synchrony_ratio
from cortiframe.report.maps import draw_map, spread_evenly
from cortiframe.report.page import number
from cortiframe.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, new_figure

MAPS = 6
_TRACES = 10


def split(figure: Figure, rows: int, columns: int, **ratios: Any) -> list[Any]:
    return list(figure.subfigures(rows, columns, squeeze=False, **ratios).flat)


def _valid(excerpt: Excerpt, values: Array) -> Array:
    return np.where(excerpt.state.valid, values.T, np.nan).T


def _name_rows(axes: Axes, prepared: PreparedSignal, channels: Array, heights: Array) -> None:
    names = np.array(prepared.used_names)[channels]
    axes.set_yticks(heights, [label(name) for name in names], fontsize=7)


def _traces(axes: Axes, prepared: PreparedSignal, excerpt: Excerpt) -> None:
    channels = spread_evenly(prepared.n_used, _TRACES)
    traces = _valid(excerpt, excerpt.z.real[:, channels])
    spacing = float(f"{6 * np.median(np.nanstd(traces, axis=0)) or 1:.1g}")
    heights = -spacing * np.arange(len(channels))
    axes.plot(excerpt.time_s, traces + heights, color=INK, lw=0.6)
    _name_rows(axes, prepared, channels, heights)
    axes.set_ylim(heights[-1] - 0.8 * spacing, 0.8 * spacing)
    axes.set_ylabel(f"channels, {number(spacing)} µV apart")
    axes.set_xlim(excerpt.time_s[0], excerpt.time_s[-1])


def _mapped_frames(excerpt: Excerpt) -> list[Frame]:
    start_s, stop_s = excerpt.time_s[[0, -1]]
    whole = [one for one in excerpt.frames if start_s < one.onset_s and one.offset_s < stop_s]
    longest = sorted(whole or excerpt.frames, key=lambda frame: frame.onset_s - frame.offset_s)[
        :MAPS
    ]
    return sorted(longest, key=lambda frame: frame.onset_s)


def frames_figure(prepared: PreparedSignal, excerpt: Excerpt) -> Figure:
    """Traces, the marker with its threshold, and the patterns of the longest frames."""
    if excerpt.threshold is None:
        figure = new_figure(3)
        _traces(axes := figure.subplots(), prepared, excerpt)
        axes.set_xlabel("time (s)")
        return figure
    mapped = _mapped_frames(excerpt)
    on_scalp = bool(prepared.map_layout and prepared.map_layout.scalp)
    columns = 3 if on_scalp else MAPS  # a head needs room for its names
    rows = math.ceil(len(mapped) / columns)
    maps_in = rows * (3.0 if on_scalp else 1.9)
    figure = new_figure(4 + maps_in)
    top, bottom = split(figure, 2, 1, height_ratios=[4, maps_in]) if mapped else (figure, figure)
    traces, marker = top.subplots(2, sharex=True, height_ratios=[2.3, 1])
    _traces(traces, prepared, excerpt)
    traces.set_title(f"{band_name(excerpt.band)} Hz")
    height = _valid(excerpt, marker_of(excerpt.state, prepared.settings.marker))
    marker.plot(excerpt.time_s, height, color=BLUE)
    marker.axhline(excerpt.threshold, color=RED, lw=0.8, ls="--", label="threshold")
    marker.set(ylabel=MARKERS[prepared.settings.marker], xlabel="time (s)")
    plain_log_axes(marker, "y")
    for index, frame in enumerate(excerpt.frames):
        for axes in (traces, marker):
            name = "frame" if axes is marker and not index else None
            axes.axvspan(frame.onset_s, frame.offset_s, color=ORANGE, alpha=0.28, lw=0, label=name)
    corner = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    traces.legend(*marker.get_legend_handles_labels(), ncols=2, **corner)
    top.align_ylabels([traces, marker])
    if not mapped:
        return figure
    row = bottom.subplots(rows, columns, sharex=True, sharey=True).ravel()
    over = {"xycoords": ("data", "axes fraction"), "ha": "center", "fontweight": "bold"}
    for letter, axes, frame in zip("ABCDEF", row, mapped, strict=False):
        marker.annotate(letter, (frame.peak_s, 1.02), **over)
        values = prepared.fill(frame.pattern)
        values = (values - values.mean()) / (values.std() + 1e-9)  # some channels have no place
        drawn = draw_map(
            axes,
            prepared.map_layout,
            values,
            smooth=True,
            used=prepared.used,
            cmap="RdBu_r",
            vmin=-3,
            vmax=3,
        )
        axes.set_title(f"{letter}  {frame.peak_s:.2f} s, {frame.carrier_hz:.0f} Hz", fontsize=8.5)
        axes.label_outer()
    for axes in row[len(mapped) :]:
        axes.set_visible(False)
    scale = row[min(len(mapped), columns) - 1].inset_axes((1.08, 0, 0.01 * columns, 1))
    bottom.colorbar(drawn, scale, label="power (z-score)", ticks=(-3, 0, 3))
    return figure


def resetting_figure(prepared: PreparedSignal, excerpt: Excerpt) -> Figure:
    """The raster over SDx, power and Re, and the Carnot plot beside them."""
    state, time_s, rate_hz = excerpt.state, excerpt.time_s, prepared.rate_hz
    per_5_ms, settings, cells = 0.005 * rate_hz, prepared.settings, prepared.vortex_cells
    figure = new_figure(5.2 if prepared.has_frames else 2.4)
    if prepared.has_frames:
        left, right = split(figure, 1, 2, width_ratios=[3, 1])
        names = ["raster", "sdx", "power", "re", *["vortices"] * (cells is not None)]
        rows = left.subplots(len(names), height_ratios=[2.2] + [1] * (len(names) - 1))
        panels = dict(zip(names, rows, strict=True))
    else:
        panels = {"raster": figure.subplots()}
    jumps = phase_raster(
        excerpt.z, rate_hz, weighted=settings.weighted_raster, unwrap=settings.unwrap
    )
    raster = _valid(excerpt, jumps * per_5_ms)
    extent = (time_s[0], time_s[-1], prepared.n_used - 0.5, -0.5)
    axes = panels["raster"]
    image = axes.imshow(raster.T, aspect="auto", extent=extent, cmap="Blues", vmin=0, vmax=1)
    channels = spread_evenly(prepared.n_used, 6)
    _name_rows(axes, prepared, channels, channels)
    samples, places = excerpt.null_spikes.T
    axes.plot(time_s[samples], places, ".", color=RED, markersize=2.5, scalex=False, scaley=False)
    weight = " × exp(−amplitude / 10 µV)" if settings.weighted_raster else ""
    axes.set_title(f"|phase step − mean|{weight}" + ", unwrapped by π" * (settings.unwrap == "pi"))
    axes.figure.colorbar(image, axes.inset_axes((1.01, 0, 0.015, 1)), label="rad in 5 ms")
    if prepared.has_frames:
        sdx, power = _valid(excerpt, state.sdx * per_5_ms), _valid(excerpt, state.power)
        for name, values, text, colour in (
            ("sdx", sdx, "SDx\n(rad in 5 ms)", BLUE),
            ("power", power, "power\n(µV²)", RED),
            (
                "re",
                _valid(excerpt, synchrony_ratio(excerpt.z, rate_hz, of_power=True)),
                "Re",
                GREEN,
            ),
        ):
            panels[name].plot(time_s, values, color=colour, lw=0.9)
            panels[name].set(ylabel=text, xlim=extent[:2], ylim=(0, 1 if name == "re" else None))
        of_signal = _valid(excerpt, synchrony_ratio(excerpt.z, rate_hz))
        panels["re"].plot(time_s, of_signal, color=GREY, lw=0.7, zorder=1)
        if cells is not None:
            count = (winding_of(prepared.fill(excerpt.z), cells) != 0).sum(axis=1)
            panels["vortices"].plot(time_s, _valid(excerpt, count), color=INK, lw=0.7)
            panels["vortices"].set(ylabel="vortices", xlim=extent[:2], ylim=(0, None))
        panels["re"].axhline(prepared.n_used**-0.5, color=GREY, lw=0.8, ls="--")
        left.align_ylabels(rows)
        pair, carnot = right.subplots(2)
        pair.plot(sdx + 1e-9, power, ".", color=BLUE, markersize=1.5, alpha=0.6)
        pair.set(xlabel="SDx (rad in 5 ms)", title="Power against SDx")
        carnot.plot(state.de + 1e-9, power, color=INK, lw=0.5)
        carnot.set(xlabel="De (per sample)", title="Carnot plot")
        for axes in (pair, carnot):
            axes.set_ylabel("power (µV²)")
            plain_log_axes(axes, "xy")
    *upper, lowest = panels.values()
    lowest.set_xlabel("time (s)")
    for axes in upper:
        axes.tick_params(labelbottom=False)
    return figure
