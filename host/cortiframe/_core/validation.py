"""The ranges that the host works in, checked once where settings enter."""

from cortiframe._core.spans import Marked
from cortiframe._core.types import Band
from cortiframe.errors import CortiframeError

MAX_CHANNELS = 1024
MIN_RATE_HZ = 100.0
MAX_RATE_HZ = 32_000.0
RATE_TOLERANCE = 0.001
_DAY_S = 86_400.0


def check_stream(n_channels: int, rate_hz: float) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise CortiframeError(f"{n_channels} channels is outside the limit of 1 to {MAX_CHANNELS}")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        cure = "; --decimate N lowers a file's" if rate_hz > MAX_RATE_HZ else ""
        raise CortiframeError(
            f"a rate of {rate_hz:g} Hz is outside the limit of "
            f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz{cure}"
        )


def check_gaps(signal: Marked) -> None:
    """Refuse to go through a signal from end to end if it is days of gap and little else."""
    lost = sum(stop - start for start, stop in signal.gaps)
    if lost > max(_DAY_S * signal.rate_hz, 20 * (signal.n_samples - lost)):
        start, stop = max(signal.gaps, key=lambda gap: gap[1] - gap[0])
        raise CortiframeError(
            f"the clock jumps by {(stop - start) / signal.rate_hz / _DAY_S:.3g} days at "
            f"{start / signal.rate_hz:.1f} s, after sample {start}; "
            "mend the times there, or split the file"
        )


def check_same_rate(rate_hz: float, wanted_hz: float, whose: str) -> None:
    if not abs(rate_hz / wanted_hz - 1) <= RATE_TOLERANCE:
        raise CortiframeError(
            f"the source's rate is {rate_hz:g} Hz, but {whose} {wanted_hz:g} Hz; "
            "train and classify at one rate"
        )


def check_band(band: Band, rate_hz: float) -> None:
    low, high = band
    if not 0 < low < high:
        raise CortiframeError(f"band {low:g}-{high:g} Hz must have 0 < low < high")
    if high >= rate_hz / 2:
        raise CortiframeError(
            f"band {low:g}-{high:g} Hz reaches the Nyquist frequency, {rate_hz / 2:g} Hz at "
            f"{rate_hz:g} samples a second; choose a lower band"
        )
