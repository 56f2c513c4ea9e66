"""`cortiframe bench paper`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from cortiframe_cli import console, options

_NOTES = {
    "calibration": "The default is the strength nearest to the published 63% at known times.",
    "seizures": "Freeman and others (2006), Table 2. Its array was 8 times finer than these.",
    "resetting": "Freeman, Burke and Holmes (2003). The peak is sought at 8 to 12 Hz, so noise has "
    "one too.\nover_control is its height over that of a copy shifted in time.",
}


def paper(
    seeds: Annotated[int, Option(min=1, max=200, help="Reruns of the paper.")] = 20,
    strength: Annotated[
        float | None, Option(min=0.1, max=100, help="The frames' strength; else the default.")
    ] = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Also show how the default strength was set.")
    ] = False,
    seizures: Annotated[
        Path | None, Option(metavar="DIR", help="Also rerun the paper on cones, on this ECoG.")
    ] = None,
    resetting: Annotated[
        Path | None, Option(metavar="DIR", help="Also rerun the paper on resetting, on eegmmidb.")
    ] = None,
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
    from cortiframe_benchmarks.paper import resetting as on_resetting
    from cortiframe_benchmarks.paper import seizures as on_cones

    if causal:
        new_folder(causal, [live.PLOT], overwrite=overwrite)
    result: dict[str, Any] = {"seeds": seeds, "strength": strength or DEFAULT_STRENGTH}
    with console.progress() as progress:
        if eegmmidb:
            result["eegmmidb"] = motor.compare(eegmmidb, progress)
        if seizures:
            result["seizures"] = on_cones.measure(seizures, progress)
        if resetting:
            result["resetting"] = on_resetting.measure(resetting, progress)
        if calibrate:
            result["calibration"] = reproduction.calibration(progress)
        result["figures"] = reproduction.reproduce(seeds, result["strength"], progress)
        if causal:
            result["causal"] = live.measure(min(seeds, 5), progress)
            result["plot"] = live.plot(result["causal"], causal, overwrite=overwrite)
    console.emit(result, _text(result), as_json=as_json)


def _spread(mean: float | None, sd: float | None) -> str:
    return "" if mean is None else f"{mean:.3g}" + (f" ± {sd:.2g}" if sd else "")


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        return _spread(*value)
    return f"{value:.3g}" if isinstance(value, float) else "" if value is None else value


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
    for name, note in _NOTES.items():
        if found := result.get(name):
            columns = list(found[-1])
            lines = [[_cell(row.get(column)) for column in columns] for row in found]
            parts.append(f"{console.table(columns, lines)}\n{note}")
    return "\n\n".join(parts)
