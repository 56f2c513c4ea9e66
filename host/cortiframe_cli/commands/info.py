"""`cortiframe info`: what was read from a file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cortiframe_cli import console, options
from cortiframe_cli.file_options import File, open_with_source

_WIDTH = 140


def info(
    file: File,
    channels: options.Channels = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    layout: options.Layout = None,
    as_json: options.Json = False,
) -> None:
    """Show a file's channels, rate, annotations and gaps, and whatever was assumed or left out."""
    from cortiframe.files.channel_statistics import describe
    from cortiframe.layout import layout_of
    from cortiframe.recording import Recording

    signal, source = open_with_source(
        file, channels, rate, unit, events=events, stream=stream, decimate=decimate
    )
    found = layout_of(signal, layout)
    result = describe(signal) | {"layout": str(found) if found else None}
    result["notes"] = [*signal.notes, *(found.notes if found else ())]
    if isinstance(source, Recording):
        result |= {
            "subject": source.metadata.get("subject"),
            "model": source.metadata["settings"].get("model"),
            "holds_model": source.model is not None,
            "armed_s": source.armed_s,
            "blind_s": source.blind_s,
        }
    console.emit(result, _text(file, result), as_json=as_json)


def _facts(facts: dict[str, Any], indent: str = "") -> Iterator[str]:
    """A line for each fact, cut short; `--json` has them whole."""
    for key, value in facts.items():
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        if isinstance(value, dict) and len(text) > _WIDTH and not indent:
            yield f"{key}:"
            yield from _facts(value, "  ")
        else:
            yield f"{indent}{key}: {text if len(text) <= _WIDTH else text[:_WIDTH] + ' ...'}"


def _run_lines(result: dict[str, Any]) -> Iterator[str]:
    if model := result["model"]:
        kept = "stored in the recording" if result["holds_model"] else "not stored"
        yield f"model: {model['method']}, for {', '.join(model['labels'])}; {kept}"
    else:
        yield "model: none"
    yield f"armed: {result['armed_s']:.1f} s"
    if model:
        yield "blind: " + (
            "not recorded" if result["blind_s"] is None else f"{result['blind_s']:.1f} s"
        )


def _text(file: Path, result: dict[str, Any]) -> str:
    from cortiframe._core.text import some

    pairs = enumerate(zip(result["channel_names"], result["sd_uv"], strict=True), 1)
    rows = [(name, number, f"{sd:.2f}" if sd >= 1 else f"{sd:.3g}") for number, (name, sd) in pairs]
    annotations = [f"{text} ({count})" for text, count in result["annotations"].items()]
    lines = [
        console.table(("channel", "number", "SD (µV)"), rows),
        "",
        f"{file}: {result['n_channels']} channels, {result['rate_hz']:g} Hz, "
        f"{result['n_samples']} samples ({result['duration_s']:.1f} s)",
        *_facts(result["metadata"]),
        *(_run_lines(result) if "armed_s" in result else ()),
        f"layout: {result['layout'] or 'unknown; give one with --layout'}",
        f"annotations: {some(annotations, 20) or 'none'}",
        f"gaps: {result['n_gaps']} ({result['lost_samples']} samples)",
        *(f"left out: {name} ({reason})" for name, reason in result["left_out"].items()),
        *(f"note: {note}" for note in result["notes"]),
    ]
    # Text from a file must not steer the terminal.
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in "\n".join(lines))
