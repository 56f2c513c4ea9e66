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
    """For each map, phase = offset + gradient × distance to the apex.

    Attributes
    ----------
    apex_mm : ndarray
        Shaped (maps, 2).
    gradient_rad_mm : ndarray
        Negative where the apex leads.
    offset_rad : ndarray
        The phase at the apex.
    residual : ndarray
        The residual sum of squares over the total.
    """

    apex_mm: Array
    gradient_rad_mm: Array
    offset_rad: Array
    residual: Array


@dataclass(frozen=True)
class PlaneFits:
    """For each map, phase = offset + gradient · position.

    Attributes
    ----------
    gradient_rad_mm : ndarray
        Shaped (maps, 2). The wave travels against it.
    residual : ndarray
        The residual sum of squares over the total.
    """

    gradient_rad_mm: Array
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
    """Fit a cone to each map of phase, by least squares.

    The apex is sought from the map's highest and from its lowest phase, and the better fit is kept.
    The search gives up ten array widths away, where a cone cannot be told from a plane.

    Parameters
    ----------
    phase : array_like
        Unwrapped phases in rad, shaped (maps, channels).
    positions_mm : array_like
        The positions of 4 or more electrodes in mm, shaped (channels, 2).

    Returns
    -------
    ConeFits
        Each map's `apex_mm`, `gradient_rad_mm`, `offset_rad` and `residual`.

    References
    ----------
    .. [1] Freeman, W. J., Holmes, M. D., West, G. A. and Vanhatalo, S. (2006). Dynamics of human
       neocortex that optimizes its stability and flexibility. International Journal of Intelligent
       Systems 21.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe.analysis import fit_cones
    >>> positions = np.indices((6, 6)).reshape(2, -1).T
    >>> fits = fit_cones(-0.5 * np.hypot(*(positions - (1.5, 3.2)).T), positions)
    >>> fits.apex_mm.round(2), fits.gradient_rad_mm.round(2)
    (array([[1.5, 3.2]]), array([-0.5]))
    """
    maps, positions = _checked(phase, positions_mm)
    fits = kernel.fit(maps, positions, _SEARCH_WIDTHS * array_width(positions))
    return ConeFits(fits[:, :2], fits[:, 2], fits[:, 3], fits[:, 4])


def fit_planes(phase: ArrayLike, positions_mm: ArrayLike) -> PlaneFits:
    """Fit a plane wave to each map of phase, by least squares.

    Parameters
    ----------
    phase : array_like
        Unwrapped phases in rad, shaped (maps, channels).
    positions_mm : array_like
        The positions of 4 or more electrodes in mm, shaped (channels, 2).

    Returns
    -------
    PlaneFits
        Each map's `gradient_rad_mm` and `residual`.
    """
    maps, positions = _checked(phase, positions_mm)
    centred = positions - positions.mean(axis=0)
    gradient = maps @ np.linalg.pinv(centred).T
    explained = (gradient * (maps @ centred)).sum(axis=1)
    total = maps.var(axis=1) * maps.shape[1]
    residual = np.where(total > 1e-24, 1 - explained / (total + 1e-300), 1)
    return PlaneFits(gradient, np.maximum(residual, 0))
