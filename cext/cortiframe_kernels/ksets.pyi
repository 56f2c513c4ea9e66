import numpy as np
from numpy.typing import NDArray

def advance(
    state: NDArray[np.float64],
    past: NDArray[np.float64],
    row: int,
    firsts: NDArray[np.int32],
    places: NDArray[np.int32],
    weights: NDArray[np.float64],
    step: NDArray[np.float64],
    q_max: float,
    inputs: NDArray[np.float64],
    substeps: int,
    waves: NDArray[np.float64],
) -> int: ...
