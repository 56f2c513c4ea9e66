"""`cortiframe export`: a recording in another format."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from cortiframe._core.text import counted
from cortiframe_cli import console, options
from cortiframe_cli.file_options import File, print_notes, protect_inputs


def export(
    source: File,
    out: Annotated[Path, Argument(help="Ends in .bdf, .edf, .fif, .vhdr or .bids.")],
    channels: options.Channels = None,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Convert a recording, with its events, gaps and electrode positions, by OUT's ending."""
    from cortiframe.export import export as write
    from cortiframe.export.bids import recordings_in
    from cortiframe.files import open_signal
    from cortiframe.layout import parse_layout

    signal = open_signal(source, channels=channels, rate_hz=rate, unit=unit)
    protect_inputs([source], [out, *recordings_in(out)])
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
