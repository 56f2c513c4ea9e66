"""`cortiframe export`: a recording in another format."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cortiframe._core.text import counted
from cortiframe.errors import CortiframeError
from cortiframe_cli import console, options
from cortiframe_cli.file_options import File, print_notes, protect_inputs


def export(
    source: File,
    out: Annotated[Path, Argument(help="Ends in .bdf, .edf, .fif, .vhdr, .nwb or .bids.")],
    channels: options.Channels = None,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    facts: Annotated[
        list[str] | None,
        Option("--fact", metavar="NAME=VALUE", help="Such as species=Mus musculus; may repeat."),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Convert a recording, with its events, gaps and electrode positions, by OUT's ending."""
    from cortiframe.export import export as write
    from cortiframe.export.bids import recordings_in
    from cortiframe.files import open_signal
    from cortiframe.layout import parse_layout

    signal = open_signal(
        source,
        channels=channels,
        rate_hz=rate,
        unit=unit,
        events=events,
        stream=stream,
        decimate=decimate,
    )
    protect_inputs([source], [out, *recordings_in(out)], events)
    signal.metadata |= _parse_facts(facts or [])
    notes = [*signal.notes, *(f"Left out {name}: {why}." for name, why in signal.left_out.items())]
    if layout is not None:
        given = parse_layout(layout, signal.channel_names)
        signal.positions_mm = given.stated_mm
        notes += given.notes
    with console.progress() as progress:
        notes += write(signal, out, overwrite=overwrite, progress=progress)
    print_notes(notes)
    result = {
        "path": out,
        "n_channels": signal.n_channels,
        "rate_hz": signal.rate_hz,
        "n_samples": signal.n_samples,
        "n_annotations": len(signal.annotations),
        "n_gaps": len(signal.gaps),
        "notes": notes,
    }
    text = (
        f"Wrote {out}: {signal.n_channels} channels, {signal.duration_s:.1f} s, "
        f"{counted(len(signal.annotations), 'annotation')}, {counted(len(signal.gaps), 'gap')}."
    )
    console.emit(result, text, as_json=as_json)


def _parse_facts(texts: list[str]) -> dict[str, str]:
    from cortiframe.export.nwb import FACTS

    facts = {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}
    for name, value in facts.items():
        if name not in FACTS or not value.strip():
            raise CortiframeError(
                f"--fact {name} must be NAME=VALUE, for one of {', '.join(FACTS)}"
            )
    return facts
