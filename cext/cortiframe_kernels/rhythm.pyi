import numpy as np
from numpy.typing import ArrayLike, NDArray

WEIGHT_BITS: int
TAP_BITS: int
PART_BITS: int
GAIN_BITS: int
FINE_BITS: int
MAX_TAP: int
MAX_TAPS: int
MAX_DECIMATION: int
BURST: int

class Tracker:
    def __init__(
        self,
        weights: ArrayLike,
        usual: ArrayLike,
        gain: int,
        shift: int,
        decimation: int,
        taps: ArrayLike,
        phases: ArrayLike,
        *,
        threshold: int,
        burst_threshold: int,
        burst_length: int,
        spacing: int,
        bridge: int,
        flat: int,
        pace: int,
        watched: int,
        spike: int,
        jump: int,
        noise: int,
        loud: int,
    ) -> None: ...
    @property
    def unusable_scans(self) -> int: ...
    @property
    def refill_scans(self) -> int: ...
    @property
    def bad_channels(self) -> list[int]: ...
    def process(self, counts: NDArray[np.int32], start: int) -> list[tuple[int, int, int, int]]: ...
