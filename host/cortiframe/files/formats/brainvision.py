"""BrainVision through MNE, once its three files are known to belong together and to be whole."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Request
from cortiframe.files.events import outside_notes
from cortiframe.files.formats.reader_errors import reading
from cortiframe.files.formats.through_mne import annotations_of, from_raw
from cortiframe.files.lazy_signals import LazySignal

_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_NO_MARKERS = "Brain Vision Data Exchange Marker File Version 1.0\n[Marker Infos]\n"


def read_brainvision(path: Path, request: Request) -> LazySignal:
    import mne

    path, notes = path.absolute(), list[str]()
    header = _text(path)
    listed = re.search(r"(?ims)^\[Channel Infos\](.*?)(^\[|\Z)", header)
    entries = re.findall(r"(?im)^Ch\d+=(.*)", listed[1] if listed else "")
    count = _field(header, "NumberOfChannels")
    if not count.isdecimal() or not 0 < int(count) <= len(entries):
        raise CortiframeError(
            f"its header is damaged: it states {count or 'no number of'} channels "
            f"and describes {len(entries)}"
        )
    data = _companion(path, _field(header, "DataFile"), (".eeg", ".dat"), notes)
    if data is None:
        missing = _field(header, "DataFile") or f"{path.stem}.eeg"
        raise CortiframeError(f"a file that belongs with it is missing: {missing}")
    markers = _companion(path, _field(header, "MarkerFile"), (".vmrk",), notes)
    if markers is None:
        missing = _field(header, "MarkerFile") or f"{path.stem}.vmrk"
        notes.append(f"The marker file, {missing}, is missing, so there are no markers.")
    notes += _check_length(header, data, int(count))

    with reading("BrainVision"), TemporaryDirectory() as folder:
        # MNE takes the files' names from the header, so it is given a copy that has them right.
        copy, blank = Path(folder, "header.vhdr"), Path(folder, "none.vmrk")
        blank.write_text(_NO_MARKERS)
        files = f"Codepage=UTF-8\nDataFile={data}\nMarkerFile={markers or blank}\n"
        rest = re.sub(r"(?im)^(Codepage|DataFile|MarkerFile)\s*=.*\n", "", header)
        copy.write_text(re.sub(r"(?i)\[Common Infos\].*\n", lambda m: m[0] + files, rest), "utf-8")
        raw = mne.io.read_raw_brainvision(copy, eog=(), verbose="error")
        units = [[*entry.split(","), "", "", ""][3].strip() or "µV" for entry in entries]
        signal = from_raw(raw, request, units)
        if markers is not None and (every := mne.read_annotations(markers, signal.rate_hz)):
            marks = annotations_of(every, 0.0, signal.rate_hz)
            if outside := outside_notes(signal, marks):
                notes.append(f"{data.name} seems to be cut short. {outside[0]} They were left out.")
    signal.metadata["format"] = "BrainVision"
    signal.notes += notes
    return signal


def _text(path: Path) -> str:
    data = path.read_bytes()
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n")


def _field(header: str, name: str) -> str:
    match = re.search(rf"(?im)^{name}\s*=(.*)", header)
    return match[1].strip() if match else ""


def _companion(path: Path, stated: str, endings: tuple[str, ...], notes: list[str]) -> Path | None:
    """The file that the header names; or, as after renaming, the one with the header's own name."""
    if stated and (named := path.parent / stated.replace("$b", path.stem)).is_file():
        return named
    own = next((file for file in map(path.with_suffix, endings) if file.is_file()), None)
    if own and stated:
        notes.append(f"The header names {stated}, which is missing; {own.name} was read instead.")
    return own


def _check_length(header: str, data: Path, n_channels: int) -> list[str]:
    if not (width := _BYTES.get(_field(header, "BinaryFormat").upper())):
        return []
    held, spare = divmod(data.stat().st_size, width * n_channels)
    stated = _field(header, "DataPoints")
    is_short = stated.isdecimal() and int(stated) > held
    if not (is_short or spare):
        return []
    if _field(header, "DataOrientation").upper() == "VECTORIZED":
        raise CortiframeError(
            f"{data.name} is cut short, and holds one channel after another, so the last are lost; "
            "copy it again"
        )
    where = f"after {held} of its {stated} samples" if is_short else f"within sample {held + 1}"
    return [f"{data.name} is cut short, {where}."]
