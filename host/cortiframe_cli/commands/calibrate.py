"""`cortiframe calibrate`: fit a model of a rhythm, with no labels."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from cortiframe._core.bands import band_name
from cortiframe._core.outputs import check_new
from cortiframe_cli import console, options
from cortiframe_cli.file_options import open_files, print_notes, protect_inputs

if TYPE_CHECKING:
    from cortiframe.classification import Model

_FIGURES = ("phase_sd_deg", "phase_bias_deg", "noise_sd_deg", "peak_hz", "peak_db", "has_rhythm")


def calibrate(
    files: Annotated[list[Path], Argument(help="Files or recordings that show the rhythm.")],
    band: Annotated[str, Option(metavar="LOW-HIGH", help="The rhythm's band in Hz.")],
    out: Annotated[Path, Option("-o", "--out", help="The model file to write.")],
    channels: options.Channels = None,
    phases: Annotated[
        list[float] | None,
        Option("--phase", metavar="DEG", help="0 is the peak, 180 the trough; may repeat."),
    ] = None,
    burst: Annotated[bool, Option("--burst", help="Decide `burst` on high amplitude.")] = False,
    frames: Annotated[bool, Option("--frames", help="Decide `frame` on high He.")] = False,
    laplacian: Annotated[
        bool, Option("--laplacian", help="Use the first channel less the mean of the others.")
    ] = False,
    lead_ms: Annotated[float, Option(help="Decide each phase at least this early.")] = 10.0,
    quantile: Annotated[
        float | None,
        Option(help="Decide only above it: 0.5 for a phase, 0.94 for a burst, 0.8 for frames."),
    ] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit a model that aims at a rhythm's phase, or finds its bursts, with no labels."""
    from cortiframe import classification
    from cortiframe.files.levels import check_counts

    passed = (options.parse_bands([band]) or [])[0]
    protect_inputs(files, [out], events)
    check_new(out, overwrite=overwrite)
    signals = open_files(files, channels, rate, unit, events, stream, decimate)
    for signal in signals:
        check_counts(signal)
    with console.progress() as progress:
        model = classification.calibrate(
            signals,
            passed,
            channels=None if channels is None else signals[0].channel_names,
            phases=phases,
            burst=burst,
            frames=frames,
            laplacian=laplacian,
            lead_ms=lead_ms,
            quantile=quantile,
            progress=progress,
        )
    facts = model.training
    facts["files"] = [file.name for file in files]
    model.save(out, overwrite=overwrite)
    print_notes([*(note for signal in signals for note in signal.notes), *facts["notes"]])
    result = {"path": out, **{name: facts.get(name) for name in _FIGURES}, **model.describe()}
    console.emit(result, f"{out}: {_text(model)}", as_json=as_json)


def _text(model: "Model") -> str:
    facts, n = model.training, len(model.channel_names)
    where = {
        "channel": "at {0}",
        "laplacian": "at {0} less the mean of {2} more",
        "found": "in a spatial filter of {1} channels, with the sign that it has at {0}",
    }.get(facts.get("spatial", ""), "over {1} channels")
    lines = [
        f"{', '.join(model.labels)} of {band_name(model.bands[0])} Hz "
        f"{where.format(facts.get('sign_channel'), n, n - 1)}, from {facts['seconds']:.0f} s"
    ]
    if facts["has_rhythm"] is None:
        return lines[0]
    lines.append(f"peak: {facts['peak_db']:.1f} dB over the 1/f line, at {facts['peak_hz']:.3g} Hz")
    if None not in (facts["phase_sd_deg"], facts["noise_sd_deg"]):
        lines.append(
            f"held-out phase error, {model.settings['lead_ms']:g} ms ahead: "
            f"SD {facts['phase_sd_deg']:.0f}°, bias {facts['phase_bias_deg']:+.0f}° in "
            f"{facts['held_out_decisions']} decisions; 1/f noise would score "
            f"{facts['noise_sd_deg']:.0f}°"
        )
    lines.append("There is a rhythm." if facts["has_rhythm"] else "WARNING: no clear rhythm.")
    return "\n".join(lines)
