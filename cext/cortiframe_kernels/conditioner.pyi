from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

GAIN_BITS: int
NEIGHBOUR_BITS: int
MAX_DECIMATION: int
SINE: NDArray[np.float64]

class Conditioner:
    def __init__(
        self,
        n_channels: int,
        decimation: int,
        gain: int,
        rate: int,
        lines: Sequence[int],
        usual: ArrayLike | None = None,
        neighbours: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None: ...
    @property
    def bad_channels(self) -> list[int]: ...
    def process(
        self, counts: NDArray[np.int32], start: int
    ) -> tuple[NDArray[np.int32], NDArray[np.uint8], int]: ...
