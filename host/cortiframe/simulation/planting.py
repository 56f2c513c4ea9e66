"""Which frames are planted, when, and with what patterns."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Floats

FRAME_LABELS = ("beta1", "beta2", "gamma1", "gamma2")
CARRIER_BANDS = ((15.0, 20.0), (40.0, 45.0))

#: Carrier RMS over the resting background's RMS in the band observed. Freeman (2006) does not
#: state it; this value gives his 63% for frames at known times (`bench paper --calibrate`).
DEFAULT_STRENGTH = 2.2


class Planted(NamedTuple):
    start: int
    kind: int  #: an index into FRAME_LABELS; `kind // 2` is the band


def frame_patterns(n_channels: int, pattern_seed: int | None) -> Floats:
    """The four amplitude patterns, (4, channels), each of RMS 1: the paper's, or random ones."""
    if pattern_seed is None:
        first, second = n_channels // 2, n_channels - n_channels // 2
        patterns = np.array(
            [
                np.linspace(0.37, 1.0, n_channels),
                np.linspace(1.0, 0.37, n_channels),
                np.r_[np.linspace(0.34, 0.69, first), np.linspace(1.0, 0.69, second)],
                np.r_[np.linspace(1.0, 0.34, first), np.linspace(0.34, 1.0, second)],
            ]
        )
    else:
        patterns = np.random.default_rng(pattern_seed).uniform(0.34, 1.0, (4, n_channels))
    return patterns / np.sqrt((patterns**2).mean(axis=1, keepdims=True))


def frame_envelope(length: int, ramp: int) -> Floats:
    """The carrier's gain over a frame: `ramp` equal steps up to 1, and as many down."""
    steps = np.arange(1, length + 1)
    return np.minimum(np.minimum(steps, steps[::-1]) / (ramp + 1), 1.0)


def schedule(
    length: int, gap: int, jitter: int, random_order: bool, seed: np.random.SeedSequence
) -> Iterator[Planted]:
    """Frames without end. In the paper's order the bands alternate, and patterns come in tens."""
    rng = np.random.default_rng(seed)
    start = 0
    for index in count():
        start += gap + int(rng.integers(jitter + 1))
        kind = int(rng.integers(4)) if random_order else 2 * (index % 2) + index // 20 % 2
        yield Planted(start, kind)
        start += length
