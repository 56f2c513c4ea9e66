"""Electrodes on a head, as a scalp map shows them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Floats


class Scalp(NamedTuple):
    """Seen from above, with the nose towards +y. The head's outline has a radius of 1."""

    names: tuple[str, ...]
    points: Floats  # shaped (channels, 2); NaN where a channel has no place

    @classmethod
    def seen_from_above(cls, names: Sequence[str], positions: Floats, cap: Floats) -> "Scalp":
        """`positions` are in the head's frame, and `cap` is the whole montage that they are from.

        The cap's sphere is unrolled about its top, so a few electrodes lie where they would among
        all. The outline is the level of the nasion and the ears, where z is 0.
        """
        centre = sphere_centre(cap)
        rim = np.arccos(-centre[2] / np.linalg.norm(cap - centre, axis=1).mean())
        x, y, z = (positions - centre).T
        radius, angle = np.arctan2(np.hypot(x, y), z) / rim, np.arctan2(y, x)
        points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return cls(tuple(name.rstrip(". ") for name in names), points)

    def carried(self, points: Floats, positions_mm: Floats) -> Floats:
        """`points` in the plane of the same electrodes' `positions_mm`, by the best affine map."""
        known = np.isfinite(self.points + positions_mm).all(axis=1)
        ours = np.insert(self.points[known], 2, 1, axis=1)
        return np.insert(points, 2, 1, axis=1) @ np.linalg.lstsq(ours, positions_mm[known])[0]


def sphere_centre(points: Floats) -> Floats:
    """Of the sphere that fits points in space best."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    return np.asarray(np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3])
