"""Electrode positions in a plane, and the grid or line that they form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.layout.scalp import Scalp, sphere_centre


@dataclass(frozen=True, eq=False)
class Layout:
    """Electrodes in a plane. Make one with `parse_layout`, `layout_of` or `from_positions`.

    Parameters
    ----------
    positions_mm : ndarray, shape (channels, 2)
        Where each electrode lies, in mm; NaN where that is unknown.
    kind : {"grid", "line", "free"}
        What the electrodes that have a position form.
    shape : tuple of int, or None
        Their rows and columns, filled row by row. A line is one row, and a free layout has None.
    pitch_mm : float
        The median distance between neighbours, in mm.
    stated_mm : ndarray, shape (channels, 2 or 3), optional
        The positions as they were given, in mm, before any flattening.
    notes : tuple of str, optional
        What the user should know about where the positions came from.
    scalp : Scalp, optional
        The channels' `names` and their `points` on a head of radius 1, if they lie on a scalp.
    """

    positions_mm: Floats
    kind: Literal["grid", "line", "free"]
    shape: tuple[int, int] | None
    pitch_mm: float
    stated_mm: Floats | None = None
    notes: tuple[str, ...] = ()
    scalp: Scalp | None = None

    @property
    def placed(self) -> NDArray[np.bool_]:
        """Which channels have a position."""
        return np.asarray(np.isfinite(self.positions_mm).all(axis=1))

    @classmethod
    def from_positions(cls, positions_mm: ArrayLike, notes: Sequence[str] = ()) -> "Layout":
        """Flatten positions, and recognise a grid or a line in them.

        Parameters
        ----------
        positions_mm : array_like, shape (channels, 2 or 3)
            Where each electrode lies, in mm; NaN where that is unknown.
        notes : sequence of str, optional
            Notes to keep, before those on how the positions were flattened.

        Returns
        -------
        Layout
            A bent grid is laid flat. Other positions in space are projected to a plane.
        """
        stated = np.array(positions_mm, dtype=np.float64)
        if stated.ndim != 2 or stated.shape[1] not in (2, 3):
            raise CortiframeError(f"expected positions (channels, 2 or 3), got {stated.shape}")
        placed = np.isfinite(stated).all(axis=1)
        points = stated[placed]
        if not len(points):
            raise CortiframeError("no channel has a position")
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
        if len(points) > 1 and np.isinf(nearest).all():
            raise CortiframeError("all electrodes have the same position")
        pitch = float(np.median(nearest)) if len(points) > 1 else 0.0
        shape = None
        if lattice := _lattice(points):
            shape, pitch = lattice
        notes = list(notes)
        flat = np.full((len(stated), 2), np.nan)
        if points.shape[1] == 2 or np.ptp(points[:, 2]) <= 1e-3 * pitch:
            flat[placed] = points[:, :2]
        elif shape:  # a sheet bends but does not stretch
            flat[placed] = grid_positions(*shape, pitch)
            notes.append(f"The positions form a {shape[0]}x{shape[1]} array, which was laid flat.")
        else:
            flat[placed] = _project(points)
            notes.append("The positions were projected to a plane.")
        if not placed.all():
            notes.append(f"{np.sum(~placed)} of {len(stated)} channels have no position.")
        kind: Literal["grid", "line", "free"] = (
            "free" if shape is None else "line" if shape[0] == 1 else "grid"
        )
        return cls(flat, kind, shape, pitch, stated, tuple(notes))

    def __str__(self) -> str:
        size = f"{self.shape[0]}x{self.shape[1]}" if self.shape else f"{self.placed.sum()} places"
        return f"{self.kind}, {size}, {self.pitch_mm:.3g} mm apart"


def grid_positions(rows: int, columns: int, pitch_mm: float) -> Floats:
    """Row by row: channel 1 at (0, 0), x along the row."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.column_stack([column, row]) * float(pitch_mm)


def _lattice(points: Floats) -> tuple[tuple[int, int], float] | None:
    """Shape and pitch, if the points in their order fill a square lattice, even a bent one."""
    n = len(points)
    for rows in (rows for rows in range(1, n // 2 + 1) if n % rows == 0):
        sheet = points.reshape(rows, n // rows, -1)
        # Steps to neighbours, across cells and over one electrode, each in pitches.
        steps = [
            (sheet[:, 1:] - sheet[:, :-1], 1.0),
            (sheet[1:] - sheet[:-1], 1.0),
            (sheet[1:, 1:] - sheet[:-1, :-1], np.sqrt(2)),
            (sheet[1:, :-1] - sheet[:-1, 1:], np.sqrt(2)),
            (sheet[:, 2:] - sheet[:, :-2], 2.0),
            (sheet[2:] - sheet[:-2], 2.0),
        ]
        lengths = [np.linalg.norm(step, axis=2).ravel() / size for step, size in steps if step.size]
        pitch = float(np.median(np.concatenate(lengths[: 1 + (rows > 1)])))
        if pitch > 0 and all(
            abs(np.median(length) / pitch - 1) < 0.15 and np.abs(length / pitch - 1).max() < 0.4
            for length in lengths
        ):
            return (rows, n // rows), pitch
    return None


def _project(points: Floats) -> Floats:
    """A shallow patch falls on its own plane; a cap is unrolled about its pole."""
    centred = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred)
    if len(points) < 5 or spread[2] < 0.15 * spread[1] + 1e-6 * spread[0]:
        return centred @ _plane_axes(axes[2] * (1 if axes[2, 2] >= 0 else -1))
    centre = sphere_centre(centred)
    radii = np.linalg.norm(centred - centre, axis=1)
    if radii.std() > 0.15 * radii.mean():  # on no sphere either
        return centred @ _plane_axes(axes[2])
    directions = (centred - centre) / radii[:, None]
    pole = directions.mean(axis=0)
    pole = np.eye(3)[2] if pole[2] >= 0.7 * np.linalg.norm(pole) else pole / np.linalg.norm(pole)
    # Azimuthal equidistant: distances along the surface from the pole are kept.
    angles = np.arccos(np.clip(directions @ pole, -1, 1))
    return directions @ _plane_axes(pole) * (radii.mean() / np.sinc(angles / np.pi))[:, None]


def _plane_axes(normal: Floats) -> Floats:
    """Two axes across `normal`, as columns, the first as near to x as it can be."""
    first = np.eye(3)[0 if abs(normal[0]) < 0.9 else 1]
    first = first - (first @ normal) * normal
    first /= np.linalg.norm(first)
    return np.column_stack([first, np.cross(normal, first)])
