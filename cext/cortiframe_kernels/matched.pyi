import numpy as np
from numpy.typing import ArrayLike, NDArray

SPATIAL_BITS: int
TAP_BITS: int
WEIGHT_BITS: int
FEATURE_BITS: int
HALVING: NDArray[np.float64]

class Bank:
    def __init__(
        self, spatial: ArrayLike, filters: ArrayLike, taps: ArrayLike, windows: ArrayLike, tick: int
    ) -> None: ...
    def features(self, samples: NDArray[np.int32]) -> NDArray[np.int32]: ...

class Detector(Bank):
    def __init__(
        self,
        spatial: ArrayLike,
        filters: ArrayLike,
        taps: ArrayLike,
        windows: ArrayLike,
        tick: int,
        hidden: ArrayLike,
        output: ArrayLike,
        *,
        floor: int,
        early: int,
        patience: int,
        rest: int,
        bridge: int,
    ) -> None: ...
    def logits(self, features: NDArray[np.int32]) -> NDArray[np.int32]: ...
    def process(
        self, samples: NDArray[np.int32], usable: NDArray[np.uint8], first: int
    ) -> list[tuple[int, int, int, int]]: ...
