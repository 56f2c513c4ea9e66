"""Zero-phase band-pass filtering to the analytic signal."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import kaiserord
from scipy.signal.windows import hann

from cortiframe._core.band_pass import kaiser_band_pass, lags_from_middle
from cortiframe._core.bands import band_name
from cortiframe._core.types import Array, Band
from cortiframe._core.validation import check_band
from cortiframe.errors import CortiframeError

_STOP_DB = 50.0
_WIDEST_TRANSITION_HZ = 8.0  # gives 0.37 s, about the papers' 200 taps at 500 Hz
_NARROWEST_TRANSITION_HZ = 0.1


@lru_cache(maxsize=64)
def band_taps(band: Band, rate_hz: float) -> Array:
    """Complex taps that pass the band's positive frequencies, at half gain on its edges."""
    check_band(band, rate_hz)
    low, high = band
    transition = min(_WIDEST_TRANSITION_HZ, (high - low) / 2, low, rate_hz - 2 * high)
    if transition < _NARROWEST_TRANSITION_HZ:
        raise CortiframeError(
            f"band {band_name(band)} Hz needs a filter of over 30 s; make it at least 0.2 Hz "
            "wide and keep it 0.1 Hz from zero and from the Nyquist frequency"
        )
    length, beta = kaiserord(_STOP_DB, transition / (rate_hz / 2))
    length |= 1
    taps = kaiser_band_pass(low / rate_hz, high / rate_hz, length, beta)
    # Offset and drift dwarf the band, so 50 dB is too little: give them no gain at all.
    powers = np.vander(lags_from_middle(length) / length, 3)
    shapes = powers * hann(length)[:, None]
    return taps - shapes @ np.linalg.solve(powers.T @ shapes, powers.T @ taps)


def filter_reach(band: Band, rate_hz: float) -> int:
    """How many samples to either side enter one filtered sample."""
    return len(band_taps(band, rate_hz)) // 2


def zero_phase_analytic(uv: Array, rate_hz: float, band: Band) -> Array:
    """The analytic signal of each column in one band, in the precision of `uv`."""
    taps = band_taps(band, rate_hz)
    reach = len(taps) // 2
    padded = np.pad(uv, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    size = fft.next_fast_len(len(padded), real=True)
    spectrum = fft.fft(padded, size, axis=0)
    spectrum *= fft.fft(taps, size).astype(spectrum.dtype)[:, None]
    return fft.ifft(spectrum, axis=0, overwrite_x=True)[2 * reach : len(padded)]
