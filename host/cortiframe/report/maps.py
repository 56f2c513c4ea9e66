"""One value for each electrode, drawn over the array."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from scipy.ndimage import zoom

from cortiframe._core.positions import covers_area
from cortiframe._core.types import Array, Mask
from cortiframe.layout import Layout
from cortiframe.report.style import GREY, INK


def draw_map(
    axes: Axes,
    layout: Layout | None,
    values: Array,
    *,
    smooth: bool = False,
    used: Mask | None = None,
    **colours: Any,
) -> ScalarMappable:
    """A sheet is drawn in mm; a line, or channels without positions, as a strip.

    With a layout, `values` are those of its placed channels, and any not `used` are crossed.
    """
    if layout is None or not covers_area(layout.positions_mm[layout.placed]):
        axes.set(yticks=[], xlabel="channel in use")
        extent = (0.5, len(values) + 0.5, 0, 1)
        if layout and layout.kind == "line":
            axes.set_xlabel("x (mm)")
            extent = (-layout.pitch_mm / 2, (len(values) - 0.5) * layout.pitch_mm, 0, 1)
        axes.set_box_aspect(0.5)
        return axes.imshow(values[None], aspect="auto", extent=extent, **colours)
    x, y = layout.positions_mm[layout.placed].T
    drawn: ScalarMappable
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
    if used is not None and (bad := ~used[layout.placed]).any():
        axes.plot(x[bad], y[bad], "x", color=INK, markersize=4, markeredgewidth=0.8, clip_on=False)
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    return drawn


def draw_electrodes(axes: Axes, layout: Layout, used: Mask) -> None:
    for chosen, marker in ((used, "."), (~used, "x")):
        axes.plot(*layout.positions_mm[chosen].T, marker, color=GREY, markersize=3.5, zorder=0)
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")


def spread_evenly(count: int, most: int) -> Array:
    """At most `most` indices from the first to the last of `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
