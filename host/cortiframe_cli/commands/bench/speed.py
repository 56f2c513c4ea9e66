"""`cortiframe bench speed`."""

from typing import Annotated, Any

from typer import Option

from cortiframe_cli import console
from cortiframe_cli.options import Json


def speed(
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run this section alone, such as chain; may repeat."),
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="A short run, too rough for its figures to be quoted.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Time the hot paths on one core, beside the best that other tools can do."""
    from cortiframe_benchmarks.speed import run

    with console.progress() as progress:
        result = run(only or (), quick=quick, progress=progress)
    parts = [f"{result['processor']}, one core, {result['kernel']} kernels"]
    for name, section in result["sections"].items():
        rows = console.table(("", "measured", "target", ""), map(_cells, section["rows"]))
        notes = [f"{row['name']}: {row['note']}" for row in section["rows"] if row["note"]]
        parts.append("\n".join([f"[{name}] {section['title']}", rows, *notes]))
    console.emit(result, "\n\n".join(parts), as_json=as_json)


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    value = row["value"]
    shown = "skipped" if value is None else f"{float(f'{value:.3g}'):,g} {row['unit']}".strip()
    return row["name"], shown, row["target"], {True: "met", False: "MISSED", None: ""}[row["met"]]
