"""`cortiframe evaluate`: held-out accuracy by trial."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from cortiframe_cli import console, options
from cortiframe_cli.commands.train import FalseRate, Files, Method, print_warnings
from cortiframe_cli.file_options import open_files, print_notes, protect_inputs


def evaluate(
    files: Files,
    labels: options.Labels,
    out: Annotated[Path | None, Option("-o", "--out", help="A folder for the report.")] = None,
    method: Method = "sequential",
    bands: options.Bands = None,
    window: options.Window = None,
    folds: Annotated[int, Option(min=2, help="Runs of trials, in a single file.")] = 5,
    permutations: Annotated[int, Option(min=1, help="Shuffles behind the p-value.")] = 499,
    false_per_minute: FalseRate = None,
    channels: options.Channels = None,
    layout: options.Layout = None,
    mains: options.Mains = "auto",
    rate: options.Rate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Measure accuracy on held-out trials: one file out at a time, or folds of a single file."""
    from cortiframe import classification
    from cortiframe._core.labels import typed_labels
    from cortiframe._core.outputs import new_folder
    from cortiframe.classification._report import FILES, write_report
    from cortiframe.layout import layout_of

    names, passed = options.parse_labels(labels), options.parse_bands(bands)
    signals = open_files(files, channels, rate, unit, events, stream, decimate)
    names = typed_labels(names, signals)
    places = layout_of(signals[0], layout) if out or layout else None
    if out and out.exists():
        protect_inputs(files, [out / name for name in FILES], events)
        new_folder(out, FILES, overwrite=overwrite)
    with console.progress() as progress:
        result = classification.evaluate(
            signals,
            names,
            method=method,
            bands=passed,
            window=window,
            mains=options.parse_mains(mains),
            folds=folds,
            permutations=permutations,
            false_per_minute=false_per_minute,
            seed=seed,
            progress=progress,
        )
        sources = [file.name for file in files]
        page = out and write_report(
            result, out, names=sources, layout=places, overwrite=overwrite, progress=progress
        )
    facts: dict[str, Any] = result.summary() | {"report": page}
    read = [note for signal in signals for note in signal.notes]
    print_notes([*read, *result.examples.notes])
    print_warnings(facts["warnings"])
    console.emit(facts, _text(facts), as_json=as_json)


def _text(facts: dict[str, Any]) -> str:
    from cortiframe.classification.held_out import sentence

    low, high = facts["interval_95"]
    rows = [(label, *row) for label, row in zip(facts["labels"], facts["confusion"], strict=True)]
    lines = [
        console.table(("true \\ named", *facts["labels"]), rows),
        f"accuracy {facts['accuracy']:.1%} of {facts['n_trials']} held-out trials "
        f"(95% interval {low:.1%} to {high:.1%}); chance {facts['chance']:.1%}; "
        f"permutation p = {facts['p_value']:.2g}",
        f"with each label counted alike, {facts['balanced_accuracy']:.1%}",
    ]
    if facts["live"]:
        lines.append(sentence(facts["live"]))
    return "\n".join(lines + [f"report: {facts['report']}"] * bool(facts["report"]))
