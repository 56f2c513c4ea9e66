"""XDF, as LabRecorder writes it: one stream of samples, and every stream of markers."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.text import some
from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError, require
from cortiframe.files.channel_kinds import BRAIN_TYPES
from cortiframe.files.channels import Channel, Request, choose_stream, named_channels
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.lazy_signals import LazySignal
from cortiframe.files.table import Table
from cortiframe.files.timing import Clock, Timing
from cortiframe.files.triggers import Line, read_line
from cortiframe.signals import Annotation, default_names

_MARKER_TYPE = re.compile(r"marker|event|trig|stim", re.IGNORECASE)
_SENSOR_TYPE = re.compile(r"gaze|eye|pupil|pos|mocap|motion|acc|gyr|ppg|heart|^hr|^rr|batt", re.I)
_MOST_MARKERS_HZ = 20.0  # a stream of numbers that comes faster is a sensor, unless its type says
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL states units


def read_xdf(path: Path, request: Request) -> LazySignal:
    streams, damaged = _load(path)
    filled = [stream for stream in streams if len(stream["time_stamps"])]
    sampled = [s for s in filled if not _is_markers(s)]
    if not sampled:
        raise CortiframeError("it holds no signals, only markers or empty streams")
    usual = max(range(len(sampled)), key=lambda index: _rank(sampled[index], request))
    index, others = choose_stream([_name(s) for s in sampled], request.stream, usual)
    stream = sampled[index]
    values, stated_hz = stream["time_series"], _rate(stream)

    def read_rows(start: int, stop: int) -> Floats:
        return np.asarray(values[start:stop], dtype=np.float64)

    table = Table(read_rows, len(values), _channels(stream), request, loose=True)
    clock = Clock("the time stamps", stream["time_stamps"], 1.0)
    timing = table.timing(request.rate_hz or stated_hz or None, clock)
    timing.rate_hz = stated_hz or timing.rate_hz  # `open_signal` overrules it, with a note
    markers = [line for s in filled if _is_markers(s) for line in _lines(s, timing)]
    signal = table.signal(timing, markers=markers)
    signal.left_out |= others
    signal.left_out |= {f"stream {_name(s)}": "empty" for s in streams if not len(s["time_stamps"])}
    signal.metadata |= {
        "format": "XDF",
        "stream": _name(stream),
        "measured_rate_hz": timing.measured_hz,
    }
    if damaged:
        signal.notes.append(f"The file is damaged and was read in part: {some(damaged, 1)}")
    return signal


def _load(path: Path) -> tuple[list[Any], list[str]]:
    """The streams with their own stamps, and the errors that pyxdf logged and read on from."""
    pyxdf = require("pyxdf", "formats")
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect)
    try:
        with reading("XDF"):  # smoothing the stamps would hide short losses, and move markers
            return pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0], errors
    finally:
        logger.removeFilter(collect)


def _child(node: Any, *names: str) -> Any:
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, name: str) -> str:
    return str(_child(node, name) or "").strip()


def _name(stream: Any) -> str:
    return _text(stream["info"], "name")


def _rate(stream: Any) -> float:
    return float(_text(stream["info"], "nominal_srate"))


def _delivered_hz(stream: Any) -> float:
    stamps = stream["time_stamps"]
    return (len(stamps) - 1) / (float(np.ptp(stamps)) or 1.0)


def _is_markers(stream: Any) -> bool:
    """Texts, numbers whose type says so, and codes that come now and then."""
    kind, values = _text(stream["info"], "type"), stream["time_series"]
    if _text(stream["info"], "channel_format") == "string" or _MARKER_TYPE.search(kind):
        return True
    if kind.lower() in BRAIN_TYPES or _SENSOR_TYPE.search(kind):
        return False
    is_sparse = _delivered_hz(stream) <= (_rate(stream) / 4 or _MOST_MARKERS_HZ)
    return is_sparse and bool(values.shape[1] == 1 or (values == np.rint(values)).all())


def _lines(stream: Any, timing: Timing) -> list[Line]:
    """A marker goes to the sample that was taken at its own stamp."""
    name, values = _name(stream), stream["time_series"]
    onsets_s = timing.samples_at(stream["time_stamps"]) / (timing.rate_hz or 1.0)
    is_sampled = _rate(stream) and _delivered_hz(stream) > max(_rate(stream) / 2, _MOST_MARKERS_HZ)
    if isinstance(values, list) or not is_sampled:
        texts = (" ".join(v if isinstance(v, str) else f"{v:.10g}" for v in row) for row in values)
        pairs = zip(onsets_s.tolist(), texts, strict=True)
        return [Line(name, [Annotation(onset_s, 0.0, text) for onset_s, text in pairs])]
    lines = []  # a stream that samples trigger lines, whose events are their changes
    for channel, column in zip(_channels(stream), values.T, strict=True):
        line = read_line(name if values.shape[1] == 1 else channel.name, [column], 1.0)
        ends_s = np.append(onsets_s, onsets_s[-1])
        for at, event in enumerate(line.events):
            start_s, stop_s = ends_s[
                [round(event.onset_s), round(event.onset_s + event.duration_s)]
            ]
            line.events[at] = Annotation(float(start_s), float(stop_s - start_s), event.text)
        lines.append(line)
    return lines


def _rank(stream: Any, request: Request) -> tuple[bool, bool, int]:
    """A stream with a channel that was asked for; else the largest one of brain signals."""
    asked = request.channels.split(",") if isinstance(request.channels, str) else request.channels
    named = any(channel.name in (asked or ()) for channel in _channels(stream))
    return named, _text(stream["info"], "type").lower() in BRAIN_TYPES, stream["time_series"].size


def _channels(stream: Any) -> list[Channel]:
    defaults = default_names(stream["time_series"].shape[1])
    described = (_child(stream["info"], "desc", "channels") or {}).get("channel", [])
    if len(described) != len(defaults):
        described = [None] * len(defaults)
    units = [_text(node, "unit") for node in described]
    channels = named_channels(
        [_text(node, "label") or name for node, name in zip(described, defaults, strict=True)],
        [_POWERS_OF_TEN.get(unit, unit) for unit in units],
    )
    for channel, node in zip(channels, described, strict=True):
        channel.kind = _text(node, "type")
    return channels
