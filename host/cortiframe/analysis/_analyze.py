"""`analyze`: one recording to tables and a report, in two passes and bounded memory."""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe._core.outputs import check_new, new_file, new_folder
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Band, PathLike
from cortiframe.analysis._pipeline import tables
from cortiframe.analysis._pipeline.cleaning import Piece
from cortiframe.analysis._pipeline.preflight import Plan
from cortiframe.analysis._pipeline.results import BandResults, Results
from cortiframe.analysis._pipeline.settings import Settings
from cortiframe.analysis._pipeline.thresholds import first_pass
from cortiframe.analysis._pipeline.time_course import TimeCourse
from cortiframe.analysis._pipeline.totals import BandTotals, add_piece
from cortiframe.analysis.inputs import LayoutLike
from cortiframe.analysis.surrogates import SURROGATES, seamless_surrogate
from cortiframe.files import as_signal


def analyze(
    signal: Any,
    out_dir: PathLike,
    *,
    bands: Sequence[Band] | None = None,
    layout: LayoutLike = None,
    title: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Run the whole zero-phase analysis of a path, a `Signal` or an MNE `Raw`.

    Writes report.html, frames.csv, patterns.csv, cones.csv, course.csv and summary.json to
    `out_dir`, and returns the summary. Its `left_out` gives the reason for each measure that
    the data do not allow. The other keywords are the fields of `Settings`.
    """
    chosen = Settings(bands=bands, layout=layout, **settings)
    tell = progress or silent
    if title is None:
        title = Path(signal).name if isinstance(signal, str | os.PathLike) else "a recording"
    names = [*tables.NAMES, "report.html", "summary.json", *["film.gif"] * chosen.film]
    if Path(out_dir).is_dir():
        for name in names:
            check_new(Path(out_dir, name), overwrite=overwrite)

    tell("checking the channels", 0.0)
    plan = Plan(as_signal(signal), chosen)
    folder = new_folder(out_dir, names, overwrite=overwrite)
    thresholds, shown = first_pass(plan, lambda done: tell("setting the thresholds", done))
    kinds = list(SURROGATES) if chosen.surrogates else []
    found = [
        BandResults(
            BandTotals(plan, band, thresholds.get(band)),
            {kind: BandTotals(plan, band, thresholds.get(band)) for kind in kinds},
        )
        for band in plan.bands
    ]
    course, rng = TimeCourse(plan), np.random.default_rng(chosen.seed)
    with ExitStack() as stack:
        files = tables.Tables(stack, folder, plan.signal.channel_names, plan.used, overwrite)
        for index, piece in enumerate(plan.pieces):
            tell("finding frames and cones", index / len(plan.pieces))
            _add_recording(plan, piece, found, course, files)
            for kind in kinds if found else ():
                # Every piece gets the same channel order, and its own phases and cuts.
                seed = chosen.seed if kind == "channel order" else rng
                uv = plan.pieces.smoothed(seamless_surrogate(piece.uv, piece.clean, kind, seed))
                add_piece([band.surrogates[kind] for band in found], piece, uv)
        tell("drawing the report", 0.0)
        findings = Results(plan, course, found, shown)
        files.add_course(findings.columns)
        return _write_report(stack, findings, folder, title, overwrite)


def _add_recording(
    plan: Plan, piece: Piece, found: list[BandResults], course: TimeCourse, files: tables.Tables
) -> None:
    course.add(piece)
    finds = add_piece([band.recording for band in found], piece, plan.pieces.smoothed(piece.uv))
    named_frames, named_cones = [], []
    for band, (frames, cones) in zip(found, finds, strict=True):
        band.keep(cones)
        course.add_cones(cones)
        name = band_name(band.recording.band)
        named_frames += [(name, frame) for frame in frames]
        named_cones += [(name, cone) for cone in cones]
    files.add(named_frames, named_cones)


def _write_report(
    stack: ExitStack, findings: Results, folder: Path, title: str, overwrite: bool
) -> dict[str, Any]:
    from cortiframe.analysis._report.film import write_film
    from cortiframe.analysis._report.page import build_page
    from cortiframe.analysis._report.summary import opening

    def scratch(name: str) -> Path:
        return stack.enter_context(new_file(folder / name, overwrite=overwrite))

    if findings.plan.settings.film:
        with findings.plan.optional("the film"):
            write_film(findings, folder / "film.gif", overwrite=overwrite)
    summary = findings.summary()
    summary["findings"] = opening(summary, findings.plan.settings)
    build_page(findings, summary, title).save(scratch("report.html"))
    # Through text and back, so that what is returned is what was stored, and strict JSON.
    text = json.dumps(summary, default=lambda value: np.asarray(value).tolist())
    summary = json.loads(text, parse_constant=lambda _: None)
    scratch("summary.json").write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
    return summary | {"report": str(folder / "report.html")}
