"""Names for the kinds of value that pass between modules."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # real or complex, single or double precision
Counts = NDArray[np.int32]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Band = tuple[float, float]  # the lower and upper edge in Hz
Span = tuple[int, int]  # samples from start up to, not including, stop
PathLike = str | os.PathLike[str]
