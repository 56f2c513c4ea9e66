"""Figures of the recording as a whole: its channels, spectra and course in time."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cortiframe._core.bands import RHYTHMS
from cortiframe._core.types import Array
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.results import Results
from cortiframe.report.maps import spread_evenly
from cortiframe.report.page import number, plain
from cortiframe.report.style import BLUE, COLOURS, GREY, INK, ORANGE, PURPLE, RED, new_figure

_VERDICT_COLOURS = {"good": BLUE, "flat": GREY, "railed": PURPLE, "noisy": RED}
_TOP_HZ = 100.0


def label(name: str) -> str:
    return plain(name if len(name) <= 14 else name[:13] + "…")


def plain_log_axes(axes: Axes, which: str = "x") -> None:
    """Make axes logarithmic once their data are drawn, numbered 1, 2, 5 where there is room."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis: Axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = axis.get_view_interval()
        if high < 4 * low:
            axis.set_major_locator(MaxNLocator(4))
        else:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        if (low > 1e-4 and high < 1e5) or high < 300 * low:
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_locator(NullLocator())


def quality_figure(prepared: PreparedSignal) -> Figure:
    quality, figure = prepared.quality, new_figure(2.5)
    axes = figure.subplots()
    places, verdicts = np.arange(len(quality.names)), np.array(quality.verdicts)
    top = 3 * np.median(quality.sd_uv[prepared.used]) or 1.0
    top = max(min(top, 1.1 * quality.sd_uv.max()), 1.1 * quality.sd_uv[prepared.used].max(), 1e-9)
    for verdict, colour in _VERDICT_COLOURS.items():
        if (chosen := verdicts == verdict).any():
            heights = np.minimum(quality.sd_uv[chosen], top)
            axes.bar(places[chosen], heights, 0.7, color=colour, label=verdict)
            if verdict != "good":
                axes.plot(places[chosen], heights, "x", color=colour, clip_on=False)
    if prepared.mains_hz:
        mains = f"{prepared.mains_hz:g} Hz, RMS"
        axes.plot(places, np.minimum(quality.mains_uv, top), ".", color=ORANGE, label=mains)
    ticks = spread_evenly(len(places), 80 if len(places) <= 80 else 32)
    names = [label(quality.names[tick]) for tick in ticks]
    axes.set_xticks(ticks, names, rotation=90, fontsize=6.5)
    axes.set(ylabel="SD (µV)", xlim=(-1, len(places)), ylim=(0, top * 1.03))
    figure.legend(loc="outside upper right", ncols=5)
    return figure


def _temporal(axes: Axes, results: Results) -> None:
    time_course, prepared = results.time_course, results.prepared
    shown = (time_course.hz > 0) & (time_course.hz < 0.45 * prepared.rate_hz)
    hz, density = time_course.hz[shown], time_course.spectrum().density[shown]
    low, high = np.quantile(time_course.channel_spectra()[shown], (0.05, 0.95), axis=1)
    axes.fill_between(hz, low, high, color=BLUE, alpha=0.18, lw=0, label="5-95% of channels")
    if prepared.mains_hz:
        axes.plot(
            hz, time_course.recorded_spectrum()[shown], color=ORANGE, lw=0.9, label="with mains"
        )
    axes.plot(hz, density, color=BLUE, label="mean")
    if slope := results.slope:
        ends = np.array(slope.range_hz)
        line = 10**slope.intercept * ends**slope.slope
        axes.plot(ends, line, "--", color=INK, label=f"slope {number(float(slope.slope))}")
    axes.set(yscale="log", xlabel="frequency (Hz)", ylabel="power density (µV²/Hz)")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], density.max() * 1e-8))
    axes.set_title("In time")
    axes.minorticks_off()
    plain_log_axes(axes)
    axes.legend(loc="lower left" if slope and slope.slope < -1 else "best")


def _spatial(axes: Axes, results: Results) -> None:
    assert results.spatial
    axes.plot(results.spatial.cycles_mm, results.spatial.power, "o-", markersize=3)
    axes.set(yscale="log", xlabel="spatial frequency (cycles/mm)", ylabel="power (µV²)")
    axes.set_title(f"In space: slope {number(results.spatial.slope)}")
    plain_log_axes(axes, "xy")


def _autocorrelation(axes: Axes, results: Results) -> None:
    assert results.autocorrelation
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(*results.autocorrelation, "o-", markersize=3)
    axes.set(xlabel="distance (mm)", ylabel="correlation", title="Spatial autocorrelation")


def spectra_figure(results: Results) -> Figure:
    panels: list[Callable[[Axes, Results], None]] = [_temporal]
    panels += [_spatial] * bool(results.spatial) + [_autocorrelation] * bool(
        results.autocorrelation
    )
    figure = new_figure(3.2, 3.5 + 2 * len(panels))
    widths = [1.5, 1, 1][: len(panels)]
    row = figure.subplots(1, len(panels), squeeze=False, width_ratios=widths)[0]
    for panel, axes in zip(panels, row, strict=True):
        panel(axes, results)
    return figure


def _spectrogram(axes: Axes, results: Results, edges: Array) -> None:
    moving = results.time_course.spectrogram()
    shown = (moving.hz > 0) & (moving.hz <= min(_TOP_HZ, 0.9 * moving.hz[-1]))
    decibels = 10 * np.log10(moving.density[:, shown].T + 1e-30)
    low, high = np.nanquantile(decibels, (0.02, 0.998))
    half = moving.hz[1] / 2
    extent = (edges[0], edges[-1], half, moving.hz[shown][-1] + half)
    image = axes.imshow(
        decibels,
        origin="lower",
        aspect="auto",
        extent=extent,
        cmap="magma",
        vmin=max(low, high - 80),
        vmax=high,
        interpolation="nearest",
    )
    axes.figure.colorbar(image, axes.inset_axes((1.015, 0, 0.015, 1)), label="dB re 1 µV²/Hz")
    axes.set_ylabel("frequency (Hz)")


def time_course_figure(results: Results) -> Figure:
    columns, edges = results.columns, results.time_course.edges_s
    unit, seconds = ("h", 3600) if edges[-1] > 3 * 3600 else ("s", 1)
    time, edges = columns["time_s"] / seconds, edges / seconds
    lines = {
        "entropy (bits)": {"shannon_bits": "Shannon", "kullback_leibler_bits": "Kullback-Leibler"},
        "spectral\nslope": {"psd_slope": ""},
        "first\ncomponent": {"first_component_share": ""},
        "cone gradient\n(rad/mm)": {"cone_gradient_rad_mm": ""},
    }
    lines = {
        name: keys for name, keys in lines.items() if np.isfinite(columns[next(iter(keys))]).any()
    }
    figure = new_figure(3.3 + 0.95 * len(lines))
    rows = figure.subplots(2 + len(lines), sharex=True, height_ratios=[2.2, 1.2] + [1] * len(lines))
    _spectrogram(rows[0], results, edges)
    beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "handlelength": 1}

    below = np.zeros(len(time))
    for name, colour in zip(RHYTHMS, COLOURS, strict=False):
        if (share := columns.get(f"{name}_share")) is not None:
            # Each step is drawn alone, so that one beside a gap keeps its width.
            tops = below + share
            sides = np.repeat(edges, 2)[1:-1]
            bounds = np.repeat(below, 2), np.repeat(tops, 2)
            rows[1].fill_between(sides, *bounds, color=colour, lw=0, label=name)
            below = tops
    rows[1].set(ylabel="relative\nintensity", ylim=(0, 1))
    rows[1].legend(reverse=True, labelspacing=0.15, **beside)
    for axes, (name, keys) in zip(rows[2:], lines.items(), strict=True):
        for key, legend in keys.items():
            style = "." if key == "cone_gradient_rad_mm" else ".-"
            axes.plot(time, columns[key], style, lw=0.9, markersize=3, label=legend)
        axes.set_ylabel(name)
        if len(keys) > 1:
            axes.legend(**beside)
    rows[-1].set(xlabel=f"time ({unit})", xlim=(edges[0], edges[-1]))
    figure.align_ylabels(rows)
    return figure


def cospectrum_figure(results: Results) -> Figure:
    figure = new_figure(2.6)
    row = figure.subplots(1, len(results.cospectra) + 2)
    others = row[-2:]
    for axes, (of, pair) in zip(row, results.cospectra.items(), strict=False):
        shown = (pair.hz > 0) & (pair.hz <= 40)
        axes.plot(pair.hz[shown], pair.density[shown], label="recording")
        axes.plot(pair.hz[shown], pair.control[shown], color=GREY, label="shifted in time")
        axes.set(xlabel="frequency (Hz)", ylabel="correlation per Hz")
        axes.set_title("With SDx" if of == "sdx" else "With the phase steps")
    row[0].legend()
    if results.tuning is None:
        for axes in others:
            axes.set_axis_off()
        return figure
    curves = (results.tuning.by_high_edge, results.tuning.by_low_edge)
    for axes, curve, edge in zip(others, curves, ("high", "low"), strict=True):
        best = max(curve, key=curve.__getitem__)
        axes.plot(list(curve), list(curve.values()), "o-", markersize=3)
        axes.plot(best, curve[best], "o", color=RED)
        axes.set(xlabel=f"{edge} edge (Hz)", title=f"Tuning the {edge} edge")
        axes.set(ylabel="alpha peak (per Hz)", ylim=(0, None))
    return figure
