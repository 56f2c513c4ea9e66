"""`cortiframe bench decisions`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from cortiframe_cli import console, options

if TYPE_CHECKING:
    from cortiframe_benchmarks.decisions.measure import Row

_LEGEND = """\
Accuracies are at known times, with each label counted alike. Other figures are live: causal, and
blind to the events' times. `sequential` has its default settings, but is set for 3 false decisions
a minute on the fists. The live rivals' thresholds are chosen on the test, which flatters them."""


def decisions(
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder of real recordings; else only simulations."),
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run this section alone, such as fists; may repeat."),
    ] = None,
    design: Annotated[
        bool, Option("--design", help="Use the data that are for tuning, not those set aside.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Score the default method on simulated and real brains, beside its rivals (minutes)."""
    from cortiframe_benchmarks.decisions.measure import METHODS, measure

    with console.progress() as progress:
        rows = measure(data, only or (), design, progress)
    facts = {
        "data": "design" if design else "set aside",
        "rows": [
            {"name": r.name, "figures": r.figures, "target": r.target, "met": r.met} for r in rows
        ],
        "missed": [row.name for row in rows if not row.met],
    }
    table = console.table(("test", *METHODS, "rival", "target", ""), map(_cells, rows))
    which = (
        "These are the data that the method was tuned on."
        if design
        else "These data are set aside."
    )
    console.emit(facts, f"{table}\n\n{_LEGEND}\n{which}", as_json=as_json)


def _cells(row: "Row") -> tuple[str, ...]:
    texts = [(name, row.form.format(**figures)) for name, figures in row.figures.items()]
    rivals = "; ".join(f"{name}: {text}" for name, text in texts[2:])
    return row.name, texts[0][1], texts[1][1], rivals, row.target, "met" if row.met else "MISSED"
