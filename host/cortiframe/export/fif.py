"""FIF through MNE, which draws the samples from the signal as it writes them."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from cortiframe import __version__
from cortiframe._core.outputs import check_new
from cortiframe._core.progress import Progress
from cortiframe.export.names import as_ascii, one_line, renaming_notes
from cortiframe.export.staging import (
    annotations_within,
    check_room,
    positions_3d,
    staged,
    start_time,
    stated,
)
from cortiframe.files.channels import unique_names
from cortiframe.signals import Signal


class _SignalRaw(mne.io.BaseRaw):
    def __init__(self, signal: Signal, info: mne.Info, progress: Progress) -> None:
        def read_volts(start: int, stop: int) -> np.ndarray:
            progress("Writing", start / signal.n_samples)
            return signal.read_uv(start, stop).T * 1e-6

        last, extras = [signal.n_samples - 1], [{"read_volts": read_volts}]
        super().__init__(info, last_samps=last, raw_extras=extras, verbose="error")

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["read_volts"](int(start), int(stop))[idx]


def set_annotations(raw: mne.io.BaseRaw, signal: Signal) -> list[str]:
    """Give a `Raw` the signal's annotations and gaps, and return notes on any that changed."""
    marks, notes = annotations_within(signal)
    texts = [one_line(a.text) for a in marks]
    columns = [a.onset_s for a in marks], [a.duration_s for a in marks], texts
    raw.set_annotations(mne.Annotations(*columns), emit_warning=False, verbose="error")
    return notes


def _latin(text: str) -> str:
    """FIF's header holds Latin-1, so other letters are written as their escapes."""
    return text.encode("latin-1", "backslashreplace").decode("latin-1")


def write_fif(signal: Signal, path: Path, overwrite: bool, progress: Progress) -> list[str]:
    check_new(path, overwrite=overwrite)
    check_room(path.parent, 4 * signal.n_samples * signal.n_channels)
    names = unique_names([as_ascii(name) for name in signal.channel_names])
    info = mne.create_info(names, signal.rate_hz, "eeg", verbose="error")
    info["description"] = _latin(stated(signal, "notes")) or f"Written by cortiframe {__version__}"
    if subject := stated(signal, "subject"):
        info["subject_info"] = {"his_id": _latin(subject)}
    info.set_meas_date(start_time(signal))
    if (positions := positions_3d(signal)) is not None:
        pairs = zip(names, positions / 1e3, strict=True)
        placed = {name: metres for name, metres in pairs if np.isfinite(metres).all()}
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    raw = _SignalRaw(signal, info, progress)
    notes = renaming_notes(signal.channel_names, names, "only ASCII characters")
    notes += set_annotations(raw, signal)
    with staged(path.parent, overwrite) as folder:
        parts = raw.save(folder / path.with_suffix(".fif").name, verbose="error")
        Path(parts[0]).rename(folder / path.name)
    if len(parts) > 1:
        notes.append(f"FIF holds 2 GB a file, so there are {len(parts)}; keep them together.")
    blur_s = float(np.spacing(np.float32(signal.duration_s))) / 2
    if blur_s * signal.rate_hz > 0.5 and len(raw.annotations):
        notes.append(f"FIF rounds late annotations by up to {blur_s * 1e3:.2g} ms; .bdf does not.")
    return notes
