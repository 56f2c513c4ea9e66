"""BIDS through mne-bids. The recording is built apart, then added to the data set."""

import csv
import filecmp
import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from cortiframe._core.outputs import check_new
from cortiframe._core.progress import Progress
from cortiframe.errors import CortiframeError, require
from cortiframe.export.brainvision import write_electrodes, write_triplet
from cortiframe.export.names import as_ascii
from cortiframe.export.staging import positions_3d, stated
from cortiframe.layout import layout_of
from cortiframe.mains import detect_mains
from cortiframe.signals import Signal

_NAME = re.compile(
    r"sub-(?P<subject>[a-zA-Z0-9]+)(_ses-(?P<session>[a-zA-Z0-9]+))?_task-(?P<task>[a-zA-Z0-9]+)"
    r"(_acq-(?P<acquisition>[a-zA-Z0-9]+))?(_run-(?P<run>[0-9]+))?_(?P<datatype>i?eeg)\.vhdr"
)
_SCALP_PITCH_MM = 15.0


def is_bids(path: Path) -> bool:
    in_tree = path.parent.name in ("eeg", "ieeg") and path.name.startswith("sub-")
    return in_tree or path.name.lower().endswith("bids")


def recordings_in(path: Path) -> list[Path]:
    """What an export to the data set `path` could replace."""
    return [file for kind in ("eeg", "ieeg") if (file := _unnamed(path, kind)).is_file()]


def _unnamed(root: Path, kind: str, subject: str = "") -> Path:
    label = re.sub(r"^sub-|[^a-zA-Z0-9]", "", as_ascii(subject)) or "01"
    return root / f"sub-{label}" / kind / f"sub-{label}_task-unnamed_{kind}.vhdr"


def write_bids(signal: Signal, path: Path, overwrite: bool, progress: Progress) -> list[str]:
    mne_bids = require("mne_bids", "formats")
    import mne

    from cortiframe.export.fif import set_annotations

    notes = []
    if path.name.lower().endswith("bids"):
        layout = layout_of(signal)
        kind = "ieeg" if layout and layout.pitch_mm < _SCALP_PITCH_MM and layout.shape else "eeg"
        path = _unnamed(path, kind, stated(signal, "subject"))
        notes.append(f"Filed as {path}; give such a path to choose the subject, task, eeg or ieeg.")
    root, entities = _parse(path)
    if path.exists():
        check_new(path, overwrite=overwrite)
    if root.is_file() or not root.parent.is_dir():
        raise CortiframeError(f"{root} cannot be made a folder; use another name")
    with TemporaryDirectory(prefix=".export.", dir=root if root.is_dir() else root.parent) as name:
        header, built = Path(name, "samples.vhdr"), Path(name, "root")
        write_triplet(signal, header, None, progress)
        raw = mne.io.read_raw_brainvision(header, eog=(), verbose="error")
        if entities["datatype"] == "ieeg":
            raw.set_channel_types(dict.fromkeys(raw.ch_names, "ecog"), verbose="error")
        raw.info["line_freq"] = detect_mains(signal)
        notes += set_annotations(raw, signal)
        target = mne_bids.BIDSPath(root=built, **entities)
        mne_bids.write_raw_bids(raw, target, verbose="error")
        _correct_sidecars(target.directory, stated(signal, "notes"))
        if (positions := positions_3d(signal)) is not None:
            for placeholder in ("*_electrodes.*", "*_coordsystem.json"):
                for file in target.directory.glob(placeholder):
                    file.unlink()
            stem = target.directory / path.name.partition("_task-")[0]
            kind = "iEEG" if entities["datatype"] == "ieeg" else "EEG"
            write_electrodes(stem, signal.channel_names, positions, kind)
        _merge(built, root, overwrite, keep_positions=positions is None)
    return notes


def _correct_sidecars(folder: Path, notes: str) -> None:
    """mne-bids infers a maker from the format, a band from the rate and a cap from the names."""
    (sidecar,) = folder.glob("*eeg.json")
    facts = json.loads(sidecar.read_text("utf-8-sig"))
    facts |= {key: "n/a" for key in ("Manufacturer", "EEGPlacementScheme") if key in facts}
    facts |= {"Notes": notes} if notes else {}
    sidecar.write_text(json.dumps(facts, indent=4, ensure_ascii=False) + "\n", "utf-8")
    (table,) = folder.glob("*_channels.tsv")
    header, *rows = (line.split("\t") for line in table.read_text("utf-8-sig").splitlines())
    for row in rows:
        row[header.index("low_cutoff")] = row[header.index("high_cutoff")] = "n/a"
    table.write_text("".join("\t".join(row) + "\n" for row in (header, *rows)), "utf-8")


def _parse(path: Path) -> tuple[Path, dict[str, str | None]]:
    """The data set's root, and the entities in the file's name."""
    if match := _NAME.fullmatch(path.name):
        session = [f"ses-{match['session']}"] if match["session"] else []
        folders = (f"sub-{match['subject']}", *session, match["datatype"])
        if path.parent.parts[-len(folders) :] == folders:
            return path.parents[len(folders)], match.groupdict()
    raise CortiframeError(
        f"{path} is no BIDS path; use one like ROOT/sub-01/ieeg/sub-01_task-odour_ieeg.vhdr"
    )


def _merge(built: Path, root: Path, overwrite: bool, *, keep_positions: bool) -> None:
    """Move new files in. What describes the whole data set stays, and its lists gain a row."""
    moves, lists = {}, {}
    for file in (path for path in built.rglob("*") if path.is_file()):
        target = root / file.relative_to(built)
        placeholder = keep_positions and re.search(r"_(electrodes|coordsystem)\.", file.name)
        if not target.exists():
            if not (file.name == "README" and any(root.glob("README*"))):
                moves[file] = target
        elif file.name == "participants.tsv" or file.name.endswith("_scans.tsv"):
            lists[file] = target
        elif file.parent != built and not placeholder and not filecmp.cmp(file, target, False):
            moves[file] = check_new(target, overwrite=overwrite)
    for file, target in moves.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
    for file, target in lists.items():
        _add_row(file, target)


def _add_row(file: Path, target: Path) -> None:
    (row,) = csv.DictReader(file.read_text("utf-8-sig").splitlines(), delimiter="\t")
    text = target.read_text("utf-8-sig", errors="replace")
    header, *rows = [line.split("\t") for line in text.splitlines()] or [[]]
    if header and row.get(header[0]) not in [cells[0] for cells in rows]:
        with target.open("a", encoding="utf-8") as table:
            start = "" if text.endswith("\n") else "\n"
            table.write(start + "\t".join(row.get(name, "n/a") for name in header) + "\n")
