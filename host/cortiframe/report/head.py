"""Scalp maps: a head from above, with its nose at the top, and named electrodes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Polygon
from scipy.interpolate import RBFInterpolator
from scipy.spatial import ConvexHull

from cortiframe._core.positions import covers_area
from cortiframe._core.types import Array, Floats
from cortiframe.report.page import plain
from cortiframe.report.style import INK

# Lengths are in radii of the head.
_MARGIN = 0.14  # how far colour reaches beyond the outermost electrodes
_NAMES_APART = 0.11
_LEAST_TO_SMOOTH = 8  # electrodes
_PIXELS = 80
_ALPHA = 0.8  # so that names can be read on the darkest colour


def _circle(degrees: Array) -> Floats:
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def outline() -> Floats:
    """The skull, the nose and the ears as one line, with NaN between them."""
    nose = np.insert(_circle(np.array([80, 100])), 1, (0, 1.17), axis=0)
    ear = _circle(np.linspace(-112, 112, 25)) * (0.075, 0.18) + (1.014, 0)
    parts = (_circle(np.linspace(0, 360, 121)), nose, ear, ear * (-1, 1))
    return np.concatenate([np.vstack([part, [np.nan, np.nan]]) for part in parts])


def name_electrodes(axes: Axes, names: list[str], points: Floats, radius: float = 1.0) -> None:
    """Each name stands over its point. On a dense cap, those that would collide are left out."""
    written: list[Floats] = []
    size = 5.5 if len(names) > 32 else 7
    for name, point in zip(names, points, strict=True):
        if all(np.hypot(*(point - other)) >= _NAMES_APART * radius for other in written):
            written.append(point)
            x, y = point[0], point[1] + 0.02 * radius
            axes.text(x, y, plain(name), size=size, ha="center", va="bottom", in_layout=False)


def draw_scalp(
    axes: Axes, points: Floats, values: Array, *, smooth: bool, **colours: Any
) -> ScalarMappable:
    """Colour stays near the electrodes, and within their values. A few are drawn as discs."""
    reach = max(np.abs(points).max() + _MARGIN, 1.2)
    drawn: ScalarMappable
    if smooth and len(points) >= _LEAST_TO_SMOOTH and covers_area(points):
        steps = np.linspace(-reach, reach, _PIXELS)
        pixels = np.stack(np.meshgrid(steps, steps), axis=-1)
        surface = RBFInterpolator(points, values, smoothing=1e-6)(pixels.reshape(-1, 2))
        surface = surface.clip(values.min(), values.max()).reshape(_PIXELS, _PIXELS)
        extent = (-reach, reach, -reach, reach)
        drawn = image = axes.imshow(
            surface,
            origin="lower",
            extent=extent,
            interpolation="bilinear",
            alpha=_ALPHA,
            **colours,
        )
        around = (points[:, None] + _MARGIN * _circle(np.arange(0, 360, 15))).reshape(-1, 2)
        image.set_clip_path(Polygon(around[ConvexHull(around).vertices], transform=axes.transData))
    else:
        side_pt = 72 * min(axes.bbox.size) / axes.figure.dpi
        area = side_pt**2 / 5 / max(len(points), 24)
        drawn = axes.scatter(points[:, 0], points[:, 1], c=values, s=area, alpha=_ALPHA, **colours)
    axes.plot(*points.T, ".", color=INK, markersize=1.5)
    axes.plot(*outline().T, color=INK, linewidth=1)
    axes.set(aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_axis_off()
    return drawn
