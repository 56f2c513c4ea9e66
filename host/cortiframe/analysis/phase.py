"""Maps of phase over the array, by the Hilbert and the Fourier method, and their vortices."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from cortiframe._core.positions import covers_area
from cortiframe._core.types import Array, Band
from cortiframe.analysis.inputs import Data, LayoutLike, as_analytic, as_layout
from cortiframe.analysis.state import mean_power
from cortiframe.errors import CortiframeError
from cortiframe.layout import Layout

_WINDOW_VALUES = 2**20


def wrap(angle: Array) -> Array:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


class PhaseMapper:
    """Turns complex maps into phases about that of the channel mean.

    A steep wave spans more than one turn. Such a map is unwrapped from neighbour to neighbour,
    but only if that leaves no jump between any neighbours: unwrapped noise would look smooth.
    """

    def __init__(self, positions_mm: Array) -> None:
        distance = cdist(positions_mm, positions_mm) + 1e-9
        self._order, self._parents = breadth_first_order(
            minimum_spanning_tree(distance), 0, directed=False
        )
        nearest = np.argsort(distance, axis=1)[:, 1:5]
        pairs = np.c_[np.repeat(np.arange(len(nearest)), nearest.shape[1]), nearest.ravel()]
        self._pairs = np.unique(np.sort(pairs, axis=1), axis=0).T

    def __call__(self, maps: Array) -> Array:
        phase = np.angle(maps * maps.mean(axis=1, keepdims=True).conj())
        steep = np.flatnonzero(np.ptp(phase, axis=1) > np.pi)
        unwrapped = phase[steep].T.copy()
        for channel in self._order[1:]:
            parent = unwrapped[self._parents[channel]]
            unwrapped[channel] = parent + wrap(unwrapped[channel] - parent)
        jumps = np.abs(unwrapped[self._pairs[0]] - unwrapped[self._pairs[1]])
        smooth = (jumps < np.pi).all(axis=0)
        phase[steep[smooth]] = unwrapped.T[smooth]
        return phase


def fourier_maps(z: Array, turn: Array, centres: Array, reach: int) -> tuple[Array, Array, Array]:
    """Fit one frequency to all channels in a window about each centre.

    Returns the complex maps, the carrier in rad a sample, and the share of the windows' power
    that the fit leaves. `turn` is the channel mean of z(t)·conj z(t−1).
    """
    lags = np.arange(-reach, reach + 1)
    maps = np.empty((len(centres), z.shape[1]), z.dtype)
    carrier = np.angle(turn[centres[:, None] + lags].sum(axis=1))
    power = mean_power(z)[centres[:, None] + lags].mean(axis=1)
    step = max(1, _WINDOW_VALUES // (len(lags) * z.shape[1]))
    for first in range(0, len(centres), step):
        some = slice(first, first + step)
        waves = (np.exp(-1j * carrier[some, None] * lags) / len(lags)).astype(z.dtype)
        maps[some] = (waves[:, None] @ z[centres[some, None] + lags])[:, 0]
    return maps, carrier, 1 - mean_power(maps) / (power + 1e-30)


def vortex_cells(layout: Layout) -> Array:
    """A grid's squares, or else triangles, as indices among the placed channels, anticlockwise."""
    positions = layout.positions_mm[layout.placed]
    if not covers_area(positions):
        raise CortiframeError("vortices need electrodes that cover an area, not a line")
    if layout.shape is None:
        cells = Delaunay(positions).simplices
    else:
        at = np.arange(len(positions)).reshape(layout.shape)
        cells = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], -1).reshape(-1, 4)
    one, two = (positions[cells[:, corner]] - positions[cells[:, 0]] for corner in (1, 2))
    clockwise = one[:, 0] * two[:, 1] < one[:, 1] * two[:, 0]
    return np.where(clockwise[:, None], cells[:, ::-1], cells)


def cell_middles(layout: Layout, cells: Array) -> Array:
    return layout.positions_mm[layout.placed][cells].mean(axis=1)


def winding_of(maps: Array, cells: Array) -> Array:
    corners = np.ascontiguousarray(np.angle(maps).T)[cells.T]
    steps = np.roll(corners, -1, axis=0) - corners
    return -np.rint(steps / (2 * np.pi)).astype(np.int8).sum(axis=0, dtype=np.int8).T


def vortices(
    data: Data, rate_hz: float | None = None, *, band: Band | None = None, layout: LayoutLike = None
) -> tuple[Array, Array]:
    """Find the points about which phase turns.

    The array is divided into cells: a grid's squares, or else triangles. Independent noise has a
    vortex in a third of a grid's cells.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float, optional
        The edges of the pass band in Hz. Without it, `data` must be an analytic signal.
    layout : Layout, str, path-like or array_like, optional
        A description such as "grid:8x8:0.79", a montage's name, an electrodes.tsv, or positions in
        mm. By default, the positions that the data state.

    Returns
    -------
    middles_mm : ndarray
        The middle of each cell in mm, shaped (cells, 2).
    winding : ndarray
        Shaped (scans, cells). It is +1 where phase gains a turn anticlockwise round a cell, −1
        where it loses one, and 0 elsewhere, also at gaps and filter edges.
    """
    found = as_layout(data, layout)
    z, _, valid = as_analytic(data, rate_hz, band, min_channels=3)
    cells = vortex_cells(found)
    return cell_middles(found, cells), winding_of(z[:, found.placed], cells) * valid[:, None]
