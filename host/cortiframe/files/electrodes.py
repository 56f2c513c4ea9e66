"""Electrode positions from a BIDS `electrodes.tsv`."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.files.text.decoding import to_number
from cortiframe.files.text.records import read_records
from cortiframe.signals import Signal

_MM_PER_UNIT = {"m": 1e3, "cm": 10.0, "mm": 1.0}


def read_electrodes(path: Path) -> tuple[dict[str, Floats], list[str]]:
    """Positions in mm by name, and a note on their unit."""
    records = read_records(path, lambda header: {"name", "x", "y"} <= set(header))
    if records is None:
        raise CortiframeError(f"{path} must have the columns name, x, y and perhaps z")
    table: dict[str, list[float]] = {}
    for _, row in records.rows:
        cells = dict(zip(records.header, row, strict=True))
        name = cells["name"]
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


def add_positions(signal: Signal, tables: Sequence[Path]) -> None:
    """Take positions from the first of these tables that gives some."""
    faults = []
    for table in tables:
        try:
            known, notes = read_electrodes(table)
        except CortiframeError as error:
            faults.append(f"No positions were read: {error}.")
            continue
        if known.keys() & set(signal.channel_names):
            unknown = np.nan * next(iter(known.values()))
            signal.positions_mm = np.array([known.get(n, unknown) for n in signal.channel_names])
            signal.notes += notes
            if len(tables) > 1:
                signal.notes.append(f"There are {len(tables)} such tables; --layout picks another.")
            return
    signal.notes += faults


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
