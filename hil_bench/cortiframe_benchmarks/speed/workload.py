"""The standard load: simulated cortex through the default detector."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

from cortiframe._core.types import Counts
from cortiframe.frames import FrameDetector
from cortiframe.signals import DEFAULT_UV_PER_COUNT, to_counts
from cortiframe.simulation import Simulator

CHANNELS, RATE_HZ, BAND, TAPS = 64, 500.0, (12.0, 30.0), 128


@cache
def counts(scans: int) -> Counts:
    return to_counts(Simulator("rabbit", "active").read(scans), DEFAULT_UV_PER_COUNT)


def blocks(samples: Counts, size: int) -> list[Counts]:
    return np.split(samples, range(size, len(samples), size))


def detector(channels: int = CHANNELS, *, path: str | None = None, **more: Any) -> FrameDetector:
    with patch.dict(os.environ, {"CORTIFRAME_KERNEL": path} if path else {}):
        return FrameDetector(channels, RATE_HZ, BAND, taps=TAPS, **more)


def feeding(process: Callable[[Any], object], inputs: Sequence[Any]) -> Callable[[], None]:
    """A job that streams `inputs` through `process`."""

    def job() -> None:
        for block in inputs:
            process(block)

    return job
