"""XDF, as LabRecorder writes it: one stream of samples, and every stream of markers."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.text import some
from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError, require
from cortiframe.files.channels import TRIGGER, Channel, Request, named_channels
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.lazy_signals import Timeline
from cortiframe.files.table import Table
from cortiframe.signals import Annotation, Signal, default_names

_BRAIN = ("eeg", "ecog", "ieeg", "seeg", "lfp", "exg")


def read_xdf(path: Path, request: Request) -> Signal:
    streams, damaged = _load(path)
    sampled = [s for s in streams if not _is_markers(s) and len(s["time_stamps"])]
    if not sampled:
        raise CortiframeError("it holds no signals, only markers or empty streams")
    stream = max(sampled, key=lambda s: _rank(s, request))
    values, stamps = stream["time_series"], stream["time_stamps"]
    rate_hz = float(_text(stream["info"], "nominal_srate"))
    breaks = [
        (int(row), missing)
        for row, _ in stream["info"]["segments"][1:]
        if (missing := round((stamps[row] - stamps[row - 1]) * rate_hz) - 1) > 0
    ]

    def read_rows(start: int, stop: int) -> Floats:
        return np.asarray(values[start:stop], dtype=np.float64)

    signal = Table(read_rows, len(values), _channels(stream)).signal(request, rate_hz, breaks)
    # A marker goes to the sample that was taken at its time, however the rate has drifted.
    timeline = Timeline(len(values), breaks)
    edges = [0, *(row + side for row, _ in breaks for side in (-1, 0)), len(values) - 1]
    seconds = [timeline.sample_of(row) / rate_hz for row in edges]
    for other in streams:
        if _is_markers(other):
            for stamp, row in zip(other["time_stamps"], other["time_series"], strict=True):
                outside = stamp - np.clip(stamp, stamps[0], stamps[-1])
                onset_s = float(np.interp(stamp, stamps[edges], seconds) + outside)
                texts = (item if isinstance(item, str) else f"{item:.10g}" for item in row)
                signal.annotations.append(Annotation(onset_s, 0.0, " ".join(texts)))
        elif other is not stream:
            signal.left_out[f"stream {_text(other['info'], 'name')}"] = "on a clock of its own"
    signal.annotations.sort()
    measured_hz = float(stream["info"]["effective_srate"])
    name = _text(stream["info"], "name")
    signal.metadata |= {"format": "XDF", "stream": name, "measured_rate_hz": measured_hz}
    if abs(measured_hz / rate_hz - 1) > 1e-3:
        signal.notes.append(
            f"The stated rate, {rate_hz:g} Hz, is used; the time stamps give {measured_hz:g} Hz."
        )
    if damaged:
        signal.notes.append(f"The file is damaged and was read in part: {some(damaged, 1)}")
    return signal


def _load(path: Path) -> tuple[list[Any], list[str]]:
    """The streams, and the errors that pyxdf logged and read on from."""
    pyxdf = require("pyxdf", "formats")
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect)
    try:
        with reading("XDF"):
            return pyxdf.load_xdf(str(path))[0], errors
    finally:
        logger.removeFilter(collect)


def _child(node: Any, *names: str) -> Any:
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, name: str) -> str:
    return str(_child(node, name) or "").strip()


def _is_markers(stream: Any) -> bool:
    info = stream["info"]
    return _text(info, "channel_format") == "string" or not float(_text(info, "nominal_srate"))


def _rank(stream: Any, request: Request) -> tuple[bool, bool, int]:
    """A stream with a channel that was asked for; else the largest one of brain signals."""
    asked = request.channels.split(",") if isinstance(request.channels, str) else request.channels
    named = any(channel.name in (asked or ()) for channel in _channels(stream))
    return named, _text(stream["info"], "type").lower() in _BRAIN, stream["time_series"].size


def _channels(stream: Any) -> list[Channel]:
    defaults = default_names(stream["time_series"].shape[1])
    described = (_child(stream["info"], "desc", "channels") or {}).get("channel", [])
    if len(described) != len(defaults):
        described = [None] * len(defaults)
    channels = named_channels(
        [_text(node, "label") or name for node, name in zip(described, defaults, strict=True)],
        [_text(node, "unit") for node in described],
    )
    for channel, node in zip(channels, described, strict=True):
        kind = _text(node, "type")
        if kind.lower() in ("stim", "trigger", "trg", "markers"):
            channel.unusable = TRIGGER
        elif kind and kind.lower() not in _BRAIN:
            channel.aside = f"of type {kind}"
    return channels
