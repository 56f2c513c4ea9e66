"""Figures of one band that stand beside the strict surrogate: stages, distributions, places."""

import numpy as np
from matplotlib.figure import Figure

from cortiframe.analysis._pipeline.band_totals import BandTotals
from cortiframe.analysis._pipeline.results import BandResults
from cortiframe.analysis._pipeline.stages import STAGES
from cortiframe.analysis.surrogates import STRICT
from cortiframe.report.maps import draw_electrodes, draw_map
from cortiframe.report.style import BLUE, INK, ORANGE, new_figure

STAGE_NAMES = ("SDx peaks", "Re rises", "De falls", "Power rises")
DISTRIBUTION_NAMES = {
    "log_he": "log₁₀ He",
    "log_de": "log₁₀ De",
    "amplitude": "amplitude (SDs)",
    "envelope": "envelope (SDs)",
    "beat_interval_ms": "between beats (ms)",
}


def compared(found: BandResults) -> list[tuple[str, BandTotals, str]]:
    """The recording and, if it was drawn, the strict surrogate: name, totals and colour."""
    strict = [(STRICT, found.surrogates[STRICT], ORANGE)] if found.surrogates else []
    return [("recording", found.recording, BLUE), *strict]


def _legend(figure: Figure) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)


def stages_figure(found: BandResults) -> Figure:
    figure = new_figure(2.6)
    row = figure.subplots(1, len(STAGES), sharex=True)
    for name, totals, colour in compared(found):
        time_ms, curves, summary = (
            totals.stages.time_ms,
            totals.stages.curves(),
            totals.stages.summary(),
        )
        if curves is None or summary is None:
            continue
        for axes, curve, lag in zip(row, curves, summary["lag_ms"].values(), strict=True):
            axes.plot(time_ms, curve, color=colour, label=name)
            axes.plot(lag, np.interp(lag, time_ms, curve), "o", color=colour, markersize=4)
    units = ("rad a sample", "Re on power", "per sample", "µV²")
    for axes, title, unit in zip(row, STAGE_NAMES, units, strict=True):
        axes.axvline(0, color=INK, lw=0.6)
        axes.set(title=title, ylabel=unit, xlabel="from the onset (ms)")
    _legend(figure)
    return figure


def distributions_figure(found: BandResults) -> Figure:
    figure, ours = new_figure(2.4), found.recording.distributions
    row = figure.subplots(1, len(ours.filled()), squeeze=False)[0]
    for axes, (key, histogram) in zip(row, ours.filled().items(), strict=True):
        width = histogram.edges[1] - histogram.edges[0]
        for name, totals, colour in compared(found):
            if theirs := totals.distributions.filled().get(key):
                axes.plot(theirs.middles, np.diff(theirs.below()) / width, color=colour, label=name)
        if (model := ours.model(key)) is not None:
            axes.plot(histogram.middles, np.diff(model) / width, ":", color=INK, label="model")
        low, high = histogram.edges[np.searchsorted(histogram.below(), (1e-4, 1 - 1e-4))]
        axes.set(xlabel=DISTRIBUTION_NAMES[key], xlim=(low - 2 * width, high), ylim=(0, None))
    row[0].set_ylabel("density")
    _legend(figure)
    return figure


def singularities_figure(found: BandResults) -> Figure:
    """Where the null spikes and the vortices were."""
    prepared, figure, pairs = found.recording.prepared, new_figure(3), compared(found)
    middles = prepared.vortex_middles_mm
    kinds = figure.subplots(1 if middles is None else 2, len(pairs), squeeze=False)
    figure.set_size_inches(1.5 + 3.4 * len(pairs), 2.9 * len(kinds))
    top = max(totals.null_spike_rates().max() for _, totals, _ in pairs) or 1
    for axes, (name, totals, _) in zip(kinds[0], pairs, strict=True):
        rates, layout = prepared.fill(totals.null_spike_rates()), prepared.map_layout
        drawn = draw_map(axes, layout, rates, used=prepared.used, cmap="Blues", vmin=0, vmax=top)
        axes.set_title(name)
    figure.colorbar(drawn, ax=kinds[0], label="null spikes a second")
    if middles is not None:
        top = 100 * max(totals.vortex_shares().max() for _, totals, _ in pairs) or 1
        for axes, (_, totals, _) in zip(kinds[1], pairs, strict=True):
            draw_electrodes(axes, prepared.need_layout(), prepared.used)
            shares, size = 100 * totals.vortex_shares(), min(3000 / len(middles), 120)
            drawn = axes.scatter(*middles.T, size, shares, cmap="Reds", vmin=0, vmax=top, zorder=0)
        figure.colorbar(drawn, ax=kinds[1], label="maps with a vortex (%)")
    return figure
