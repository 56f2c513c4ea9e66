"""`cortiframe bench paper`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from cortiframe_cli import console, options


def paper(
    seeds: Annotated[int, Option(min=1, max=200, help="Reruns of the paper.")] = 20,
    causal: Annotated[
        Path | None,
        Option(metavar="DIR", help="Also score both live methods, and plot F1 there (minutes)."),
    ] = None,
    eegmmidb: Annotated[
        Path | None, Option(metavar="DIR", help="Also compare with MNE and pyRiemann on these.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rerun Freeman's (2006) simulation, and print each published figure beside ours."""
    from cortiframe._core.outputs import new_folder
    from cortiframe.simulation import DEFAULT_STRENGTH
    from cortiframe_benchmarks.paper import causal as live
    from cortiframe_benchmarks.paper import motor, reproduction

    if causal:
        new_folder(causal, [live.PLOT], overwrite=overwrite)
    result: dict[str, Any] = {"seeds": seeds, "strength": DEFAULT_STRENGTH}
    with console.progress() as progress:
        if eegmmidb:
            result["eegmmidb"] = motor.compare(eegmmidb, progress)
        result["figures"] = reproduction.reproduce(seeds, progress=progress)
        if causal:
            result["causal"] = live.measure(min(seeds, 5), progress)
            result["plot"] = live.plot(result["causal"], causal, overwrite=overwrite)
    console.emit(result, _text(result), as_json=as_json)


def _spread(mean: float | None, sd: float | None) -> str:
    return "" if mean is None else f"{mean:.3g}" + (f" ± {sd:.2g}" if sd else "")


def _live(score: dict[str, Any]) -> str:
    if score["f1"] is None:
        return f"{score['decisions']:.1f} decisions a minute"
    return f"F1 {score['f1']:.3f} at {score['median_ms'] or 0:.0f} ms"


def _text(result: dict[str, Any]) -> str:
    rows = [
        (
            row["name"],
            _spread(row["published"], row["published_sd"]),
            *(_spread(s["mean"], s["sd"]) if s else "" for s in (row["ours"], row["held_out"])),
            row["verdict"],
        )
        for row in result["figures"]
    ]
    parts = [
        console.table(("figure", "published", "ours", "held out", ""), rows),
        f"Mean ± SD over {result['seeds']} seeds.\n"
        "Ours: as the paper does it, scoring the frames that it trained on.\n"
        f"Calibrated: the frame strength ({result['strength']:g}) or He's threshold was set so.\n"
        "Reproduced: within two published SDs, or within 10% where the paper gives none.",
    ]
    for name, table, cell in (
        ("causal", result.get("causal", {}).get("conditions"), _live),
        ("eegmmidb", result.get("eegmmidb"), "{:.3f}".format),
    ):
        if table:
            cells = [(key, *map(cell, row.values())) for key, row in table.items()]
            parts.append(console.table((name, *next(iter(table.values()))), cells))
    return "\n\n".join(parts)
