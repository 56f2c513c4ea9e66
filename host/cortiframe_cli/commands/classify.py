"""`cortiframe classify`: the live path over a file."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cortiframe_cli import console, options
from cortiframe_cli.commands.train import FalseRate, MinConfidence, check_one_limit, limited
from cortiframe_cli.file_options import File, open_with_source, print_notes, protect_inputs


def classify(
    file: File,
    model_path: Annotated[
        Path | None,
        Option("--model", help="A model from `cortiframe train`; by default the recording's own."),
    ] = None,
    out: Annotated[Path | None, Option("-o", "--out", help="The CSV file of decisions.")] = None,
    min_confidence: MinConfidence = None,
    false_per_minute: FalseRate = None,
    channels: options.Channels = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make the decisions that a live run would, and score them if the file has the labels."""
    from cortiframe._core.decisions import DECISION_COLUMNS
    from cortiframe._core.outputs import check_new, write_table
    from cortiframe.classification import load_model
    from cortiframe.classification.model import stored_model
    from cortiframe.classification.replay import against_live, replay

    check_one_limit(min_confidence, false_per_minute)
    given = load_model(model_path) if model_path else None
    if out:
        protect_inputs([file, model_path or file], [out], events)
        check_new(out, overwrite=overwrite)
    signal, source = open_with_source(
        file, channels, rate, unit, events=events, stream=stream, decimate=decimate
    )
    model = given or stored_model(source)
    model = limited(model, min_confidence, false_per_minute)
    with console.progress() as progress:
        decisions, result = replay(signal, model, progress)
    if out:
        write_table(out, DECISION_COLUMNS, (d.row() for d in decisions), overwrite=overwrite)
    result |= against_live(source, model, decisions)
    if result["same_model"] is False:
        result["notes"].append("this is not the model, or not the confidence, that the run used")
    print_notes(result["notes"])
    counts = ", ".join(f"{label} ({n})" for label, n in result["by_label"].items())
    text = f"{out or file}: {len(decisions)} decisions in {signal.duration_s:.1f} s: {counts}"
    if score := result["score"]:
        text += f"\nof {score['planted']} labelled, {score['right']} right: F1 {score['f1']:.3f}"
        text += f", {result['false_per_minute']:.1f} false a minute"
        if score["right"]:
            text += f", a median {1000 * score['median_delay_s']:.0f} ms after the cue"
    if result["equals_live"]:
        text += f"\nthe replay equals the {result['live_decisions']} decisions made live"
    elif result["equals_live"] is False:
        text += (
            f"\nthe replay differs from the {result['live_decisions']} decisions made live, "
            f"first at {result['first_difference_s']:.2f} s"
        )
    console.emit({"path": out, **result}, text, as_json=as_json)
