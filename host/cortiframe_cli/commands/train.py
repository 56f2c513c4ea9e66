"""`cortiframe train`: fit a model to labelled files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cortiframe._core.outputs import check_new
from cortiframe_cli import console, options
from cortiframe_cli.file_options import print_notes, protect_inputs

Files = Annotated[
    list[Path], Argument(help="Files or recordings. One without labels shows what rest is like.")
]
Method = Annotated[str, Option(metavar="matched|freeman", help="How frames are classified.")]
MinConfidence = Annotated[
    float | None, Option(min=0, max=1, help="Abstain below this chance of being right.")
]


def train(
    files: Files,
    labels: options.Labels,
    out: Annotated[Path, Option("-o", "--out", help="The model file to write.")],
    method: Method = "matched",
    bands: options.Bands = None,
    window: options.Window = None,
    min_confidence: MinConfidence = None,
    channels: options.Channels = None,
    mains: options.Mains = "auto",
    rate: options.Rate = None,
    unit: options.Unit = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit a model to the labelled frames or trials of some files."""
    from cortiframe import classification
    from cortiframe.files import open_signal

    names, passed = options.parse_labels(labels), options.parse_bands(bands)
    protect_inputs(files, [out])
    check_new(out, overwrite=overwrite)
    signals = [open_signal(file, channels=channels, rate_hz=rate, unit=unit) for file in files]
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
    if min_confidence is not None:
        model = model.with_min_confidence(min_confidence)
    model.training["files"] = [file.name for file in files]
    model.save(out, overwrite=overwrite)
    read = [note for signal in signals for note in signal.notes]
    print_notes([*read, *model.training["notes"]])
    counts = ", ".join(f"{label} ({n})" for label, n in model.training["n_trials"].items())
    where = " and ".join(f"{low:g}-{high:g}" for low, high in model.bands)
    text = f"{out}: {method} model of {counts}; {len(model.channel_names)} channels, {where} Hz"
    console.emit({"path": out, **model.describe()}, text, as_json=as_json)
