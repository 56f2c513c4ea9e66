"""`analyze`: one recording to tables and a report, in two passes and bounded memory."""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe._core.mains_lines import Mains
from cortiframe._core.outputs import check_new, new_file, new_folder
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Band, PathLike
from cortiframe.analysis._pipeline import tables
from cortiframe.analysis._pipeline.band_totals import BandTotals, add_segment
from cortiframe.analysis._pipeline.cleaning import Segment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.results import BandResults, Results
from cortiframe.analysis._pipeline.settings import Settings, settings_among
from cortiframe.analysis._pipeline.thresholds import first_pass
from cortiframe.analysis._pipeline.time_course import TimeCourse
from cortiframe.analysis.cone_criteria import ConeCriteria
from cortiframe.analysis.frames import Marker
from cortiframe.analysis.inputs import LayoutLike
from cortiframe.analysis.surrogates import SURROGATES, seamless_surrogate
from cortiframe.files import as_signal


def analyze(
    signal: Any,
    out_dir: PathLike,
    *,
    bands: Sequence[Band] | None = Settings.bands,
    layout: LayoutLike = Settings.layout,
    mains: Mains = Settings.mains,
    reference: str | None = Settings.reference,
    spatial_low_pass: float | None = Settings.spatial_low_pass,
    spatial_high_pass: float | None = Settings.spatial_high_pass,
    noisy_factor: float = Settings.noisy_factor,
    artefact_sd: float = Settings.artefact_sd,
    marker: Marker = Settings.marker,
    quantile: float = Settings.quantile,
    threshold: float | None = Settings.threshold,
    min_frame_ms: float = Settings.min_frame_ms,
    baseline_s: tuple[float, float] | None = Settings.baseline_s,
    cones: ConeCriteria = Settings.cones,
    surrogates: bool = Settings.surrogates,
    show_s: float | None = Settings.show_s,
    film: bool = Settings.film,
    seed: int = Settings.seed,
    title: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run the whole zero-phase analysis of a path, a `Signal` or an MNE `Raw`.

    Writes report.html, frames.csv, patterns.csv, cones.csv, course.csv and summary.json to
    `out_dir`, and returns the summary. Its `left_out` gives the reason for each measure that
    the data do not allow. The other keywords are the fields of `Settings`.
    """
    chosen = settings_among(locals())
    tell = progress or silent
    if title is None:
        title = Path(signal).name if isinstance(signal, str | os.PathLike) else "a recording"
    names = [*tables.NAMES, "report.html", "summary.json", *["film.gif"] * chosen.film]
    if Path(out_dir).is_dir():
        for name in names:
            check_new(Path(out_dir, name), overwrite=overwrite)

    tell("checking the channels", 0.0)
    prepared = PreparedSignal(as_signal(signal), chosen)
    folder = new_folder(out_dir, names, overwrite=overwrite)
    thresholds, shown = first_pass(prepared, lambda done: tell("setting the thresholds", done))
    kinds = list(SURROGATES) if chosen.surrogates else []
    found = [
        BandResults(
            BandTotals(prepared, band, thresholds.get(band)),
            {kind: BandTotals(prepared, band, thresholds.get(band)) for kind in kinds},
        )
        for band in prepared.bands
    ]
    time_course, rng = TimeCourse(prepared), np.random.default_rng(chosen.seed)
    with ExitStack() as stack:
        files = tables.Tables(
            stack, folder, prepared.signal.channel_names, prepared.used, overwrite
        )
        for index, segment in enumerate(prepared.segments):
            tell("finding frames and cones", index / len(prepared.segments))
            _add_recording(prepared, segment, found, time_course, files)
            for kind in kinds if found else ():
                # Every segment gets the same channel order, and its own phases and cuts.
                seed = chosen.seed if kind == "channel order" else rng
                uv = prepared.segments.smoothed(
                    seamless_surrogate(segment.uv, segment.clean, kind, seed)
                )
                add_segment([band.surrogates[kind] for band in found], segment, uv)
        tell("drawing the report", 0.0)
        results = Results(prepared, time_course, found, shown)
        files.add_time_course(results.columns)
        return _write_report(stack, results, folder, title, overwrite)


def _add_recording(
    prepared: PreparedSignal,
    segment: Segment,
    found: list[BandResults],
    time_course: TimeCourse,
    files: tables.Tables,
) -> None:
    time_course.add(segment)
    finds = add_segment(
        [band.recording for band in found], segment, prepared.segments.smoothed(segment.uv)
    )
    named_frames, named_cones = [], []
    for band, (frames, cones) in zip(found, finds, strict=True):
        band.keep(cones)
        time_course.add_cones(cones)
        name = band_name(band.recording.band)
        named_frames += [(name, frame) for frame in frames]
        named_cones += [(name, cone) for cone in cones]
    files.add(named_frames, named_cones)


def _write_report(
    stack: ExitStack, results: Results, folder: Path, title: str, overwrite: bool
) -> dict[str, Any]:
    from cortiframe.analysis._report.film import write_film
    from cortiframe.analysis._report.opening_sentences import opening_sentences
    from cortiframe.analysis._report.page import build_page

    def scratch(name: str) -> Path:
        return stack.enter_context(new_file(folder / name, overwrite=overwrite))

    if results.prepared.settings.film:
        with results.prepared.optional("the film"):
            write_film(results, folder / "film.gif", overwrite=overwrite)
    summary = results.summary()
    summary["findings"] = opening_sentences(summary, results.prepared.settings)
    build_page(results, summary, title).save(scratch("report.html"))
    # Through text and back, so that what is returned is what was stored, and strict JSON.
    text = json.dumps(summary, default=lambda value: np.asarray(value).tolist())
    summary = json.loads(text, parse_constant=lambda _: None)
    scratch("summary.json").write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
    return summary | {"report": str(folder / "report.html")}
