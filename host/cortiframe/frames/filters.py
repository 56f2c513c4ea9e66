"""Streaming fixed-point filters."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cortiframe._core.types import Band
from cortiframe.frames import design
from cortiframe.frames.checked_stream import CheckedStream, check_kernel
from cortiframe.frames.quantise import hum_lines, quantise
from cortiframe.signals import DEFAULT_UV_PER_COUNT
from cortiframe_kernels.chain import OUTPUT_BITS, Filter

#: The step of every filter's output, whatever the step of its input.
UV_PER_UNIT: float = 2.0**-OUTPUT_BITS


def to_complex(output: NDArray[np.int32]) -> NDArray[np.complex128]:
    """A filter's output as complex µV, shaped (scans, channels)."""
    return np.ascontiguousarray(output * UV_PER_UNIT).view(np.complex128)[..., 0]


class FirFilter(CheckedStream, Filter):
    """Any real or complex FIR filter whose coefficients sum to zero, as those of `design` do.

    `process(block)` takes int32 counts (scans, channels) and returns int32 (scans, channels, 2):
    the real and imaginary parts in units of `UV_PER_UNIT`. The bits do not depend on the block
    size, the processor or a constant offset. With `fine_taps` the taps have 24 bits instead of
    16, and filtering takes twice as long.
    """

    _hum: ArrayLike = ()

    def __init__(
        self,
        n_channels: int,
        coefficients: ArrayLike,
        *,
        uv_per_count: float = DEFAULT_UV_PER_COUNT,
        fine_taps: bool = True,
    ) -> None:
        check_kernel(n_channels)
        super().__init__(
            n_channels, *quantise(coefficients, uv_per_count, fine=fine_taps, hum=self._hum)
        )
        #: The floating-point design, for `scipy.signal.lfilter`.
        self.coefficients = np.array(coefficients)
        #: The first `taps` scans after the start or a skip come from a filter not yet full.
        self.taps = len(self.coefficients) - 1
        #: Scans by which the output's envelope lags the input's.
        self.delay = design.delay(self.coefficients)


class AnalyticFilter(FirFilter):
    """The analytic signal of one band, free of DC and mains. See `design.analytic`."""

    def __init__(
        self,
        n_channels: int,
        rate_hz: float,
        band: Band,
        *,
        taps: int | None = None,
        phase: design.Phase = "minimum",
        mains_hz: float | None = None,
        whiten: bool = True,
        uv_per_count: float = DEFAULT_UV_PER_COUNT,
        fine_taps: bool = True,
    ) -> None:
        coefficients = design.analytic(
            rate_hz, band, taps=taps, phase=phase, mains_hz=mains_hz, whiten=whiten
        )
        self._hum = hum_lines(rate_hz, mains_hz)
        super().__init__(n_channels, coefficients, uv_per_count=uv_per_count, fine_taps=fine_taps)
        self.rate_hz, self.band = rate_hz, band
