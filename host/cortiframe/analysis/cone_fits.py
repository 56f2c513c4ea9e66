"""Cones and planes fitted to maps of phase (Freeman, Holmes, West and Vanhatalo 2006)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.types import Array
from cortiframe.errors import CortiframeError
from cortiframe_kernels import cones as kernel

_SEARCH_WIDTHS = 10.0


@dataclass(frozen=True)
class ConeFits:
    """phase = offset + gradient × distance to the apex, for each map."""

    apex_mm: Array  #: (maps, 2)
    gradient_rad_mm: Array  #: negative where the apex leads
    offset_rad: Array
    residual: Array  #: the residual sum of squares over the total


@dataclass(frozen=True)
class PlaneFits:
    """phase = offset + gradient · position, for each map."""

    gradient_rad_mm: Array  #: (maps, 2); the wave travels against it
    residual: Array


def array_width(positions_mm: Array) -> float:
    return float(np.ptp(positions_mm, axis=0).max())


def _checked(phase: ArrayLike, positions_mm: ArrayLike) -> tuple[Array, Array]:
    maps = np.ascontiguousarray(np.atleast_2d(phase), dtype=np.float64)
    positions = np.ascontiguousarray(positions_mm, dtype=np.float64)
    if maps.ndim != 2 or positions.shape != (maps.shape[1], 2) or len(positions) < 4:
        raise CortiframeError(
            "expected phases (maps, channels) and positions (channels, 2) for 4 channels or "
            f"more; got {maps.shape} and {positions.shape}"
        )
    if not (np.isfinite(maps).all() and np.isfinite(positions).all()):
        raise CortiframeError("the phases or positions hold NaN or infinity; drop those channels")
    return maps, positions


def fit_cones(phase: ArrayLike, positions_mm: ArrayLike) -> ConeFits:
    """Least-squares cones, sought from each map's highest and lowest phase; the better is kept.

    The search gives up ten array widths away, where a cone cannot be told from a plane.
    """
    maps, positions = _checked(phase, positions_mm)
    fits = kernel.fit(maps, positions, _SEARCH_WIDTHS * array_width(positions))
    return ConeFits(fits[:, :2], fits[:, 2], fits[:, 3], fits[:, 4])


def fit_planes(phase: ArrayLike, positions_mm: ArrayLike) -> PlaneFits:
    """Least-squares plane waves."""
    maps, positions = _checked(phase, positions_mm)
    centred = positions - positions.mean(axis=0)
    gradient = maps @ np.linalg.pinv(centred).T
    explained = (gradient * (maps @ centred)).sum(axis=1)
    total = maps.var(axis=1) * maps.shape[1]
    residual = np.where(total > 1e-24, 1 - explained / (total + 1e-300), 1)
    return PlaneFits(gradient, np.maximum(residual, 0))
