"""The look that all figures share, with Matplotlib's global settings left as they were."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
INK, GREY = "#1d2433", "#9aa1af"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56B4E9")

_DRAWING = RLock()  # Matplotlib is not thread-safe, and a Dask worker runs several threads
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # left to itself, placing titles takes a third of the drawing time
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#535c6e",
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.2,
    "text.usetex": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw figures, and add them to their page, inside this."""
    with _DRAWING, mpl.rc_context(_SETTINGS):
        yield


def new_figure(height_in: float, width_in: float = 9.5) -> Figure:
    """A figure as wide as a page's text, which needs no display."""
    return Figure(figsize=(width_in, height_in), layout="constrained")
