"""The report that `evaluate -o` writes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from cortiframe._core.bands import band_name
from cortiframe._core.outputs import new_folder, versions, write_table
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Floats, PathLike
from cortiframe.classification import toolkit
from cortiframe.classification._report_uses import write_uses
from cortiframe.classification._verdict import verdict
from cortiframe.classification.evaluation import Evaluation
from cortiframe.errors import CortiframeError
from cortiframe.layout import Layout
from cortiframe.report.maps import draw_map
from cortiframe.report.page import Page, plain, settings_text
from cortiframe.report.source import name_of
from cortiframe.report.style import BLUE, GREY, RED, new_figure, styled

FILES = ("report.html", "predictions.csv")


def write_report(
    result: Evaluation,
    folder: PathLike,
    *,
    names: Sequence[str] | None = None,
    layout: Layout | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write `FILES` into `folder`, and return the page's path. `names` are those of the signals."""
    folder = new_folder(folder, FILES, overwrite=overwrite)
    examples, rate = result.examples, result.examples.rate_hz
    source = ", ".join(names or dict.fromkeys(map(name_of, examples.signals)))
    names = names or [str(number + 1) for number in range(len(examples.signals))]
    page = Page(f"Evaluation of {', '.join(examples.labels)}", source=source)
    page.verdict(*verdict(result.summary()))
    with styled():
        _accuracy(page, result)
        if result.models:
            write_uses(page, result.models, layout)
        try:
            _ToolkitSections(page, result, layout).write(progress or silent)
        except CortiframeError as reason:
            page.paragraph(f"The papers' methods are left out from here on: {reason}.")
    _settings(page, result)
    page.save(folder / FILES[0], overwrite=overwrite)
    rows = (
        (names[t.file], t.start / rate, t.stop / rate, examples.labels[t.label], examples.labels[k])
        for t, k in zip(examples.trials, result.predicted, strict=True)
    )
    columns = ("file", "onset_s", "offset_s", "label", "predicted")
    write_table(folder / FILES[1], columns, rows, overwrite=overwrite)
    return folder / FILES[0]


def _accuracy(page: Page, result: Evaluation) -> None:
    page.heading("Accuracy")
    facts, labels = result.summary(), result.examples.labels
    low, high = result.interval
    held = "One file" if facts["held_out"] == "file" else "One run of trials"
    page.paragraph(
        f"The {facts['method']} method named {result.accuracy:.1%} of {result.n_trials} held-out "
        f"trials rightly (95% interval {low:.1%} to {high:.1%}). Always naming the commonest label "
        f"would give {facts['chance']:.1%}. The permutation test gives p = {result.p_value:.2g}. "
        f"{held} was held out at a time, and each trial was classified at its known time."
    )
    bands = " and ".join(map(band_name, result.setup.bands))
    whose = "Bands" if result.setup.bands_given or not result.models else "The papers' bands"
    page.bullets([f"{whose}: {bands} Hz", *facts["notes"]])
    page.heading("Confusion matrix")
    rows = [[label, *row] for label, row in zip(labels, facts["confusion"], strict=True)]
    page.table(["true label", *(f"named {label}" for label in labels)], rows)

    figure = new_figure(2.6)
    null, folds = figure.subplots(1, 2)
    step = max(result.n_trials // 50, 1)
    null.hist(
        result.null, np.arange(-0.5, result.n_trials + step, step) / result.n_trials, color=GREY
    )
    null.axvline(result.accuracy, color=RED)
    null.set(title="Permuted labels (grey) and true labels", xlabel="accuracy", ylabel="count")
    numbers = range(1, len(result.splits) + 1)
    folds.bar(numbers, facts["fold_accuracies"], color=BLUE)
    folds.axhline(facts["chance"], color=GREY, linestyle="--")
    folds.set(title="Each fold", xlabel="fold", ylabel="accuracy", ylim=(0, 1), xticks=numbers[:20])
    how = "training again each time" if result.refitted else "against each fold's fixed model"
    page.figure(figure, f"{len(result.null)} permutations of whole trials' labels, {how}.")


def _settings(page: Page, result: Evaluation) -> None:
    page.heading("Settings and versions")
    settings = asdict(result.setup) | {
        "bands": [band_name(band) for band in result.setup.bands],
        "window_s": f"{result.examples.duration_s:.3g}",
    }
    rows = [("Settings", settings_text(settings)), ("Versions", settings_text(versions()))]
    page.table(("", "As used"), rows)


class _ToolkitSections:
    """The same trials through Freeman's toolkit."""

    def __init__(self, page: Page, result: Evaluation, layout: Layout | None) -> None:
        self.page, self.layout, self.bands = page, layout, result.setup.bands
        self.epochs = toolkit.Epochs(result.examples, len(result.splits))
        self.chance = np.bincount(self.epochs.classes).max() / len(self.epochs.classes)
        self.by_kind: dict[str, list[Floats]] = {kind: [] for kind in toolkit.FEATURES}
        for band in self.bands:
            z = self.epochs.analytic(band)
            for kind, vectors in self.by_kind.items():
                vectors.append(toolkit.feature_vectors(z, kind))
        self.features = np.hstack(self.by_kind["rms"])

    def write(self, progress: Progress) -> None:
        parts = (
            self._map,
            self._patterns,
            self._tables,
            self._tuning,
            self._over_channels_and_time,
        )
        for number, part in enumerate(parts):
            progress("writing the report", number / len(parts))
            part()

    def _map(self) -> None:
        self.page.heading("Sammon map")
        mapped, stress = toolkit.sammon_map(self.features)
        figure = new_figure(4.2, 6.5)
        axes = figure.subplots()
        marks = []
        for index in range(len(self.epochs.labels)):
            points = mapped[self.epochs.classes == index]
            marks += axes.plot(*points.T, "os"[index // 6 % 2], markersize=3.5, alpha=0.7)
            axes.plot(*points.mean(axis=0), "X", color=marks[-1].get_color(), ms=11, mec="black")
        axes.set(aspect="equal", xticks=[], yticks=[])
        figure.legend(marks, list(map(plain, self.epochs.labels)), loc="outside right upper")
        self.page.figure(
            figure,
            f"The RMS patterns of {len(mapped)} trials, placed without their labels so as to keep "
            f"their distances (stress {stress:.2f}). Crosses are the centroids.",
        )

    def _patterns(self) -> None:
        self.page.heading("Class patterns")
        labels, layout = self.epochs.labels, self.layout
        on_scalp = bool(layout and layout.scalp)
        # A head needs room for its names.
        columns, side_in = (min(len(labels), 3), 3.2) if on_scalp else (len(labels), 2.3)
        rows = len(self.bands) * math.ceil(len(labels) / columns)
        figure = new_figure(side_in * rows, min(side_in * columns + 1.2, 9.5))
        grid = figure.subplots(rows, columns, squeeze=False).reshape(len(self.bands), -1)
        for axes in grid[:, len(labels) :].flat:
            axes.set_visible(False)
        for row, band, features in zip(grid, self.bands, self.by_kind["rms"], strict=True):
            means = [features[self.epochs.classes == k].mean(axis=0) for k in range(len(labels))]
            patterns = np.array(means) - np.mean(means, axis=0)
            limit = max(np.abs(patterns).max(), 1e-9)
            for axes, label, pattern in zip(row, labels, patterns, strict=False):
                axes.set_title(f"{plain(label)}, {band_name(band)} Hz")
                values = pattern[layout.placed] if layout else pattern
                drawn = draw_map(
                    axes, layout, values, smooth=on_scalp, cmap="RdBu_r", vmin=-limit, vmax=limit
                )
                axes.label_outer()
            figure.colorbar(drawn, ax=row, label="SD across channels", shrink=0.8)
        self.page.figure(figure, "Each label's mean RMS pattern, less the mean of all the labels.")

    def _tables(self) -> None:
        epochs, page = self.epochs, self.page
        page.heading("The papers' classifiers")
        page.paragraph(
            "From here on the accuracies are those of Freeman's methods, held out in the same way. "
            "They describe the data and played no part in the result above. The best of many "
            "flatters, so test any setting that you pick from them on new data."
        )
        rows = []
        for kind, vectors in self.by_kind.items():
            said = [
                toolkit.held_out(np.hstack(vectors), epochs.classes, epochs.splits, classifier)
                for classifier in toolkit.CLASSIFIERS
            ]
            rows.append([kind, *(float((each == epochs.classes).mean()) for each in said)])
        page.table(["feature vector", *toolkit.CLASSIFIERS], rows)
        pairs = toolkit.pairwise_scores(self.features, epochs.classes, epochs.splits)
        page.table(
            ["pair (RMS, centroid)", "right", "trials", "binomial p"],
            [
                [
                    " and ".join(epochs.labels[k] for k in pair),
                    right,
                    n,
                    toolkit.binomial_p(right, n),
                ]
                for pair, (right, n) in pairs.items()
            ],
        )

    def _draw(
        self, axes: Axes, title: str, xlabel: str, curve: Callable[..., toolkit.Curve]
    ) -> None:
        """One line for each band."""
        for band in self.bands:
            axes.plot(*curve(band), marker=".", label=f"{band_name(band)} Hz")
        self._frame(axes, title, xlabel)

    def _frame(self, axes: Axes, title: str, xlabel: str) -> None:
        axes.axhline(self.chance, color=GREY, linestyle="--")
        axes.set(title=title, xlabel=xlabel, ylabel="accuracy", ylim=(0, 1.02))

    def _tuning(self) -> None:
        epochs, layout = self.epochs, self.layout
        self.page.heading("Tuning curves")
        figure = new_figure(5.0)
        (temporal, spatial), (level, duration) = figure.subplots(2, 2)
        centres = np.geomspace(8, min(80, epochs.rate_hz / 2.7), 9)
        curve = toolkit.band_tuning(epochs, [(0.75 * hz, 1.25 * hz) for hz in centres])
        temporal.plot(*curve, marker=".", color="black")
        self._frame(temporal, "Pass band, half as wide as its centre", "centre (Hz)")
        if layout and layout.shape:
            cuts = (np.geomspace(0.04, 0.7, 7) / layout.pitch_mm).tolist()
            self._draw(
                spatial,
                "Spatial low-pass",
                "cut-off (cycles/mm)",
                lambda band: toolkit.spatial_tuning(epochs, band, layout, cuts),
            )
        else:
            spatial.text(
                0.5, 0.5, "A spatial filter needs a grid or a line (--layout).", ha="center"
            )
            spatial.set_axis_off()
        quantiles, least_ms = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95), (0, 10, 20, 30, 45, 60)
        self._draw(
            level,
            "He threshold",
            "quantile",
            lambda b: toolkit.threshold_tuning(epochs, b, quantiles),
        )
        self._draw(
            duration, "Least duration", "ms", lambda b: toolkit.duration_tuning(epochs, b, least_ms)
        )
        level.legend()
        self.page.figure(figure, "Dashes mark chance. A trial with no frame of He counts as wrong.")

    def _over_channels_and_time(self) -> None:
        epochs = self.epochs
        self.page.heading("Channel deletion, and the course of a trial")
        figure = new_figure(2.9)
        deletion, scan, distance = figure.subplots(1, 3)
        self._draw(
            deletion, "Deletion curve", "channels kept", lambda b: toolkit.deletion_curve(epochs, b)
        )
        deletion.legend()
        seconds = "s from the trial's start"
        self._draw(scan, "Stepped window", seconds, lambda band: toolkit.stepped_scan(epochs, band))
        for band in self.bands:
            times, distances = toolkit.dissimilarity(epochs, band)
            distance.plot(times, distances.mean(axis=0))
        distance.set(title="Dissimilarity", xlabel=seconds, ylabel="distance")
        self.page.figure(
            figure,
            "Left: random subsets of the channels. Middle: a window of 128 ms every 64 ms. "
            "Right: the patterns' mean distance from those before the trials.",
        )
