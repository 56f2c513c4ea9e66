"""BrainVision, EEGLAB, FIF and GDF through MNE, and any `Raw` that the user has made."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.files.channels import TRIGGER, Channel, Request
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.table import Table
from cortiframe.signals import Annotation, Signal

_BRAIN = ("eeg", "ecog", "seeg", "dbs")
_FORMATS = {".vhdr": "BrainVision", ".set": "EEGLAB", ".fif": "FIF", ".gz": "FIF", ".gdf": "GDF"}
# Where two stretches were joined, with an unknown time between them.
_JOINS = ("boundary", "New Segment/", "BAD boundary")


def read_through_mne(path: Path, request: Request) -> Signal:
    import mne

    name = _FORMATS[path.suffix.lower()]
    with reading(name):
        signal = from_raw(mne.io.read_raw(path.resolve(), verbose="error"), request)
    signal.metadata["format"] = name
    return signal


def from_raw(raw: Any, request: Request) -> Signal:
    from mne.io.constants import FIFF

    channels = []
    for facts, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        channel = Channel(facts["ch_name"], "V")
        if kind == "stim":
            channel.unusable = TRIGGER
        elif facts["unit"] != FIFF.FIFF_UNIT_V:
            channel.unusable = f"of type {kind}, no voltage"
        elif kind not in _BRAIN:
            channel.aside = f"of type {kind}"
        channels.append(channel)

    def read_rows(start: int, stop: int) -> Floats:
        return np.asarray(raw.get_data(start=start, stop=stop, verbose="error")).T

    signal = Table(read_rows, int(raw.n_times), channels).signal(request, raw.info["sfreq"])
    marks = raw.annotations
    for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True):
        onset_s, duration_s = float(onset - raw.first_time), float(np.nan_to_num(duration))
        if text in _JOINS:
            duration_s, text = 1 / signal.rate_hz, "BAD boundary"
        signal.annotations.append(Annotation(onset_s, duration_s, _plain(str(text))))
    signal.annotations.sort()
    places = {facts["ch_name"]: facts["loc"][:3] for facts in raw.info["chs"]}
    signal.positions_mm = _positions(np.array([places[name] for name in signal.channel_names]))
    signal.metadata["format"] = "MNE Raw"
    if raw.info["meas_date"]:
        start = raw.info["meas_date"] + timedelta(seconds=float(raw.first_time))
        signal.metadata["start_time"] = start.isoformat()
    if bad := [name for name in raw.info["bads"] if name in signal.channel_names]:
        signal.notes.append(f"Marked bad, and kept: {', '.join(bad)}; --channels leaves them out.")
    return signal


def _plain(text: str) -> str:
    """MNE puts a BrainVision marker's type before its text, and reads `bad` in any case."""
    text = text.removeprefix("Comment/")
    if text.startswith("Bad Interval/BAD"):
        return text.removeprefix("Bad Interval/")
    return "BAD" + text[3:] if text.lower().startswith("bad") else text


def _positions(metres: Floats) -> Floats | None:
    at_origin = (metres == 0).all(axis=1)
    if at_origin.sum() > 1:  # older files write zeros for "unknown"
        metres[at_origin] = np.nan
    return metres * 1e3 if np.isfinite(metres).all(axis=1).sum() > 1 else None
