"""BrainVision Core 1.0: a header, markers and float32 samples, written in pieces.

(pybv would hold every sample in memory, and writes no positions.)
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cortiframe import __version__
from cortiframe._core.outputs import check_new
from cortiframe._core.progress import Progress
from cortiframe._core.types import Floats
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
from cortiframe.signals import Signal


def write_brainvision(signal: Signal, path: Path, overwrite: bool, progress: Progress) -> list[str]:
    for target in (path, path.with_suffix(".vmrk"), path.with_suffix(".eeg")):
        check_new(target, overwrite=overwrite)
    positions = positions_3d(signal)
    # The header can place every channel or none.
    partial = positions is not None and bool(np.isnan(positions).any())
    with staged(path.parent, overwrite) as folder:
        write_triplet(signal, folder / path.name, None if partial else positions, progress)
        if positions is not None and partial:
            write_electrodes(folder / path.stem, signal.channel_names, positions, "iEEG")
    _, notes = annotations_within(signal)
    return [*notes, f"The positions are in {path.stem}_electrodes.tsv."] if partial else notes


def write_triplet(signal: Signal, path: Path, positions: Floats | None, progress: Progress) -> None:
    check_room(path.parent, 4 * signal.n_samples * signal.n_channels)
    with path.with_suffix(".eeg").open("wb") as file:
        for start, stop in pieces(0, signal.n_samples, signal.n_channels):
            progress("Writing", start / signal.n_samples)
            # In steps of one count, float32 holds every 24-bit count exactly.
            file.write((signal.read_uv(start, stop) / signal.uv_per_count).astype("<f4").tobytes())
    texts = {
        path: _header(signal, path, positions),
        path.with_suffix(".vmrk"): _markers(signal, path),
    }
    for target, lines in texts.items():
        with target.open("w", encoding="utf-8", errors="replace", newline="\r\n") as text:
            text.writelines(line + "\n" for line in lines)


def write_electrodes(stem: Path, names: Sequence[str], positions_mm: Floats, kind: str) -> None:
    """`STEM_electrodes.tsv` and `STEM_coordsystem.json`, as BIDS has them for EEG or iEEG."""
    size = ["size"] if kind == "iEEG" else []
    rows = [["name", "x", "y", "z", *size]]
    for name, position in zip(names, positions_mm, strict=True):
        cells = ["n/a" if np.isnan(value) else f"{value:.6f}" for value in position]
        rows.append([name, *cells, *["n/a"] * len(size)])
    table = "".join("\t".join(row) + "\n" for row in rows)
    Path(f"{stem}_electrodes.tsv").write_text(table, encoding="utf-8")
    system = {
        f"{kind}CoordinateSystem": "Other",
        f"{kind}CoordinateUnits": "mm",
        f"{kind}CoordinateSystemDescription": "As given to cortiframe; not registered to anatomy.",
    }
    Path(f"{stem}_coordsystem.json").write_text(json.dumps(system, indent=4) + "\n")


def _escape(text: str) -> str:
    return one_line(text).replace(",", r"\1")


def _opening(kind: str, path: Path) -> Iterator[str]:
    yield f"Brain Vision Data Exchange {kind} File Version 1.0"
    yield f"; Written by cortiframe {__version__}"
    yield from ("", "[Common Infos]", "Codepage=UTF-8", f"DataFile={path.stem}.eeg")


def _header(signal: Signal, path: Path, positions: Floats | None) -> Iterator[str]:
    yield from _opening("Header", path)
    yield f"MarkerFile={path.stem}.vmrk"
    yield from ("DataFormat=BINARY", "DataOrientation=MULTIPLEXED")
    yield f"NumberOfChannels={signal.n_channels}"
    yield f"SamplingInterval={1e6 / signal.rate_hz!r}"
    yield from ("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]")
    for number, name in enumerate(signal.channel_names, 1):
        yield f"Ch{number}={_escape(name)},,{float(signal.uv_per_count)!r},µV"
    if positions is not None:
        yield from ("", "[Coordinates]")
        for number, (x, y, z) in enumerate(positions, 1):
            radius = round(float(np.linalg.norm([x, y, z])), 6)
            if radius in (0, 1):  # these two mean "unknown" and "on an ideal head"
                radius += 1e-6
            theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
            yield f"Ch{number}={radius:.6f},{theta:.6f},{phi:.6f}"
    yield from ("", "[Comment]")
    for key in ("subject", "notes"):
        if text := stated(signal, key):
            yield f"{key.capitalize()}: {text}"


def _markers(signal: Signal, path: Path) -> Iterator[str]:
    yield from _opening("Marker", path)
    yield from ("", "[Marker Infos]")
    start = start_time(signal)
    yield "Mk1=New Segment,,1,1,0" + (f",{start:%Y%m%d%H%M%S%f}" if start else "")
    for number, mark in enumerate(annotations_within(signal)[0], 2):
        kind = "Bad Interval" if mark.text.startswith("BAD") else "Comment"
        first, size = round(mark.onset_s * signal.rate_hz), round(mark.duration_s * signal.rate_hz)
        yield f"Mk{number}={kind},{_escape(mark.text)},{first + 1},{size},0"
