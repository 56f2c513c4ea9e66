"""One value for each electrode, drawn over the array."""

from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from scipy.ndimage import zoom

from cortiframe._core.positions import covers_area
from cortiframe._core.types import Array, Mask
from cortiframe.layout import Layout
from cortiframe.report.head import draw_scalp, name_electrodes, outline
from cortiframe.report.style import GREY, INK


def draw_map(
    axes: Axes,
    layout: Layout | None,
    values: Array,
    *,
    smooth: bool = False,
    used: Mask | None = None,
    named: bool = True,
    **colours: Any,
) -> ScalarMappable:
    """A scalp is drawn on a head, a sheet in mm, and a line or unplaced channels as a strip.

    With a layout, `values` are those of its placed channels, and any not `used` are crossed.
    A scalp's electrodes are `named`, which needs a map about 3 inches wide.
    """
    drawn: ScalarMappable
    if layout and layout.scalp:
        points = layout.scalp.points[layout.placed]
        drawn = draw_scalp(axes, points, values, smooth=smooth, **colours)
        _cross_out(axes, layout, points, used)
        if named:
            name_electrodes(axes, list(compress(layout.scalp.names, layout.placed)), points)
        return drawn
    if layout is None or not covers_area(layout.positions_mm[layout.placed]):
        axes.set(yticks=[], xlabel="channel in use")
        extent = (0.5, len(values) + 0.5, 0, 1)
        if layout and layout.kind == "line":
            axes.set_xlabel("x (mm)")
            extent = (-layout.pitch_mm / 2, (len(values) - 0.5) * layout.pitch_mm, 0, 1)
        axes.set_box_aspect(0.5)
        return axes.imshow(values[None], aspect="auto", extent=extent, **colours)
    x, y = layout.positions_mm[layout.placed].T
    if layout.shape and smooth:
        fine = [zoom(one.reshape(layout.shape), 5, order=1) for one in (x, y)]
        surface = zoom(values.reshape(layout.shape), 5, order=3, mode="nearest")
        drawn = axes.pcolormesh(*fine, surface, shading="gouraud", **colours)
    elif layout.shape:
        drawn = axes.pcolormesh(*(one.reshape(layout.shape) for one in (x, y, values)), **colours)
    elif smooth:
        drawn = axes.tripcolor(x, y, values, shading="gouraud", **colours)
    else:
        side_pt = 72 * min(axes.bbox.size) / axes.figure.dpi
        drawn = axes.scatter(x, y, c=values, s=side_pt**2 / 4 / len(x), **colours)
        axes.margins(0.1)
    _cross_out(axes, layout, layout.positions_mm[layout.placed], used)
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    return drawn


def _cross_out(axes: Axes, layout: Layout, points: Array, used: Mask | None) -> None:
    if used is not None and (bad := ~used[layout.placed]).any():
        axes.plot(*points[bad].T, "x", color=INK, markersize=4, markeredgewidth=0.8, clip_on=False)


def draw_electrodes(axes: Axes, layout: Layout, used: Mask) -> None:
    """The electrodes in mm, under whatever else is drawn in mm."""
    if scalp := layout.scalp:
        head = scalp.carried(outline(), layout.positions_mm)
        axes.plot(*head.T, color=INK, linewidth=1, zorder=0)
        names, radius = list(compress(scalp.names, layout.placed)), np.nanstd(head, axis=0).max()
        name_electrodes(axes, names, layout.positions_mm[layout.placed], radius)
    for chosen, marker in ((used, "."), (~used, "x")):
        axes.plot(*layout.positions_mm[chosen].T, marker, color=GREY, markersize=3.5, zorder=0)
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")


def spread_evenly(count: int, most: int) -> Array:
    """At most `most` indices from the first to the last of `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
