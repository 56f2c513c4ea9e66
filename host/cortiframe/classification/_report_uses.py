"""The part of an evaluation's report that shows what the trained models listen to."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cortiframe.classification.model import Model
from cortiframe.classification.sequential import uses
from cortiframe.layout import Layout
from cortiframe.report.maps import draw_map
from cortiframe.report.page import Page, plain
from cortiframe.report.style import new_figure

_NAMES = {
    "bursts": "bursts in a pattern across the electrodes",
    "field": "narrow-band power on each electrode",
    "levels": "a rise or fall of all power, locked to the onset",
    "powers": "power in bands",
    "waves": "a waveform locked to the onset",
}


def write_uses(page: Page, models: Sequence[Model], layout: Layout | None) -> None:
    page.heading("What the model uses")
    counts = Counter(kind for model in models for kind in model.training["uses"])
    page.paragraph(
        "Training keeps a kind of evidence only if it helps on data that were held out. The "
        "figures show weights, averaged over the folds that kept the kind. An electrode may have "
        "weight because it cancels noise, and weight near the eyes may mean that gaze is read."
    )
    page.bullets([f"{_NAMES[kind]}: {n} of {len(models)} folds" for kind, n in counts.items()])
    _frequencies_and_times(page, models)
    _electrodes(page, models, layout)


def _frequencies_and_times(page: Page, models: Sequence[Model]) -> None:
    spectra = [shares for shares in map(uses.spectra, models) if shares is not None]
    courses = {
        name: kept
        for name in ("wave", "level")
        if (kept := [model for model in models if f"{name}s" in model.training["uses"]])
    }
    figure = new_figure(2.8)
    panels = iter(figure.subplots(1, bool(spectra) + len(courses), squeeze=False)[0])
    if spectra:
        axes, hz = next(panels), uses.frequencies_hz(models[0])
        mean = np.mean(spectra, axis=0)
        lines = axes.plot(hz, 100 * mean.T / hz[1])
        top = hz[np.flatnonzero(mean.max(axis=0) >= mean.max() / 100)[-1]]
        axes.set(title="Power", xlabel="Hz", ylabel="% of the weight a Hz", xlim=(0, top + 1))
    for name, kept in courses.items():
        axes, settings = next(panels), kept[0].settings
        sizes = [np.linalg.norm(uses.course(model, name), axis=2) for model in kept]
        n = min(size.shape[1] for size in sizes)
        mean = np.mean([size[:, :n] / (size.max() + 1e-30) for size in sizes], axis=0)
        ticks = np.arange(n) - settings["context"]
        lines = axes.plot(1000 * ticks * settings["tick"] / settings["work_rate_hz"], mean.T)
        axes.set(title=name.title(), xlabel="ms from the trial's start", ylabel="relative weight")
    figure.legend(lines, list(map(plain, models[0].labels)), loc="outside right upper")
    page.figure(figure, "Where each label's weight lies, in frequency or in time.")


def _electrodes(page: Page, models: Sequence[Model], layout: Layout | None) -> None:
    each, labels = [uses.electrodes(model) for model in models], models[0].labels
    kinds = [kind for kind in _NAMES if any(kind in found for found in each)]
    columns = min(len(labels), 4)
    rows = len(kinds) * math.ceil(len(labels) / columns)
    figure = new_figure(2.5 * rows, min(2.5 * columns + 1.2, 9.5))
    grid = figure.subplots(rows, columns, squeeze=False).reshape(len(kinds), -1)
    for axes in grid[:, len(labels) :].flat:
        axes.set_visible(False)
    for row, kind in zip(grid, kinds, strict=True):
        shares = 100 * np.mean([found[kind] for found in each if kind in found], axis=0)
        for axes, label, values in zip(row, labels, shares, strict=False):
            axes.set_title(f"{plain(label)}: {kind}")
            shown = values[layout.placed] if layout else values
            drawn = draw_map(axes, layout, shown, cmap="viridis", vmin=0, vmax=shares.max() + 1e-9)
            axes.label_outer()
        figure.colorbar(drawn, ax=row, label="% of the weight", shrink=0.8)
    page.figure(figure, "Each electrode's share of the weight.")
