"""`cortiframe report`: what a run did."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from cortiframe_cli import console, options
from cortiframe_cli.file_options import OutFolder, print_notes


def report(
    recording: Annotated[Path, Argument(help="A recording from `cortiframe run --record`.")],
    out: OutFolder,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Say whether a run did its job, in report.html, and list its events in events.csv."""
    from cortiframe.run_report import report_run

    with console.progress() as progress:
        result = report_run(recording, out, seed=seed, overwrite=overwrite, progress=progress)
    print_notes(result["notes"])
    text = "\n".join([*result["findings"], f"See {result['report']}"])
    console.emit(result, text, as_json=as_json)
