"""Recognise a file's format and hand it to that format's reader."""

from importlib import import_module
from pathlib import Path

from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Request
from cortiframe.files.formats.edf_header import BDF_MAGIC, EDF_MAGIC
from cortiframe.files.formats.reader_errors import UnknownFormat
from cortiframe.files.lazy_signals import LazySignal

WIDE_BAND_FORMATS = ("Intan", "Open Ephys", "Blackrock", "NWB")

# Ending -> NAME: the reader is the function read_NAME. MNE is offered any other file.
_READERS = {
    ".vhdr": "brainvision",
    **dict.fromkeys((".set", ".fif", ".fif.gz", ".gdf"), "through_mne"),
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), "xdf"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    **dict.fromkeys((".npy", ".npz", ".mat"), "array"),
    **dict.fromkeys((".rhd", ".rhs"), "intan"),
    **dict.fromkeys((".continuous", ".openephys", ".oebin"), "open_ephys"),
    **dict.fromkeys((*(f".ns{n}" for n in range(1, 7)), ".nev"), "blackrock"),
    ".nwb": "nwb",
}
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_NIHON_KOHDEN = (b"EEG-", b"QI-4", b"DAE-")  # its files end in .eeg too
_MNE_FOLDERS = (".mff", ".ds", ".mefd")
_OPEN_EPHYS = ("*.continuous", "structure.oebin")


def read_file(path: Path, request: Request) -> LazySignal:
    path, name = _in_folder(path) if path.is_dir() else _of_file(path)
    module = "text.reader" if name == "text" else f"formats.{name}"
    reader = getattr(import_module(f"cortiframe.files.{module}"), f"read_{name}")
    try:
        return reader(path, request)
    except UnknownFormat:
        raise CortiframeError(
            "it is in no format that cortiframe or MNE reads; use a recording, or one of "
            + " ".join([".edf", ".bdf", *_READERS])
        ) from None


def parts_of(path: Path) -> list[Path]:
    """A file and its companions, in the formats that take several files."""
    header = _COMPANIONS.get(path.suffix.lower(), path.suffix.lower())
    endings = [ending for ending, owner in _COMPANIONS.items() if owner == header]
    return [path, *map(path.with_suffix, [header, *endings] if endings else [])]


def _of_file(path: Path) -> tuple[Path, str]:
    if not path.is_file():
        raise CortiframeError("it is not a file; name the recording itself")
    with path.open("rb") as file:
        magic = file.read(8)
    if not magic:
        raise CortiframeError("it is empty and holds no signals")
    ending = path.suffix.lower()
    name = next((r for end, r in _READERS.items() if path.name.lower().endswith(end)), None)
    if name is None and magic in (EDF_MAGIC, BDF_MAGIC):
        name = "edf"
    elif ending in (".edf", ".bdf"):
        raise CortiframeError(f"it does not start as {ending} files do; check what wrote it")
    elif ending == ".dat":  # the samples of several formats, each with a header beside them
        headers = (*map(path.with_suffix, (".vhdr", ".lay")), *path.parent.glob("info.rh[ds]"))
        if header := next(filter(Path.is_file, headers), None):
            return _of_file(header)
    elif ending in _COMPANIONS and not magic.startswith(_NIHON_KOHDEN):
        header = path.with_suffix(_COMPANIONS[ending])
        if not header.is_file():
            raise CortiframeError(f"it cannot be read without its header; add {header.name}")
        return _of_file(header)
    return path, name or "through_mne"


def _in_folder(folder: Path) -> tuple[Path, str]:
    if folder.suffix.lower() in _MNE_FOLDERS:
        return folder, "through_mne"
    for header in (folder / "info.rhd", folder / "info.rhs"):
        if header.is_file():
            return header, "intan"
    # Open Ephys nests its recordings in folders for the record node and the experiment.
    if any(any(folder.glob("*/" * depth + mark)) for depth in range(4) for mark in _OPEN_EPHYS):
        return folder, "open_ephys"
    raise CortiframeError(
        "it is not a file, nor a folder of Open Ephys or Intan; name the recording itself"
    )
