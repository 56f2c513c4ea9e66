"""Electrode positions from a BIDS `electrodes.tsv`."""

import json
import re
from pathlib import Path

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.files.text.decoding import is_blank, open_text, split, to_number
from cortiframe.signals import Signal

_MM_PER_UNIT = {"m": 1e3, "cm": 10.0, "mm": 1.0}


def read_electrodes(path: Path) -> tuple[dict[str, Floats], list[str]]:
    """Positions in mm by name, and a note on their unit."""
    with open_text(path) as file:
        lines = [line for line in file if not is_blank(line)]
    delimiter = max("\t;,", key=lines[-1].count) if lines else "\t"
    rows = (split(line, delimiter) for line in lines)
    headers = ([cell.lower() for cell in row] for row in rows)
    columns = next((header for header in headers if {"name", "x", "y"} <= set(header)), None)
    if columns is None:
        raise CortiframeError(f"{path} must have the columns name, x, y and perhaps z")
    table: dict[str, list[float]] = {}
    for row in rows:
        cells = dict(zip(columns, row, strict=False))
        name = cells.get("name", "")
        if name in table:
            raise CortiframeError(f"{path} lists electrode {name} twice; keep one row")
        table[name] = [_coordinate(cells.get(axis, ""), name, path) for axis in "xyz"]
    points = np.array(list(table.values())).reshape(-1, 3)
    if np.isnan(points[:, 2]).all():
        points = points[:, :2]
    placed = (np.abs(points) < 1e9).all(axis=1)
    if not placed.any():
        raise CortiframeError(f"{path} gives no positions")
    unit, why = _unit(path, float(np.ptp(points[placed], axis=0).max()))
    points[~placed] = np.nan
    positions = dict(zip(table, points * _MM_PER_UNIT[unit], strict=True))
    return positions, [f"Positions in {path.name} were read in {unit}, {why}."]


def add_positions(signal: Signal, source: Path) -> None:
    """Take positions from `NAME_electrodes.tsv` beside the source, or from its BIDS session's."""
    tables = [source.with_name(f"{source.stem}_electrodes.tsv")]
    session = re.match(r"sub-[^\W_]+(_ses-[^\W_]+)?_", source.name)
    if session and not tables[0].is_file():
        tables = list(source.parent.glob(f"{session[0]}*electrodes.tsv"))
    if len(tables) != 1 or not tables[0].is_file():
        return
    try:
        known, notes = read_electrodes(tables[0])
    except CortiframeError as error:
        signal.notes.append(f"No positions were read: {error}.")
        return
    if known.keys() & set(signal.channel_names):
        unknown = np.nan * next(iter(known.values()))
        signal.positions_mm = np.array([known.get(name, unknown) for name in signal.channel_names])
        signal.notes += notes


def _coordinate(cell: str, name: str, path: Path) -> float:
    try:
        return to_number(cell, None)
    except ValueError:
        raise CortiframeError(f"{path}: electrode {name} has {cell!r} for a coordinate") from None


def _unit(path: Path, extent: float) -> tuple[str, str]:
    """BIDS states the unit in a coordsystem.json. Without one, only one unit gives a sane size."""
    sidecar = path.with_name(path.stem.removesuffix("electrodes") + "coordsystem.json")
    if sidecar.is_file():
        try:
            facts = dict(json.loads(sidecar.read_bytes()))
        except (ValueError, TypeError):
            raise CortiframeError(f"{sidecar} is no valid JSON object; mend or remove it") from None
        for key in ("iEEGCoordinateUnits", "EEGCoordinateUnits"):
            unit = str(facts.get(key, "n/a"))
            if unit in _MM_PER_UNIT:
                return unit, f"as {sidecar.name} states"
            if unit != "n/a":
                raise CortiframeError(f"{sidecar} gives positions in {unit}; convert them to mm")
    unit = "m" if extent < 0.3 else "mm"
    return unit, (
        f"assumed since the array is then {extent * _MM_PER_UNIT[unit]:.3g} mm wide; "
        f"iEEGCoordinateUnits in {sidecar.name} changes that"
    )
