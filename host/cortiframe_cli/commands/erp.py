"""`cortiframe erp`: what the stimulus did."""

import re
from typing import Annotated, Any

from typer import Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import console, options
from cortiframe_cli.file_options import File, OutFolder, print_notes, protect_inputs

Channel = Annotated[
    str | None, Option(metavar="NAME", help="Measure this channel, not the largest response's.")
]
Reject = Annotated[
    str, Option(metavar="UV|auto|off", help="Reject trials above this range, peak to peak.")
]
Peak = Annotated[
    tuple[float, float] | None,
    Option(metavar="START END", help="Seconds between which each trial's peak is looked for."),
]
Keep = Annotated[
    list[str] | None,
    Option(metavar="HZ-HZ:S-S", help="Wavelet coefficients to keep, as 0-8:0.2-0.6; may repeat."),
]
Blank = Annotated[float, Option(metavar="MS", help="Bridge this long a stimulus artefact.")]


def erp(
    file: File,
    labels: options.Labels,
    out: OutFolder,
    window: options.Window = None,
    channel: Channel = None,
    reject: Reject = "auto",
    peak: Peak = None,
    keep: Keep = None,
    blank: Blank = 0.0,
    channels: options.Channels = None,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Average the responses to each label, and measure them trial by trial, with controls."""
    from cortiframe import evoked
    from cortiframe._core.labels import typed_labels
    from cortiframe.evoked._erp import FILES
    from cortiframe.evoked.response import DEFAULT_WINDOW
    from cortiframe.files import open_signal

    settings: dict[str, Any] = {
        "window": window or DEFAULT_WINDOW,
        "channel": channel,
        "reject": _parse_reject(reject),
        "peak_window": peak,
        "keep": [_parse_box(text) for text in keep or ()],
        "blank_ms": blank,
        "seed": seed,
        "layout": layout,
        "title": file.name,
    }
    names = options.parse_labels(labels)
    protect_inputs([file], [out / name for name in FILES], events)
    signal = open_signal(
        file,
        channels=channels,
        rate_hz=rate,
        unit=unit,
        events=events,
        stream=stream,
        decimate=decimate,
    )
    names = typed_labels(names, [signal])
    with console.progress() as progress:
        result = evoked.erp(signal, names, out, overwrite=overwrite, progress=progress, **settings)
    print_notes(result["notes"])
    console.emit(
        result, "\n".join([*result["findings"], f"See {result['report']}"]), as_json=as_json
    )


def _parse_reject(text: str) -> float | str | None:
    if re.fullmatch(r"\d+\.?\d*", text):
        return float(text)
    return None if text == "off" else text


def _parse_box(text: str) -> tuple[float, ...]:
    match = re.fullmatch("{0}-{0}:{0}-{0}".format(r"(\d+\.?\d*|\.\d+)"), text)
    if not match:
        raise CortiframeError(f"--keep {text!r} must be a band and a stretch, such as 0-8:0.2-0.6")
    return tuple(map(float, match.groups()))
