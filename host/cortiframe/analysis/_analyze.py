"""`analyze`: one recording to tables and a report, in two passes and bounded memory."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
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
from cortiframe.analysis._pipeline.experiment import Experiment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.results import BandResults, Results
from cortiframe.analysis._pipeline.settings import Settings, settings_among
from cortiframe.analysis._pipeline.thresholds import first_pass
from cortiframe.analysis._pipeline.time_course import TimeCourse
from cortiframe.analysis._pipeline.trial_frames import Trials
from cortiframe.analysis.cone_criteria import ConeCriteria
from cortiframe.analysis.frames import Marker
from cortiframe.analysis.inputs import LayoutLike
from cortiframe.analysis.resetting import Unwrap
from cortiframe.analysis.surrogates import STRICT, SURROGATES, seamless_surrogate
from cortiframe.files import as_signal
from cortiframe.report.source import name_of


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
    labels: Sequence[str] | None = Settings.labels,
    window_s: tuple[float, float] = Settings.window_s,
    cones: ConeCriteria = Settings.cones,
    surrogates: bool = Settings.surrogates,
    show_s: float | None = Settings.show_s,
    film: bool = Settings.film,
    seed: int = Settings.seed,
    weighted_raster: bool = Settings.weighted_raster,
    unwrap: Unwrap = Settings.unwrap,
    singularities: bool = Settings.singularities,
    title: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run the whole zero-phase analysis of one recording, and write its tables and report.

    The folder gets report.html, frames.csv, patterns.csv, cones.csv, course.csv and summary.json.
    Memory does not grow with the recording's length.

    Parameters
    ----------
    signal : Signal, mne.io.Raw or path-like
        The recording.
    out_dir : path-like
        The folder to write to, which is made if need be.
    bands : sequence of tuple of float, optional
        The pass bands in Hz. By default 12-30 and 25-55 Hz, as far as the rate allows.
    layout : Layout, str, path-like or array_like, optional
        A description such as "grid:8x8:0.79", a montage's name, an electrodes.tsv, or positions in
        mm. By default, the positions that the data state.
    mains : {50, 60, "auto", None}, default "auto"
        The mains frequency in Hz, "auto" to detect it, or None to leave any hum in.
    reference : str, optional
        "average", or the channels whose mean is subtracted, such as "A1,A2".
    spatial_low_pass, spatial_high_pass : float, optional
        The cut-offs of a spatial filter, in cycles/mm. They need a grid or a line.
    noisy_factor : float, default 5.0
        A noisy channel's SD is over this many times the median channel's.
    artefact_sd : float, default 10.0
        An artefact strays over this many of its channel's usual SDs.
    marker : {"he", "amplitude", "sdx"}, default "he"
        What marks a frame: He in µV², the spatial SD of amplitude in µV, or 1/SDx in ms/rad.
    quantile : float, default 0.75
        The quantile of the marker, in the baseline, that becomes the frames' threshold.
    threshold : float, optional
        A fixed threshold in the marker's unit, in place of the quantile.
    min_frame_ms : float, default 10.0
        The length of the shortest frame, in ms.
    baseline_s : tuple of float, optional
        The start and end, in seconds, of the span that sets the threshold (else the whole recording
        does) and the reference spectrum of the Kullback-Leibler entropy (else the first tenth
        does).
    labels : sequence of str, optional
        The texts of the annotations that mark two or more kinds of stimulus. The report then has
        the frames around them, as from `frame_experiment`, and the folder trial_frames.csv.
    window_s : tuple of float, default (-1.0, 1.0)
        The span in which those frames are looked for, in seconds from the stimulus.
    cones : ConeCriteria, optional
        How phase is measured, and the limits on a stable cone.
    surrogates : bool, default True
        Whether to repeat each measure on four kinds of surrogate data, as its control.
    show_s : float, optional
        The second at which the report's excerpt starts. By default, the clean middle.
    film : bool, default False
        Whether to write the excerpt's amplitude and phase as film.gif too.
    seed : int, default 0
        The seed of the random numbers.
    weighted_raster : bool, default False
        Whether the report's raster stresses the jumps at low amplitude, as in `phase_raster`.
    unwrap : {"2pi", "pi"}, default "2pi"
        How that raster unwraps phase. "pi" is blind to half turns.
    singularities : bool, default False
        Whether to list every null spike and vortex too, in null_spikes.csv and vortices.csv.
    title : str, optional
        The recording's name in the report. By default, the file's name.
    overwrite : bool, default False
        Whether to replace outputs that exist.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    dict
        What summary.json holds, and the path of the `report`. `bands` has each band's measures and
        its surrogates'. `left_out` gives the reason for each measure that the data do not allow.
        With `labels`, `experiment` is what `frame_experiment` returns, and `frame_accuracy` its
        headline.

    References
    ----------
    .. [1] Freeman, W. J. (2004). Derivation of EEG information from rates of change in order
       parameter and free energy dissipation. Annual International Conference of the IEEE EMBS.
    .. [2] Freeman, W. J., Holmes, M. D., West, G. A. and Vanhatalo, S. (2006). Dynamics of human
       neocortex that optimizes its stability and flexibility. International Journal of Intelligent
       Systems 21.

    Examples
    --------
    >>> from cortiframe import analyze, simulate
    >>> signal = simulate(4, grid=(3, 3))
    >>> summary = analyze(signal, "results", bands=[(12, 30)], surrogates=False)
    >>> summary["bands"][0]["band"], summary["n_frames"] > 0, summary["bad_channels"]
    ('12-30', True, {})
    """
    chosen = settings_among(locals())
    tell = progress or silent
    if title is None:
        title = name_of(signal)
    names = [
        *tables.table_names(chosen),
        "report.html",
        "summary.json",
        *["film.gif"] * chosen.film,
    ]
    if Path(out_dir).is_dir():
        for name in names:
            check_new(Path(out_dir, name), overwrite=overwrite)

    tell("checking the channels", 0.0)
    prepared = PreparedSignal(as_signal(signal), chosen)
    trials = None if chosen.labels is None else Trials(prepared)
    thresholds, shown = first_pass(prepared, lambda done: tell("setting the thresholds", done))
    experiment = None
    if trials:
        numbering = partial(tell, "numbering each trial's frames")
        experiment = Experiment(prepared, trials, thresholds, numbering)
    folder = new_folder(out_dir, names, overwrite=overwrite)
    kinds = list(SURROGATES) if chosen.surrogates else []
    found = [
        BandResults(
            BandTotals(prepared, band, thresholds.get(band), detailed=True),
            {
                kind: BandTotals(prepared, band, thresholds.get(band), detailed=kind == STRICT)
                for kind in kinds
            },
        )
        for band in prepared.bands
    ]
    time_course, rng = TimeCourse(prepared), np.random.default_rng(chosen.seed)
    with ExitStack() as stack:
        files = tables.Tables(stack, folder, prepared, overwrite)
        if experiment:
            files.add_trials(experiment)
        for index, segment in enumerate(prepared.segments):
            tell("finding frames and cones", index / len(prepared.segments))
            _add_recording(prepared, segment, found, time_course, files)
            for kind in kinds if found else ():
                # Every segment gets the same channel order, and its own phases and cuts.
                draws = seed if kind == "channel order" else rng
                uv = prepared.segments.smoothed(
                    seamless_surrogate(segment.uv, segment.clean, kind, draws)
                )
                add_segment([band.surrogates[kind] for band in found], segment, uv)
        tell("drawing the report", 0.0)
        results = Results(prepared, time_course, found, shown, experiment)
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
    for band, its in zip(found, finds, strict=True):
        band.keep(its.cones)
        time_course.add_cones(its.cones)
    files.add(list(zip(map(band_name, prepared.bands), finds, strict=True)))


def _write_report(
    stack: ExitStack, results: Results, folder: Path, title: str, overwrite: bool
) -> dict[str, Any]:
    from cortiframe.analysis._report.film import write_film
    from cortiframe.analysis._report.opening_sentences import opening_sentences
    from cortiframe.analysis._report.page import build_page
    from cortiframe.analysis._report.verdict import verdict

    def scratch(name: str) -> Path:
        return stack.enter_context(new_file(folder / name, overwrite=overwrite))

    if results.prepared.settings.film:
        with results.prepared.optional("the film"):
            write_film(results, folder / "film.gif", overwrite=overwrite)
    summary = results.summary()
    summary["verdict"] = verdict(summary)._asdict()
    summary["findings"] = opening_sentences(summary, results.prepared.settings)
    build_page(results, summary, title).save(scratch("report.html"))
    # Through text and back, so that what is returned is what was stored, and strict JSON.
    text = json.dumps(summary, default=lambda value: np.asarray(value).tolist())
    summary = json.loads(text, parse_constant=lambda _: None)
    scratch("summary.json").write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
    return summary | {"report": str(folder / "report.html")}
