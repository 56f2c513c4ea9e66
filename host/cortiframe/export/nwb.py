"""NWB through pynwb, which draws the samples from the signal as it writes them."""

import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe import __version__
from cortiframe._core.outputs import check_new
from cortiframe._core.progress import Progress
from cortiframe.errors import require
from cortiframe.export.names import one_line
from cortiframe.export.staging import (
    annotations_within,
    check_room,
    positions_3d,
    staged,
    start_time,
    stated,
)
from cortiframe.files.lazy_signals import pieces
from cortiframe.signals import Annotation, Signal

#: What NWB asks about a session, which `metadata` may give, and how each says that it is unknown.
FACTS = {
    "subject": "unknown",
    "species": "http://purl.obolibrary.org/obo/NCBITaxon_32644",  # the taxon "unidentified"
    "sex": "U",
    "age": "P0D/",  # any age
    "location": "unknown",
    "experimenter": "Unknown, Unknown",
    "institution": "unknown",
    "notes": "Electrical signals from the brain.",
}
_CHUNK_VALUES = 2**17


def write_nwb(signal: Signal, path: Path, overwrite: bool, progress: Progress) -> list[str]:
    pynwb = require("pynwb", "formats")
    check_new(path, overwrite=overwrite)
    check_room(path.parent, 4 * signal.n_samples * signal.n_channels)
    marks, notes = annotations_within(signal)
    file = _session(pynwb, signal, notes)
    _add_series(pynwb, file, signal)
    for name, is_bad in (("events", False), ("invalid_times", True)):
        if listed := [mark for mark in marks if mark.text.startswith("BAD") == is_bad]:
            _add_intervals(pynwb, file, name, listed, signal.rate_hz)
    with staged(path.parent, overwrite) as folder, pynwb.NWBHDF5IO(folder / path.name, "w") as io:
        io.write(file)
        stored = file.acquisition["ElectricalSeries"].data.dataset
        for start, stop in pieces(0, signal.n_samples, signal.n_channels):
            progress("Writing", start / signal.n_samples)
            # In steps of one count, float32 holds every 24-bit count exactly.
            stored[start:stop] = signal.read_uv(start, stop) / signal.uv_per_count
    return notes


def _session(pynwb: Any, signal: Signal, notes: list[str]) -> Any:
    facts = {key: stated(signal, key) or unknown for key, unknown in FACTS.items()}
    if unknown := [key for key in FACTS if key != "notes" and not stated(signal, key)]:
        notes.append(f"Written as unknown: {', '.join(unknown)}; --fact NAME=VALUE states each.")
    description = f"Written by cortiframe {__version__}."
    if (start := start_time(signal)) is None:
        start = datetime.now(UTC)
        notes.append("The source has no start time, so that of the export stands in for it.")
        description += " The start time is unknown, and that of the export stands in for it."
    subject = pynwb.file.Subject(
        subject_id=facts["subject"].replace("/", "-"),
        description=f"The subject, {facts['subject']}.",
        **{key: facts[key] for key in ("species", "sex", "age")},
    )
    return pynwb.NWBFile(
        session_description=description,
        identifier=str(uuid.uuid4()),
        session_start_time=start,
        subject=subject,
        experimenter=facts["experimenter"],
        institution=facts["institution"],
        experiment_description=facts["notes"],
        keywords=["electrophysiology"],
    )


def _add_series(pynwb: Any, file: Any, signal: Signal) -> None:
    """The electrodes, and an empty series of the right size."""
    location = stated(signal, "location") or FACTS["location"]
    device = file.create_device("amplifier", description="The amplifier that took the samples.")
    group = file.create_electrode_group("array", "All the electrodes.", location, device)
    file.add_electrode_column("channel_name", "The channel's name.")
    for name, place in zip(signal.channel_names, _places_um(signal), strict=True):
        file.add_electrode(group=group, location=location, channel_name=name, **place)
    shape = signal.n_samples, signal.n_channels
    chunks = min(max(_CHUNK_VALUES // shape[1], 1), shape[0]), shape[1]
    series = pynwb.ecephys.ElectricalSeries(
        name="ElectricalSeries",
        description="The voltages. Samples within invalid_times are filler, or spoiled.",
        data=pynwb.H5DataIO(shape=shape, dtype=np.float32, chunks=chunks, compression="gzip"),
        electrodes=file.create_electrode_table_region(list(range(shape[1])), "Every electrode."),
        conversion=signal.uv_per_count * 1e-6,
        rate=signal.rate_hz,
        starting_time=0.0,
    )
    file.add_acquisition(series)


def _places_um(signal: Signal) -> Iterator[dict[str, float]]:
    """Within the array, since the positions are not registered to anatomy."""
    positions = positions_3d(signal)
    for at in range(signal.n_channels):
        place = () if positions is None else (positions[at] * 1e3).tolist()
        yield dict(zip(("rel_x", "rel_y", "rel_z"), place, strict=False))


def _add_intervals(
    pynwb: Any, file: Any, name: str, marks: Sequence[Annotation], rate_hz: float
) -> None:
    """NWB's intervals start at 0 or later and have a length, so an instant lasts one sample."""
    starts = np.maximum([mark.onset_s for mark in marks], 0.0)
    durations = np.array([mark.duration_s + min(mark.onset_s, 0.0) for mark in marks])
    columns = {
        "start_time": ("The onset, in s.", starts),
        "stop_time": ("The end, in s.", starts + np.where(durations > 0, durations, 1 / rate_hz)),
        "duration_s": ("The length in s, which is 0 for an instant.", durations),
        "label": ("The annotation's text.", [one_line(mark.text) for mark in marks]),
    }
    table = pynwb.epoch.TimeIntervals(
        name=name,
        description="Annotations, each with its label.",
        columns=[
            pynwb.core.VectorData(name=k, description=d, data=v) for k, (d, v) in columns.items()
        ],
    )
    if name == "invalid_times":
        file.invalid_times = table
    else:
        file.add_time_intervals(table)
