"""The ranges that the host works in, checked once where settings enter."""

from cortiframe._core.types import Band
from cortiframe.errors import CortiframeError

MAX_CHANNELS = 1024
MIN_RATE_HZ = 100.0
MAX_RATE_HZ = 32_000.0
RATE_TOLERANCE = 0.001


def check_stream(n_channels: int, rate_hz: float) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise CortiframeError(f"{n_channels} channels is outside the limit of 1 to {MAX_CHANNELS}")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise CortiframeError(
            f"a rate of {rate_hz:g} Hz is outside the limit of "
            f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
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
