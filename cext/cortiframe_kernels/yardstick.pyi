import numpy as np
from numpy.typing import NDArray

def multiply_add(
    samples: NDArray[np.int16], taps: NDArray[np.int16], repeats: int
) -> NDArray[np.int32]: ...
