"""`cortiframe bench night`."""

from typing import Annotated

from typer import Option

from cortiframe_cli import options
from cortiframe_cli.console import emit, progress, table
from cortiframe_cli.file_options import OutFolder


def night(
    out: OutFolder,
    minutes: Annotated[float, Option(min=2, help="Of samples.")] = 60.0,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> int:
    """Run long on the emulated board, with faults. Exits with 1 if report and pins disagree."""
    from cortiframe._core.outputs import new_folder
    from cortiframe_benchmarks.night import run_night

    folder = new_folder(out, ["night.rec", "report.html", "events.csv"])
    with progress() as report:
        result = run_night(folder, minutes, seed, report)
    rows = [[name, *pair, "yes" if ok else "NO"] for name, (*pair, ok) in result.checks.items()]
    lines = [*result.report["findings"], "", table(["", "the run", "the bench", "agree"], rows)]
    lines += [*result.problems[:5], "passed" if result.passed else "FAILED"]
    emit({"passed": result.passed, **vars(result)}, "\n".join(lines), as_json=as_json)
    return 0 if result.passed else 1
