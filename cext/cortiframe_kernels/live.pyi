from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

GAIN_BITS: int
NEIGHBOUR_BITS: int
MAX_DECIMATION: int
WEIGHT_BUDGET: int
EVIDENCE_BITS: int
EVIDENCE_LIMIT: int
WHITE_BITS: int
POWER_WEIGHT_LIMIT: int
SHAPE_BITS: int
SHAPES: int
POWER_WEIGHT_BITS: int
BAND_SHIFT: int
POWER_BITS: int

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

def whiten(
    components: NDArray[np.int32], tick: int, predict: ArrayLike, rotate: ArrayLike
) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.int32]]: ...

class Sequential:
    def __init__(self, tables: Sequence[ArrayLike | None]) -> None: ...
    @property
    def unusable(self) -> int: ...
    def process(
        self, front: Conditioner, counts: NDArray[np.int32], start: int
    ) -> list[tuple[int, int, int, int]]: ...
    def evidence(self, samples: NDArray[np.int32]) -> NDArray[np.int32]: ...

class Decider:
    def __init__(
        self, ages: ArrayLike, priors: ArrayLike, trust: ArrayLike, rule: ArrayLike
    ) -> None: ...
    def process(
        self, evidence: NDArray[np.int32], usable: NDArray[np.uint8]
    ) -> NDArray[np.int64]: ...
