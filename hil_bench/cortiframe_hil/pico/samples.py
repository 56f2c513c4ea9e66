"""The samples that the chip models give, so that every bit that arrives can be checked."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def known_counts(conversions: ArrayLike, n_channels: int, bits: int) -> NDArray[np.int32]:
    """A row for each conversion's number. `knownCode` in js/spi_target.mjs is its twin."""
    place = np.asarray(conversions, np.uint32)[:, None] * np.uint32(64)
    mixed = (place + np.arange(1, n_channels + 1, dtype=np.uint32)) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ mixed >> np.uint32(15)) * np.uint32(0x85EBCA6B)
    return mixed.astype(np.int32) >> 32 - bits
