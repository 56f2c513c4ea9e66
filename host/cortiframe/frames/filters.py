"""Streaming fixed-point filters."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cortiframe._core.types import Band
from cortiframe.frames import design
from cortiframe.frames.checked_stream import CheckedStream, check_kernel
from cortiframe.frames.quantise import hum_lines, quantise
from cortiframe.signals import DEFAULT_UV_PER_COUNT
from cortiframe_kernels.chain import OUTPUT_BITS, Filter

# The step of every filter's output, whatever the step of its input.
UV_PER_UNIT: float = 2.0**-OUTPUT_BITS


def to_complex(output: NDArray[np.int32]) -> NDArray[np.complex128]:
    """Convert a filter's output to µV.

    Parameters
    ----------
    output : ndarray of int32
        From a filter's `process`, shaped (scans, channels, 2).

    Returns
    -------
    ndarray
        Complex µV, shaped (scans, channels).
    """
    return np.ascontiguousarray(output * UV_PER_UNIT).view(np.complex128)[..., 0]


class FirFilter(CheckedStream, Filter):
    """Run any real or complex FIR filter on a stream of counts, in integers.

    `process(block)` takes int32 counts (scans, channels) and returns int32 (scans, channels, 2):
    the real and imaginary parts in units of `UV_PER_UNIT`. The bits do not depend on the block
    size, the processor or a constant offset.

    Parameters
    ----------
    n_channels : int
        The number of channels, 1 to 1,024.
    coefficients : array_like
        The filter. They must sum to zero, as those of `design` do.
    uv_per_count : float, optional
        The input's step in µV. By default that of the ADS1299 at gain 24, about 0.0224.
    fine_taps : bool, default True
        Whether the taps have 24 bits instead of 16, which takes twice as long.

    Attributes
    ----------
    taps : int
        The first `taps` scans after the start or a skip come from a filter not yet full.
    delay : int
        The scans by which the output's envelope lags the input's.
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
        self.coefficients = np.array(coefficients)
        self.taps = len(self.coefficients) - 1
        self.delay = design.delay(self.coefficients)


class AnalyticFilter(FirFilter):
    """Stream the analytic signal of one band, free of DC and mains.

    It is a `FirFilter` with the coefficients of `design.analytic`.

    Parameters
    ----------
    n_channels : int
        The number of channels, 1 to 1,024.
    rate_hz : float
        The sampling rate in Hz.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    taps : int, optional
        The length of the filter, 8 to 32,768 scans. By default 256 ms, or longer where the band is
        low or narrow.
    phase : {"minimum", "linear"}, default "minimum"
        The linear design has steep edges, 6 dB down, and delays by `taps / 2` scans. The minimum
        design has gentle ones, 3 dB down, and a third of that delay.
    mains_hz : float, optional
        The frequency to notch, in Hz. Without it, 50 and 60 Hz are still notched where they lie
        well outside the band.
    whiten : bool, default True
        Whether the gain rises in proportion to frequency, which levels a 1/f² spectrum.
    uv_per_count : float, optional
        The input's step in µV. By default that of the ADS1299 at gain 24, about 0.0224.
    fine_taps : bool, default True
        Whether the taps have 24 bits instead of 16, which takes twice as long.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe.frames import AnalyticFilter, to_complex
    >>> counts = np.rint(100 * np.cos(2 * np.pi * 21 * np.arange(500) / 500)).astype(np.int32)
    >>> analytic = AnalyticFilter(1, 500, (12, 30), uv_per_count=0.5)
    >>> print(abs(to_complex(analytic.process(counts[:, None]))[-1, 0]).round())
    50.0
    """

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
