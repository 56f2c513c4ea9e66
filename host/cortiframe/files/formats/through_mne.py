"""Every format that MNE opens and that has no reader here, and any `Raw` that the user has made."""

import re
import warnings
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Channel, Request, bad_notes, uv_per_unit
from cortiframe.files.events import from_program
from cortiframe.files.formats.reader_errors import UnknownFormat, reading
from cortiframe.files.lazy_signals import LazySignal
from cortiframe.files.table import Table
from cortiframe.files.timing import Timing
from cortiframe.signals import Annotation

_FORMATS = {
    **{".set": "EEGLAB", ".fif": "FIF", ".gz": "FIF", ".gdf": "GDF", ".eeg": "Nihon Kohden"},
    **{".raw": "EGI", ".mff": "EGI", ".lay": "Persyst", ".data": "Nicolet", ".nxe": "eXimia"},
}
_LOSS = re.compile(r"omitted|outside|invalid tag|truncat|incomplete|cut short", re.IGNORECASE)


def read_through_mne(path: Path, request: Request) -> LazySignal:
    import mne

    ending = path.suffix.lower()
    name = _FORMATS.get(ending, ending)
    # `read_raw` leaves out EGI's simple binary files.
    read = mne.io.read_raw_egi if ending == ".raw" else mne.io.read_raw
    with reading(name), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            raw = read(path.absolute(), verbose="warning")
        except ValueError as error:
            raise UnknownFormat if "Unsupported file type" in str(error) else error from None
        units = None if name == "FIF" else ["µV"] * len(raw.ch_names)
        signal = from_raw(raw, request, units)
    said = dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught)
    signal.notes += [f"MNE warns: {text}" for text in said if _LOSS.search(text)]
    signal.metadata["format"] = name
    return signal


def from_raw(raw: Any, request: Request, units: Sequence[str] | None = None) -> LazySignal:
    """`units` are those of the file, from which MNE has converted to volts."""
    from mne.io.constants import FIFF

    if not raw.n_times:
        raise CortiframeError("it holds no signals")
    channels, gains = [], np.ones(len(raw.ch_names))
    for at, (facts, kind) in enumerate(zip(raw.info["chs"], raw.get_channel_types(), strict=True)):
        channel = Channel(facts["ch_name"], "V", kind=kind)
        if kind != "stim" and facts["unit"] != FIFF.FIFF_UNIT_V:
            channel.unusable = f"of type {kind}, no voltage"
        elif kind != "stim" and units and (size := uv_per_unit(units[at])):
            channel.unit, gains[at] = units[at], 1e6 / size
        channels.append(channel)

    def read_rows(start: int, stop: int) -> Floats:
        return np.asarray(raw.get_data(start=start, stop=stop, verbose="error")).T * gains

    signal = Table(read_rows, int(raw.n_times), channels, request).signal(Timing(raw.info["sfreq"]))
    marks = annotations_of(raw.annotations, raw.first_time, signal.rate_hz)
    signal.annotations = sorted([*signal.annotations, *marks])
    places = {facts["ch_name"]: facts["loc"][:3] for facts in raw.info["chs"]}
    signal.positions_mm = _positions(np.array([places[name] for name in signal.channel_names]))
    signal.metadata["format"] = "MNE Raw"
    if raw.info["meas_date"]:
        start = raw.info["meas_date"] + timedelta(seconds=float(raw.first_time))
        signal.metadata["start_time"] = start.isoformat()
    signal.notes += bad_notes(raw.info["bads"], signal.channel_names)
    return signal


def annotations_of(marks: Any, first_s: float, rate_hz: float) -> list[Annotation]:
    rows = zip(marks.onset, np.nan_to_num(marks.duration), marks.description, strict=True)
    return [
        from_program(float(onset - first_s), float(duration), str(text), rate_hz)
        for onset, duration, text in rows
    ]


def _positions(metres: Floats) -> Floats | None:
    at_origin = (metres == 0).all(axis=1)
    if at_origin.sum() > 1:  # older files write zeros for "unknown"
        metres[at_origin] = np.nan
    return metres * 1e3 if np.isfinite(metres).all(axis=1).sum() > 1 else None
