"""Frames: the spans in which power is high and its spatial pattern holds still."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cortiframe._core.types import Band, Floats
from cortiframe.errors import CortiframeError
from cortiframe.frames import design
from cortiframe.frames.checked_stream import CheckedStream, check_kernel
from cortiframe.frames.quantise import hum_lines, quantise
from cortiframe.signals import DEFAULT_UV_PER_COUNT
from cortiframe_kernels.chain import LOG_ONE, LOG_ZERO, Detector

_Q16 = 65536
_FIRST_ESTIMATE_S = 1.0
_ESTIMATE_EVERY_S = 0.1
_MAX_BASELINE_S = 3600.0
_MAX_FRAME_MS = 3_600_000.0


class Frame(NamedTuple):
    """One frame, from `FrameDetector.process`.

    Its indices count input scans: subtract the detector's `delay` for cortical time.

    Parameters
    ----------
    onset : int
        The first scan above the threshold.
    offset : int
        The first scan after the frame, which is the one that completed it.
    peak : int
        The scan of the highest He.
    log_he, log_power : int
        log2 of He and of the power at the peak, in 1/65,536.
    packed_pattern : bytes
        The bytes of `pattern_q16`.
    """

    onset: int
    offset: int
    peak: int
    log_he: int
    log_power: int
    packed_pattern: bytes

    @property
    def he_peak(self) -> float:
        """He at the peak, in µV²."""
        return 2.0 ** (self.log_he / LOG_ONE)

    @property
    def pattern_q16(self) -> NDArray[np.int32]:
        """`pattern` as the kernel gives it."""
        return np.frombuffer(self.packed_pattern, np.int32)

    @property
    def pattern(self) -> Floats:
        """u at the peak: each channel's power, z-scored across channels; 0 where masked."""
        return self.pattern_q16 / _Q16

    def __repr__(self) -> str:
        return f"<Frame: scans {self.onset}-{self.offset}, He {self.he_peak:.4g} at {self.peak}>"


class FrameDetector(CheckedStream, Detector):
    """Find frames in a stream of counts, causally and in integers.

    He is the mean analytic power over De, the distance that the z-scored pattern of powers moves in
    one scan. A frame is a spell of He above the threshold. With fewer than 3 channels there is no
    pattern: De is 1, and He is the power.

    `process(block)` takes int32 counts shaped (scans, channels), and returns the list of each
    `Frame` that they complete.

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
    fine_taps : bool, default False
        Whether the taps have 24 bits instead of 16, which takes twice as long.
    threshold : float, optional
        A fixed threshold in µV². Without it, the running `quantile` of past He serves, and frames
        start one second after the filter fills.
    quantile : float, default 0.8
        The quantile of past He that becomes the threshold.
    baseline_s : float, default 30.0
        The seconds in which the weight of past He halves.
    min_ms : float, default 10.0
        The length of the shortest frame, in ms.
    max_ms : float, optional
        A frame is reported once it has lasted this many ms. The next waits until He has fallen.
    masked : iterable of int, optional
        The channels, from 0, to keep out of power and pattern.

    Attributes
    ----------
    coefficients : ndarray
        The floating-point design, for `scipy.signal.lfilter`.
    delay : int
        The scans by which He lags the input.

    References
    ----------
    .. [1] Freeman, W. J. (2004). Derivation of EEG information from rates of change in order
       parameter and free energy dissipation. Annual International Conference of the IEEE EMBS.

    Examples
    --------
    >>> from cortiframe import FrameDetector, simulate
    >>> detector = FrameDetector(64, 500.0, (12, 30))
    >>> frames = [f for _, block in simulate(3).blocks(4) for f in detector.process(block)]
    >>> frames[0].pattern.shape, detector.delay
    ((64,), 22)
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
        fine_taps: bool = False,
        threshold: float | None = None,
        quantile: float = 0.8,
        baseline_s: float = 30.0,
        min_ms: float = 10.0,
        max_ms: float | None = None,
        masked: Iterable[int] = (),
    ) -> None:
        check_kernel(n_channels)
        self.coefficients = design.analytic(
            rate_hz, band, taps=taps, phase=phase, mains_hz=mains_hz, whiten=whiten
        )
        self.rate_hz, self.band, self.taps = rate_hz, band, len(self.coefficients) - 1
        self.delay = design.delay(self.coefficients)
        super().__init__(
            n_channels,
            *quantise(
                self.coefficients, uv_per_count, fine=fine_taps, hum=hum_lines(rate_hz, mains_hz)
            ),
            Frame,
            *_lengths(rate_hz, min_ms, max_ms),
            _baseline(rate_hz, quantile, baseline_s) if threshold is None else _log(threshold),
        )
        self._masked: tuple[int, ...] = ()
        self.mask(masked)

    if TYPE_CHECKING:

        def process(self, block: ArrayLike) -> list[Frame]: ...

    def mask(self, channels: Iterable[int]) -> None:
        """Keep some channels, and no others, out from now on. A change drops an open frame.

        Parameters
        ----------
        channels : iterable of int
            Their indices, from 0.
        """
        flags = np.zeros(self.n_channels, np.uint8)
        for channel in channels:
            whole = isinstance(channel, Integral) and not isinstance(channel, bool)
            if not whole or not 0 <= channel < self.n_channels:
                raise CortiframeError(
                    f"cannot mask channel {channel!r}; give indices from 0 to {self.n_channels - 1}"
                )
            flags[channel] = 1
        masked = tuple(np.flatnonzero(flags).tolist())
        if masked != self._masked:
            self._mask(flags)
            self._masked = masked

    @property
    def masked(self) -> tuple[int, ...]:
        return self._masked

    @property
    def threshold(self) -> float | None:
        """The present threshold in µV², or None while the baseline is too short."""
        log = self.log_threshold
        return None if log is None else 2.0 ** (log / LOG_ONE)

    @property
    def power(self) -> Floats:
        """The mean analytic power in µV² at each scan of the last block; NaN while settling."""
        return self._trace(1, 0)

    @property
    def de(self) -> Floats:
        """De at each scan of the last block; NaN while settling."""
        return self._trace(0, 1)

    @property
    def he(self) -> Floats:
        """He in µV² at each scan of the last block; NaN while settling."""
        return self._trace(1, -1)

    def _trace(self, power_exponent: int, de_exponent: int) -> Floats:
        log_power, log_de = self.log_trace.T
        log = (power_exponent * log_power + de_exponent * log_de) / LOG_ONE
        with np.errstate(under="ignore"):
            return np.exp2(np.where(log_de == LOG_ZERO, np.nan, log))

    def __repr__(self) -> str:
        return (
            f"<FrameDetector: {self.n_channels} channels, {self.rate_hz:g} Hz, "
            f"{self.band[0]:g}-{self.band[1]:g} Hz, {self.taps} taps, {self.path}, "
            f"at scan {self.position}>"
        )


def _lengths(rate_hz: float, min_ms: float, max_ms: float | None) -> tuple[int, int]:
    """A frame's least and greatest length in scans."""
    if not 0 <= min_ms <= (min_ms if max_ms is None else max_ms) <= _MAX_FRAME_MS:
        raise CortiframeError(
            f"min_ms {min_ms} and max_ms {max_ms} must rise from 0 to at most {_MAX_FRAME_MS:.0f}"
        )

    def scans(ms: float) -> int:
        return max(1, math.ceil(round(ms * rate_hz / 1000, 6)))

    return scans(min_ms), 2**62 if max_ms is None else scans(max_ms)


def _log(threshold: float) -> int:
    if not 0 < threshold < math.inf:
        raise CortiframeError(f"threshold {threshold} must be above 0 µV², or None for a quantile")
    return round(math.log2(threshold) * LOG_ONE)


def _baseline(rate_hz: float, quantile: float, baseline_s: float) -> tuple[int, int, int, int]:
    if not 0 < quantile < 1:
        raise CortiframeError(f"quantile {quantile} must lie between 0 and 1")
    if not _FIRST_ESTIMATE_S <= baseline_s <= _MAX_BASELINE_S:
        raise CortiframeError(
            f"baseline_s {baseline_s} must be {_FIRST_ESTIMATE_S:g} to {_MAX_BASELINE_S:g} s"
        )
    return (
        int(quantile * _Q16),
        round(_FIRST_ESTIMATE_S * rate_hz),
        round(_ESTIMATE_EVERY_S * rate_hz),
        round(baseline_s * rate_hz),
    )
