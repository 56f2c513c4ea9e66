"""`cortiframe analyze`: Freeman's analysis of one recording or many, as tables and a report."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import console, options
from cortiframe_cli.file_options import OutFolder, protect_inputs

# The library holds the defaults, so None here means "not given".
Number = float | None
Pair = tuple[float, float] | None


def _set(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def analyze(
    files: Annotated[list[Path], Argument(help="Recordings, or files of any supported format.")],
    out: OutFolder,
    labels: Annotated[
        str | None, _set("A,B", "Stimuli: test whether the frames around them tell which it was.")
    ] = None,
    window: Annotated[Pair, _set("START END", "Seconds around each stimulus [-1 1].")] = None,
    band: options.Bands = None,
    channels: options.Channels = None,
    layout: options.Layout = None,
    mains: options.Mains = "auto",
    rate: options.Rate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    reference: Annotated[str | None, _set("average|LIST", "Re-reference to their mean.")] = None,
    spatial_low_pass: Annotated[Number, _set("CYCLES/MM", "Spatial low-pass cut-off.")] = None,
    spatial_high_pass: Annotated[Number, _set("CYCLES/MM", "Spatial high-pass cut-off.")] = None,
    noisy_factor: Annotated[
        Number, _set("X", "Noisy: X times the median channel's SD [5].")
    ] = None,
    artefact_sd: Annotated[Number, _set("X", "Artefact: X usual SDs; inf for none [10].")] = None,
    marker: Annotated[Literal["he", "amplitude", "sdx"], Option(help="What marks frames.")] = "he",
    quantile: Annotated[Number, _set("0-1", "Quantile that sets the threshold [0.75].")] = None,
    threshold: Annotated[Number, _set("VALUE", "Fixed threshold, in the marker's unit.")] = None,
    min_frame_ms: Annotated[Number, _set("MS", "Shortest frame [10].")] = None,
    baseline: Annotated[
        Pair, _set("START END", "Seconds that set threshold and reference.")
    ] = None,
    cone_method: Annotated[Literal["hilbert", "fourier"], Option(help="For phase.")] = "hilbert",
    cone_step_ms: Annotated[Number, _set("MS", "Time between phase maps [5].")] = None,
    cone_window_ms: Annotated[Number, _set("MS", "Fourier: the window [200].")] = None,
    cone_carrier_residual: Annotated[Number, _set("0-1", "Fourier: most power left [0.2].")] = None,
    cone_phase_sd: Annotated[Number, _set("RAD", "Most phase SD [1.6; published 0.5].")] = None,
    cone_sdx: Annotated[Number, _set("RAD", "Most SDx in 5 ms [0.1].")] = None,
    cone_min_power: Annotated[Number, _set("0-1", "Least share of nearby power [0.1].")] = None,
    cone_residual: Annotated[Number, _set("0-1", "Most variance left by the cone [0.3].")] = None,
    cone_plane_p: Annotated[Number, _set("P", "Level at which to beat a plane [1e-4].")] = None,
    cone_apex: Annotated[Number, _set("WIDTHS", "Farthest apex from the centre [2].")] = None,
    cone_jump: Annotated[Number, _set("PITCHES", "Most that an apex moves a step [1].")] = None,
    cone_min_steps: Annotated[int | None, _set("N", "Fewest steps that a cone lasts [3].")] = None,
    cone_velocity: Annotated[Pair, _set("LOW HIGH", "In m/s [0.1 10; published 1 10].")] = None,
    surrogates: Annotated[bool, Option(help="Compare with surrogate data.")] = True,
    show: Annotated[Number, _set("SECONDS", "Where the report's excerpt starts.")] = None,
    gif: Annotated[
        bool, Option("--gif", help="Also write amplitude and phase as film.gif.")
    ] = False,
    weighted_raster: Annotated[
        bool, Option("--weighted-raster", help="Stress the phase jumps at low amplitude.")
    ] = False,
    unwrap: Annotated[Literal["2pi", "pi"], Option(help="For the raster of phase jumps.")] = "2pi",
    singularities: Annotated[
        bool, Option("--singularities", help="Also list every null spike and vortex.")
    ] = False,
    jobs: Annotated[int, Option(min=1, metavar="N", help="Files to analyse at once.")] = 1,
    scheduler: Annotated[str | None, _set("ADDRESS", "Work on this Dask cluster.")] = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> int:
    """Find frames, phase cones and spectra, beside surrogates; write tables and report.html.

    With several files, each gets a folder inside DIR, and one that fails stops no other.
    """
    from cortiframe import analysis
    from cortiframe.analysis._batch import tables_written
    from cortiframe.analysis._pipeline.settings import settings_among
    from cortiframe.files import open_signal

    if window and labels is None:
        raise CortiframeError("--window is the span around each stimulus, so it needs --labels")
    criteria = _given(
        method=cone_method,
        step_ms=cone_step_ms,
        window_ms=cone_window_ms,
        carrier_residual=cone_carrier_residual,
        phase_sd_rad=cone_phase_sd,
        sdx_rad=cone_sdx,
        min_power=cone_min_power,
        residual=cone_residual,
        plane_p=cone_plane_p,
        apex_widths=cone_apex,
        jump_pitches=cone_jump,
        min_steps=cone_min_steps,
        velocity_m_s=cone_velocity,
    )
    settings = _given(
        bands=options.parse_bands(band),
        layout=layout,
        reference=reference,
        spatial_low_pass=spatial_low_pass,
        spatial_high_pass=spatial_high_pass,
        noisy_factor=noisy_factor,
        artefact_sd=artefact_sd,
        marker=marker,
        quantile=quantile,
        threshold=threshold,
        min_frame_ms=min_frame_ms,
        baseline_s=baseline,
        labels=None if labels is None else options.parse_labels(labels),
        window_s=window,
        cones=analysis.ConeCriteria(**criteria),
        surrogates=surrogates,
        show_s=show,
        film=gif,
        weighted_raster=weighted_raster,
        unwrap=unwrap,
        singularities=singularities,
        seed=seed,
        overwrite=overwrite,
    )
    settings["mains"] = options.parse_mains(mains)
    protect_inputs(files, tables_written(files, out, settings_among(settings)), events)
    reading = _given(
        channels=channels, rate_hz=rate, unit=unit, events=events, stream=stream, decimate=decimate
    )
    with console.progress() as settings["progress"]:
        if len(files) > 1 or scheduler:
            where = _given(jobs=jobs, scheduler=scheduler)
            results = analysis.analyze_files(files, out, **where, **reading, **settings)
        else:
            signal = open_signal(files[0], **reading)
            results = [analysis.analyze(signal, out, title=files[0].name, **settings)]
    if len(results) > 1:
        return _emit_many(results, out, as_json)
    if "error" in (result := results[0]):
        raise CortiframeError(result["error"])
    lines = [_verdict(result), *result["findings"], *result["notes"], f"Report: {result['report']}"]
    console.emit(result, "\n".join(lines), as_json=as_json)
    return 0


def _verdict(result: dict[str, Any]) -> str:
    return " ".join(result["verdict"]["sentences"])


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _emit_many(results: list[dict[str, Any]], out: Path, as_json: bool) -> int:
    done = [result for result in results if "error" not in result]
    failed = [result for result in results if "error" in result]
    totals = {key: sum(result[key] for result in done) for key in ("n_frames", "n_cones")}
    rows = [(one["file"], one["n_frames"], one["n_cones"], one["report"]) for one in done]
    text = console.table(("file", "frames", "cones", "report, with the surrogates"), rows)
    for one in done:
        if "experiment" in one:
            text += f"\n{one['file']}: {_verdict(one)}"
    console.emit({**totals, "n_failed": len(failed), "files": results}, text, as_json=as_json)
    for result in failed:
        console.note(f"failed: {result['file']}: {result['error']}")
    if failed:
        console.note(
            f"error: {len(failed)} of {len(results)} files failed; see {out / 'files.csv'}"
        )
    return 2 if failed else 0
