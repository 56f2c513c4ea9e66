"""The report's section on the frames around each stimulus."""

from itertools import cycle

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from cortiframe._core.bands import band_name
from cortiframe.analysis._pipeline.experiment import (
    AFTER,
    ALL_CONTROLS,
    ALL_TESTS,
    BEFORE,
    MEAN_POWER,
    Experiment,
)
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.trial_frames import TrialFrames
from cortiframe.analysis._report.overview_figures import label
from cortiframe.analysis._report.wording import Summary
from cortiframe.analysis.frames import MARKERS
from cortiframe.report.maps import draw_map
from cortiframe.report.page import Page, number
from cortiframe.report.style import BLUE, COLOURS, GREY, INK, ORANGE, new_figure

_BARS = {**dict.fromkeys(BEFORE, GREY), **dict.fromkeys(AFTER, BLUE), MEAN_POWER: ORANGE}


def _accuracy_figure(summary: Summary) -> Figure:
    figure = new_figure(2.6)
    axes = figure.subplots()
    for at, (name, colour) in enumerate(_BARS.items()):
        score = summary["scores"][name]
        if score["accuracy"] is None:
            axes.text(at, 4, "too rare", ha="center")
            continue
        axes.bar(at, 100 * score["accuracy"], 0.7, color=colour)
        axes.text(at, 4, f"{score['accuracy']:.0%}", ha="center", backgroundcolor="white")
        axes.hlines(100 * score["chance_95"], at - 0.42, at + 0.42, INK, ":")
    axes.axhline(100 * summary["chance"], color=INK, lw=0.8)
    axes.set_xticks(range(len(_BARS)), list(_BARS))
    axes.set(ylabel="held-out accuracy (%)", ylim=(0, 101), xlim=(-0.6, len(_BARS) - 0.4))
    return figure


def _trials_figure(prepared: PreparedSignal, found: TrialFrames) -> Figure:
    trials, figure = found.trials, new_figure(4.6)
    raster, incidence = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    time_s, order = trials.lags / prepared.rate_hz, np.argsort(trials.classes, kind="stable")
    image = raster.imshow(
        np.maximum(found.marker[order] / max(found.threshold, 1e-30), 1e-9),
        aspect="auto",
        interpolation="nearest",
        extent=(time_s[0], time_s[-1], len(order), 0),
        cmap="coolwarm",
        norm=LogNorm(0.1, 10),
    )
    raster.set_facecolor(INK)
    name = MARKERS[prepared.settings.marker].split(" (")[0]
    scale = raster.inset_axes((1.01, 0, 0.015, 1))
    figure.colorbar(image, scale, label=f"{name} ÷ threshold", format="%g")
    counts, names = trials.members.sum(axis=1), [label(text) for text in trials.labels]
    raster.set_yticks(counts.cumsum() - counts / 2, names)
    raster.hlines(counts.cumsum()[:-1], time_s[0], time_s[-1], INK, lw=1)
    raster.set(ylabel="trials", title=f"{band_name(found.band)} Hz")
    lines = []
    for members, colour in zip(trials.members, cycle(COLOURS)):
        share = np.ma.masked_invalid(found.in_frame[members]).mean(axis=0)
        lines += incidence.plot(time_s, 100 * share, color=colour)
    incidence.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1))
    incidence.axvspan(max(-found.reach / prepared.rate_hz, time_s[0]), 0, color=GREY, alpha=0.25)
    incidence.set(xlabel="time from the stimulus (s)", ylabel="trials in a frame (%)")
    for axes in (raster, incidence):
        axes.axvline(0, color=INK, lw=0.8)
    return figure


def _worth_figure(prepared: PreparedSignal, worth: Summary) -> Figure:
    shown = [name for name in (ALL_CONTROLS, ALL_TESTS) if name in worth]
    figure = new_figure(3.2, 1 + 3.6 * len(shown))
    row = figure.subplots(1, len(shown), squeeze=False)[0]
    top = max(np.abs(worth[name]).max() for name in shown) or 1
    colours: Summary = {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
    for axes, name in zip(row, shown, strict=True):
        values = prepared.fill(np.array(worth[name]))
        drawn = draw_map(axes, prepared.map_layout, values, used=prepared.used, **colours)
        axes.set_title(name)
    figure.colorbar(drawn, ax=row, label="worth (squared z-scores)", shrink=0.8)
    return figure


def _table(page: Page, scores: Summary, timing: Summary) -> None:
    def spread(name: str, key: str) -> str | None:
        found = timing.get(name)
        return found and f"{number(found[key]['mean'])} ± {number(found[key]['sd'])}"

    timed = {"latency_ms": "Onset (ms)", "duration_ms": "Length (ms)", "carrier_hz": "Carrier (Hz)"}
    timed = timed if timing else {}
    rows = [
        (
            name,
            " + ".join(map(str, scores[name]["n_trials"])),
            scores[name]["accuracy"] and 100 * scores[name]["accuracy"],
            scores[name]["p_value"],
            scores[name]["test_control_ratio"],
            *(spread(name, key) for key in timed),
        )
        for name in _BARS
    ]
    page.table(("", "Trials", "Accuracy (%)", "p", "SDs over chance", *timed.values()), rows)


def add_experiment(page: Page, experiment: Experiment, summary: Summary) -> None:
    prepared = experiment.prepared
    page.heading("Frames around the stimuli")
    page.figure(
        _accuracy_figure(summary),
        "T1 to T3 are the first frames after each stimulus, and C1 to C3 the last before it. Their "
        "patterns, in all bands together, are named by the nearest centroid, with each label "
        "counted alike. The solid line is chance, and one permutation of the labels in twenty "
        "reaches the dotted one. The mean power after the stimulus is a pattern that needs no "
        "frames. An evoked potential, or a movement of the eyes, can tell the labels apart too.",
    )
    if len(experiment.bands) > 1:
        with page.details("The scores of all bands together"):
            _table(page, summary["scores"], {})
    for found, band in zip(experiment.bands, summary["bands"], strict=True):
        with page.details(f"Each trial, the scores and each channel's worth at {band['band']} Hz"):
            page.figure(
                _trials_figure(prepared, found),
                "Red is above the threshold, and black was passed over. In the shaded time the "
                "filter already sees the stimulus, so no frame that reaches into it is a control.",
            )
            _table(page, band["scores"], band["timing"])
            if ALL_TESTS in band["channel_worth"]:
                page.figure(
                    _worth_figure(prepared, band["channel_worth"]),
                    "What each channel adds to the lead of the right centroid, in held-out trials. "
                    "The controls show how large that gets by chance.",
                )
