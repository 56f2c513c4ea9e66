"""`cortiframe train`: fit a model to labelled files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from cortiframe._core.outputs import check_new
from cortiframe.errors import CortiframeError
from cortiframe_cli import console, options
from cortiframe_cli.file_options import open_files, print_notes, protect_inputs

if TYPE_CHECKING:
    from cortiframe.classification import Model

Files = Annotated[
    list[Path], Argument(help="Files or recordings. One without labels shows what rest is like.")
]
Method = Annotated[
    str, Option(metavar="sequential|matched|freeman", help="How frames are classified.")
]
MinConfidence = Annotated[
    float | None, Option(min=0, max=1, help="Abstain below this chance of being right.")
]
FalseRate = Annotated[
    float | None,
    Option(min=0, help="Abstain so as to make no more false decisions than this, held out."),
]


def check_one_limit(min_confidence: float | None, false_per_minute: float | None) -> None:
    if min_confidence is not None and false_per_minute is not None:
        raise CortiframeError("give --min-confidence or --false-per-minute, not both")


def limited(
    model: "Model", min_confidence: float | None, false_per_minute: float | None
) -> "Model":
    if false_per_minute is not None:
        return model.with_false_rate(false_per_minute)
    return model if min_confidence is None else model.with_min_confidence(min_confidence)


def train(
    files: Files,
    labels: options.Labels,
    out: Annotated[Path, Option("-o", "--out", help="The model file to write.")],
    method: Method = "sequential",
    bands: options.Bands = None,
    window: options.Window = None,
    min_confidence: MinConfidence = None,
    false_per_minute: FalseRate = None,
    channels: options.Channels = None,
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
    """Fit a model to the labelled frames or trials of some files."""
    from cortiframe import classification
    from cortiframe._core.labels import typed_labels
    from cortiframe.classification import held_out

    check_one_limit(min_confidence, false_per_minute)
    names, passed = options.parse_labels(labels), options.parse_bands(bands)
    protect_inputs(files, [out], events)
    check_new(out, overwrite=overwrite)
    signals = open_files(files, channels, rate, unit, events, stream, decimate)
    names = typed_labels(names, signals)
    with console.progress() as progress:
        model = classification.train(
            signals,
            names,
            method=method,
            bands=passed,
            window=window,
            mains=options.parse_mains(mains),
            seed=seed,
            progress=progress,
        )
    model = limited(model, min_confidence, false_per_minute)
    model.training["files"] = [file.name for file in files]
    model.save(out, overwrite=overwrite)
    read = [note for signal in signals for note in signal.notes]
    print_notes([*read, *model.training["notes"]])
    counts = ", ".join(f"{label} ({n})" for label, n in model.training["n_trials"].items())
    where = " and ".join(f"{low:g}-{high:g}" for low, high in model.bands)
    text = f"{out}: {method} model of {counts}; {len(model.channel_names)} channels, {where} Hz"
    live, warnings = model.held_out, []
    if live:
        text += f"\nit abstains below a confidence of {model.min_confidence:g}"
        text += f"\n{held_out.sentence(live)}"
        warnings = held_out.warnings(live, model.training["known_times"])
    elif live := model.training.get("held_out"):
        text += (
            f"\nheld out, {live['right']} of its {live['decisions']} candidate decisions were right"
        )
    print_warnings(warnings)
    facts = {"path": out, **model.describe(), "held_out": live, "warnings": warnings}
    console.emit(facts, text, as_json=as_json)


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        console.note(f"warning: {warning}")
