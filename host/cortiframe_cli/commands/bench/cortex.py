"""`cortiframe bench cortex`."""

import math
from typing import Annotated, Any

from typer import Option

from cortiframe_cli import console, options

_VERDICTS = {None: "", True: "holds", False: "MISSED"}


def cortex(
    quick: Annotated[
        bool, Option("--quick", help="One sheet in place of three, and a minute for the hour.")
    ] = False,
    seed: options.Seed = 100,
    as_json: options.Json = False,
) -> int:
    """Measure what the KII cortex does, beside controls. Exits with 1 if a range is missed."""
    from cortiframe_benchmarks.cortex.measure import measure

    with console.progress() as progress:
        sections = measure(seed, quick, progress)
    rows = [
        {
            "section": title,
            "name": found[0].name,
            "values": [float(one.value) for one in found],
            "low": found[0].low if math.isfinite(found[0].low) else None,
            "high": found[0].high if math.isfinite(found[0].high) else None,
            "holds": None if found[0].holds is None else all(one.holds for one in found),
        }
        for title, sheets in sections.items()
        for found in zip(*sheets, strict=True)
    ]
    passed = all(row["holds"] is not False for row in rows)
    console.emit({"passed": passed, "findings": rows}, _text(rows), as_json=as_json)
    return 0 if passed else 1


def _wanted(low: float | None, high: float | None) -> str:
    if low is None:
        return "" if high is None else f"up to {high:.3g}"
    return f"{low:.3g} or more" if high is None else f"{low:.3g} to {high:.3g}"


def _text(rows: list[dict[str, Any]]) -> str:
    lines, title = [], None
    for row in rows:
        if row["section"] != title:
            lines.append((title := row["section"], "", "", ""))
        values = ", ".join(f"{value:.3g}" for value in row["values"])
        wanted = _wanted(row["low"], row["high"])
        lines.append((f"  {row['name']}", values, wanted, _VERDICTS[row["holds"]]))
    return (
        console.table(("", "each sheet", "wanted", ""), lines)
        + "\n\nThe sheet is cortiframe's own design, and was fitted to no recording. Accuracies are"
        "\nheld out, and chance is 50%. The surrogate is shared-phase noise. The twin is the same"
        "\ncortex with the same noise, but no board."
    )
