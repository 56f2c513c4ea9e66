"""The figures of the evoked-response report. Draw them inside `report.style.styled()`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cortiframe.evoked._report.verdict import plain_peak
from cortiframe.evoked.results import SIGNIFICANT, Response
from cortiframe.evoked.wavelets import level_bands
from cortiframe.layout import Layout
from cortiframe.report.maps import draw_map
from cortiframe.report.page import number, plain
from cortiframe.report.style import BLUE, GREY, INK, ORANGE, RED, new_figure

_TIME = "Time from the onset (ms)"


def _time_axis(axes: Axes, response: Response) -> None:
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.axhline(0, color=INK, linewidth=0.4)
    axes.set(xlabel=_TIME, xlim=response.times_s[[0, -1]] * 1e3)


def channel_averages(response: Response) -> Figure:
    figure = new_figure(3.0)
    left, right = figure.subplots(1, 2, sharey=True)
    ms, raw = response.times_s * 1e3, response.evoked.raw
    mean, error = raw.mean(axis=0), raw.std(axis=0, ddof=1) / np.sqrt(len(raw))
    left.plot(ms, response.channel_averages.T, color=GREY, linewidth=0.5, alpha=0.6)
    left.plot(ms, mean, color=BLUE)
    left.set(title="Every channel", ylabel="Average (µV)")
    right.axvspan(*ms[response.peak.columns][[0, -1]], color=ORANGE, alpha=0.12, linewidth=0)
    right.fill_between(ms, mean - 2 * error, mean + 2 * error, color=BLUE, alpha=0.2, linewidth=0)
    right.plot(ms, mean, color=BLUE, label="average ± 2 SE")
    if fit := response.damped_cosine:
        fitted = response.times_s[response.times_s >= fit.start_s]
        right.plot(fitted * 1e3, fit(fitted), color=RED, linestyle="--", label="damped cosine")
    right.set_title(plain(response.channel))
    right.legend()
    for axes in (left, right):
        _time_axis(axes, response)
    return figure


def maps(response: Response, layout: Layout) -> Figure:
    """The averages over the array, in the middle of the baseline and at the peak."""
    times_s = response.times_s
    wanted_s = (min(times_s[0], 0) / 2, plain_peak(response)[1])
    columns = [int(np.abs(times_s - time_s).argmin()) for time_s in wanted_s]
    values = response.channel_averages[layout.placed][:, columns].T
    limit = float(np.abs(values).max()) or 1.0
    figure = new_figure(3.3, 7.6)
    panels = figure.subplots(1, 2)
    for axes, column, uv in zip(panels, columns, values, strict=True):
        drawn = draw_map(
            axes, layout, uv, smooth=bool(layout.scalp), cmap="RdBu_r", vmin=-limit, vmax=limit
        )
        axes.set_title(f"{number(round(times_s[column] * 1e3))} ms")
    figure.colorbar(drawn, ax=panels, label="Average (µV)", shrink=0.8)
    return figure


def averages_and_controls(response: Response) -> Figure:
    figure = new_figure(2.7)
    panels = figure.subplots(1, len(response.evoked.averages), sharey=True)
    for axes, (name, wave) in zip(panels, response.evoked.averages.items(), strict=True):
        control = response.control.averages[name]
        axes.plot(response.times_s * 1e3, control, color=GREY, label="control")
        axes.plot(response.times_s * 1e3, wave, color=BLUE, label="response")
        axes.set_title(name.capitalize())
        _time_axis(axes, response)
    panels[0].set_ylabel("Average (µV)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def single_trials(response: Response) -> Figure:
    figure = new_figure(3.2)
    mask, *images = figure.subplots(1, 4, sharex=True, width_ratios=(3, 4, 4, 4))
    first, last = response.times_s[[0, -1]] * 1e3
    limit = float(np.quantile(np.abs(response.evoked.raw), 0.99)) or 1.0
    panels = {
        "Raw trials": response.evoked.raw,
        "Denoised trials": response.evoked.denoised,
        "Denoised controls": response.control.denoised,
    }
    for axes, (title, rows) in zip(images, panels.items(), strict=True):
        extent = (first, last, len(rows) + 0.5, 0.5)
        image = axes.imshow(rows, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
        image.set_interpolation("nearest")
        axes.axvline(0, color=INK, linewidth=0.6)
        axes.set(title=title, xlabel=_TIME)
    rows_kept = np.arange(len(response.onsets_s)) + 1
    images[1].plot(response.evoked.latency_s * 1e3, rows_kept, ".", color=INK, markersize=2)
    images[0].set_ylabel("Trials kept, in order")
    figure.colorbar(image, ax=images, label="µV", pad=0.01)
    bands = [f"{low:.3g}–{high:.3g}" for low, high in level_bands(response.rate_hz)]
    extent = (first, last, -0.5, len(bands) - 0.5)
    mask.imshow(
        response.mask, "Blues", vmin=0, vmax=1.4, aspect="auto", extent=extent, origin="lower"
    ).set_interpolation("nearest")
    mask.set_yticks(range(len(bands)), bands)
    mask.set(title="Coefficients kept", xlabel=_TIME, ylabel="Wavelet level (Hz)")
    return figure


def across_trials(response: Response) -> Figure:
    figure = new_figure(2.8)
    left, right = figure.subplots(1, 2, sharex=True)
    numbers = np.array(response.trial_numbers)
    low, high = np.quantile(response.control.peak_uv, [0.05, 0.95])
    left.axhspan(low, high, color=GREY, alpha=0.25, linewidth=0, label="90% of the controls")
    left.plot(numbers, response.evoked.peak_uv, "o", color=BLUE, markersize=3)
    if (fit := response.habituation) and fit.p_value < SIGNIFICANT:
        left.plot(numbers, fit(numbers - 1), color=RED, label="exponential fit")
    left.set(title="Amplitude", xlabel="Trial", ylabel="Peak (µV)")
    left.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2)
    right.plot(numbers, response.evoked.latency_s * 1e3, "o", color=BLUE, markersize=3)
    right.set(title="Latency", xlabel="Trial", ylabel="Time of the peak (ms)")
    return figure
