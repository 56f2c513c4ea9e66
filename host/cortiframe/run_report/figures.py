"""The figures of a run's report. None grows with the length of the run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from cortiframe._core.spans import outside
from cortiframe._core.types import Floats, Span
from cortiframe.classification.rhythm.reached import PETALS, Reached
from cortiframe.layout import Layout
from cortiframe.recording import Recording
from cortiframe.report.maps import draw_map, spread_evenly
from cortiframe.report.page import plain
from cortiframe.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, new_figure
from cortiframe.run_report.account import DISTRUSTED, Account
from cortiframe.run_report.contrast import Contrast

LOOKS = 300  # at the electrodes, spread over the run
LOOK_S = 0.5
_COLUMNS = 900  # about the pixels across a plot
_MOST_TICKS = 300
_RATE_BINS = 120
_ROSES_A_ROW = 4
_STATES = {
    DISTRUSTED: "#56B4E9",
    **{"noisy": ORANGE, "hum": PURPLE, "flat": GREY, "railed": RED, "lead off": INK},
}


def timeline(account: Account) -> Figure:
    recording, events = account.recording, account.events
    bands: dict[str, tuple[Sequence[Span], str]] = {
        "armed": ([a[:2] for a in account.armings if not a.sham], GREEN),
        "armed in sham": ([a[:2] for a in account.armings if a.sham], GREY),
        "arming lost": ([loss[:2] for loss in account.lost_armings], RED),
        "blind": ([span for spans in account.blind.values() for span in spans], ORANGE),
        "samples lost": (recording.gaps, INK),
    }
    if not bands["armed in sham"][0]:
        del bands["armed in sham"]
    if recording.blind_s is None:
        del bands["blind"]
    instants = {
        "decisions": ([e.sample for e in events["decision"]], INK),
        "stimuli": ([t.sample for t in account.stimuli], BLUE),
        "shams": ([t.sample for t in account.shams], GREY),
        "refusals": ([e.sample for e in events["refused"]], RED),
        "markers, notes": ([e.sample for e in events["marker"] + events["note"]], PURPLE),
    }
    instants = {name: row for name, row in instants.items() if row[0]}
    names = [*bands, *instants]
    figure = new_figure(0.7 + 0.33 * len(names))
    axes = figure.subplots()
    scale, end = _time_axis(axes, recording), recording.n_samples
    for row, (spans, colour) in enumerate(bands.values()):
        bars = [(a * scale, (b - a) * scale) for a, b in spans]
        axes.broken_barh(bars, (-row - 0.35, 0.7), color=colour, linewidth=0, snap=False)
        brief = [a * scale for a, b in spans if b - a < end / _COLUMNS]
        axes.vlines(brief, -row - 0.35, -row - 0.15, colour, lw=0.6)
    for row, (samples, colour) in enumerate(instants.values(), len(bands)):
        if len(samples) <= _MOST_TICKS:
            axes.vlines(np.multiply(samples, scale), -row - 0.35, -row + 0.35, colour, lw=0.9)
            continue
        counts, edges = np.histogram(samples, _RATE_BINS, (0, end))
        tops = 0.8 * counts / max(counts.max(), 1) - row - 0.4
        axes.stairs(tops, edges * scale, baseline=-row - 0.4, fill=True, color=colour)
        times = np.sort(samples)
        per_minute = max(np.searchsorted(times, times + 60 * account.rate_hz) - range(len(times)))
        axes.text(end * scale, -row, f"  up to {per_minute:,} a minute", va="center", size=7.5)
    axes.set_yticks(-np.arange(len(names)), names)
    axes.set_ylim(0.5 - len(names), 0.5)
    axes.hlines(0.5 - np.arange(len(names)), 0, end * scale, "#e6e8ed", lw=0.6)
    axes.tick_params(axis="y", length=0)
    return figure


def latency(account: Account) -> Figure:
    figure = new_figure(2.6)
    course, spread = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    times, values = account.latency_at * _time_axis(course, account.recording), account.latency_ms
    course.plot(times, values, ".", markersize=5 if len(values) < 2000 else 2, markeredgewidth=0)
    course.set_ylabel("latency (ms)")
    spread.hist(values, 40, orientation="horizontal", log=len(values) > 1000)
    spread.set_xlabel("decisions")
    deadline = (account.settings.get("limits") or {}).get("deadline_ms")
    if deadline and values.max() > deadline / 2:
        course.axhline(deadline, color=RED, linestyle="--", linewidth=0.8)
        course.set_title(f"The dashed line is the deadline, {deadline:g} ms")
    course.set_ylim(bottom=0)
    return figure


def electrodes(account: Account) -> Figure:
    recording = account.recording
    names, end = recording.channel_names, recording.n_samples
    height = float(np.clip(0.9 + 0.045 * len(names), 1.8, 4))
    figure = new_figure(height * (2 if account.electrodes else 1))
    panels = figure.subplots(2 if account.electrodes else 1, sharex=True, squeeze=False)[:, 0]
    extent = (0, end * _time_axis(panels[-1], recording), len(names) - 0.5, -0.5)
    shown = {"aspect": "auto", "extent": extent, "interpolation": "nearest"}
    levels = _levels(recording)
    usual = float(np.median(levels[levels > 0])) if (levels > 0).any() else 1.0
    norm = LogNorm(usual / 5, usual * 5)
    image = panels[0].imshow(np.maximum(levels, usual / 10), norm=norm, cmap="viridis", **shown)
    bar = figure.colorbar(image, label="SD (µV)", extend="both", pad=0.01)
    bar.set_ticks(LogLocator(subs=(1, 2, 5)))
    bar.ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    panels[0].set_title("The size of each channel's signal")
    if account.electrodes:
        seen = {state for states in account.electrodes.values() for state in states}
        order = [state for state in _STATES if state in seen] + sorted(seen - set(_STATES))
        codes = np.full((len(names), _COLUMNS), np.nan)
        for name, states in account.electrodes.items():
            for code, state in enumerate(order):
                for start, stop in states.get(state, ()):
                    columns = slice(start * _COLUMNS // end, -(-stop * _COLUMNS // end))
                    codes[names.index(name), columns] = code
        colours = [_STATES.get(state, GREEN) for state in order]
        panels[1].imshow(
            codes, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(order) - 0.5, **shown
        )
        panels[1].set_title("What the run made of them; white is good")
        keys = [Patch(color=c, label=plain(s)) for c, s in zip(colours, order, strict=True)]
        panels[1].legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
    for axes in panels:
        _name_channels(axes, names)
    return figure


def response(found: Contrast, names: Sequence[str], layout: Layout | None) -> Figure:
    figure = new_figure(3.1)
    waves, image, *sheet = figure.subplots(1, 3 if layout else 2)
    ms = found.times_s * 1000
    labels = f"{found.n_stimuli:,} stimuli", f"{found.n_shams:,} shams"
    for mean, error, label, colour in zip(
        found.means_uv, found.errors_uv, labels, (BLUE, GREY), strict=True
    ):
        waves.fill_between(ms, mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
        waves.plot(ms, mean, color=colour, label=label)
    waves.axvspan(0, found.tested_from_s * 1000, color=ORANGE, alpha=0.25, linewidth=0)
    waves.set(title=plain(f"The averages on {found.channel}"), ylabel="µV", xlim=ms[[0, -1]])
    waves.legend(handlelength=1)
    reach = np.abs(found.differences_uv[:, found.times_s >= found.tested_from_s]).max() or 1.0
    colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    extent = (ms[0], ms[-1], len(names) - 0.5, -0.5)
    drawn = image.imshow(
        found.differences_uv, aspect="auto", extent=extent, interpolation="nearest", **colours
    )
    image.set_title("Stimulus less sham")
    _name_channels(image, names)
    for axes in (waves, image):
        axes.set_xlabel("time from the first pulse (ms)")
    if layout:
        values = found.differences_uv[
            layout.placed, np.searchsorted(found.times_s, found.latency_s)
        ]
        draw_map(sheet[0], layout, values, **colours)
        sheet[0].set_title(f"The same, at {found.latency_s * 1000:.0f} ms")
    figure.colorbar(drawn, ax=[image, *sheet][-1], label="µV", shrink=0.8)
    return figure


def roses(labels: Sequence[Reached]) -> Figure:
    rows, columns = -(-len(labels) // _ROSES_A_ROW), min(len(labels), _ROSES_A_ROW)
    figure = new_figure(2.6 * rows)
    angles = 2 * np.pi * np.arange(PETALS) / PETALS
    for place, label in enumerate(labels, 1):
        axes: Any = figure.add_subplot(rows, columns, place, projection="polar")
        axes.set(theta_offset=np.pi / 2, theta_direction=-1, ylim=(0, 1), yticks=[])
        axes.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "90°", "180°", "270°"])
        radii = np.sqrt(label.petals / (label.petals.max() or 1))
        axes.bar(angles, radii, angles[1], color=GREY if label.sham else BLUE, edgecolor="white")
        if label.aimed_deg is not None:
            axes.plot(np.radians([label.aimed_deg] * 2), [0, 1], "--", color=RED)
        if len(label.phases_deg):
            mean = np.exp(1j * np.radians(label.phases_deg)).mean()
            axes.plot([np.angle(mean)] * 2, [0, abs(mean)], color=INK)
        trials = "{trials:,} {measured_on}".format_map(label.summary())
        axes.set_title(f"{plain(label.label)}: {trials}", loc="center", y=1.14)
    return figure


def _time_axis(axes: Axes, recording: Recording) -> float:
    """Label the axis in a unit that suits the run, and return one sample in that unit."""
    seconds = recording.duration_s
    unit, size = ("s", 1) if seconds <= 300 else ("min", 60) if seconds <= 7200 else ("h", 3600)
    axes.set(xlim=(0, seconds / size), xlabel=f"time from the start ({unit})")
    return 1 / recording.rate_hz / size


def _name_channels(axes: Axes, names: Sequence[str]) -> None:
    rows = range(0, len(names), -(-len(names) // 16))
    axes.set_yticks(rows, [plain(names[row]) for row in rows])


def _levels(recording: Recording) -> Floats:
    """Each channel's SD in µV, shaped (channels, looks), and NaN where a look falls in a gap."""
    size = min(max(round(LOOK_S * recording.rate_hz), 2), recording.n_samples)
    looks = spread_evenly(recording.n_samples // size, LOOKS)
    levels = np.full((recording.n_channels, len(looks)), np.nan)
    for column, start in enumerate((looks * size).tolist()):
        if (sampled := outside(recording.gaps, start, start + size)).sum() > 1:
            levels[:, column] = recording.read_uv(start, start + size)[sampled].std(axis=0)
    return levels
