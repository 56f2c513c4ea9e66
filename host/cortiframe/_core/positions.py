"""What the positions of electrodes allow."""

import numpy as np

from cortiframe._core.types import Array


def covers_area(positions_mm: Array) -> bool:
    """Whether electrodes cover an area, rather than a line."""
    if len(positions_mm) < 3:
        return False
    long, short = np.linalg.svd(positions_mm - positions_mm.mean(axis=0), compute_uv=False)
    return bool(short > 0.02 * long)
