import numpy as np
from numpy.typing import NDArray

def fit(
    phase: NDArray[np.float64], positions: NDArray[np.float64], limit: float
) -> NDArray[np.float64]: ...
