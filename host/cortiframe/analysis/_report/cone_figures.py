"""The figure of one band's cones."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.results import BandResults
from cortiframe.analysis._report.band_figures import split
from cortiframe.analysis._report.controlled_figures import compared
from cortiframe.analysis._report.overview_figures import plain_log_axes
from cortiframe.analysis.cones import Cone
from cortiframe.report.maps import draw_electrodes
from cortiframe.report.style import BLUE, INK, RED, new_figure


def _histogram(axes: Axes, values: list[float], text: str) -> None:
    bins = np.geomspace(min(values) / 1.5, max(values) * 1.5, 21)
    axes.hist(values, bins.tolist(), color=BLUE)
    axes.set(xlabel=text, ylabel="cones")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    plain_log_axes(axes)


def _apices(axes: Axes, prepared: PreparedSignal, cones: list[Cone]) -> None:
    draw_electrodes(axes, prepared.need_layout(), prepared.used)
    for apex, marker, colour in (("lead", "^", RED), ("lag", "v", BLUE)):
        chosen = [cone for cone in cones if cone.apex == apex]
        x, y = [cone.apex_x_mm for cone in chosen], [cone.apex_y_mm for cone in chosen]
        name = f"{apex} ({len(chosen)})"
        axes.scatter(x, y, 26, colour, marker=marker, alpha=0.7, linewidths=0, label=name)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0, handletextpad=0)


def _durations(axes: Axes, found: BandResults) -> None:
    for name, totals, colour in compared(found):
        if totals.cones and totals.cones.by_steps:
            steps, counts = np.array(sorted(totals.cones.by_steps.items())).T
            lasting = counts[::-1].cumsum()[::-1] / counts.sum()
            axes.plot(steps, lasting, ".", color=colour, markersize=3, label=name)
            if totals is found.recording and (fit := totals.cone_durations()):
                laws = zip(fit.survival(steps), ("power law", "exponential"), "-:", strict=True)
                for shares, law, style in laws:
                    shown = shares > lasting[-1] / 3
                    axes.plot(steps[shown], shares[shown], style, color=INK, lw=0.8, label=law)
    axes.set(xlabel="duration (maps)", ylabel="share that long")
    plain_log_axes(axes, "xy")
    axes.figure.legend(loc="outside upper right", ncols=4)


def cones_figure(prepared: PreparedSignal, found: BandResults) -> Figure:
    """Apices over the array, and how the cones' measures are distributed."""
    figure, cones = new_figure(3.9), found.cones
    left, right = split(figure, 1, 2, width_ratios=[1, 1.9])
    _apices(left.subplots(), prepared, cones)
    measures = {
        "|gradient| (rad/mm)": [abs(cone.gradient_rad_mm) for cone in cones],
        "velocity (m/s)": [cone.velocity_m_s + 1e-9 for cone in cones],
        "diameter (mm)": [cone.diameter_mm for cone in cones],
        "duration (ms)": [1000 * cone.duration_s for cone in cones],
        "cycles": [cone.cycles for cone in cones],
    }
    *panels, last = right.subplots(2, 3).flat
    for axes, (text, values) in zip(panels, measures.items(), strict=True):
        _histogram(axes, values, text)
    _durations(last, found)
    return figure
