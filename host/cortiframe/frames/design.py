"""Filter design, as pure functions in floating point.

Each design returns `taps + 1` coefficients that sum to zero, for `scipy.signal.lfilter` or
`FirFilter`. The kernels run them as a first difference followed by `taps` taps.
"""

import math
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.band_pass import kaiser_band_pass, lags_from_middle
from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.types import Band, Floats
from cortiframe._core.validation import check_band, check_stream
from cortiframe.errors import CortiframeError

Taps = NDArray[np.complex128]
Phase = Literal["minimum", "linear"]

MIN_TAPS, MAX_TAPS = 8, 32_768

_DEFAULT_S = 0.256
_KAISER_BETA = 5.65  # 60 dB in the stop band
_EDGE_CYCLES = 3.6  # that window's transition width in Hz, times its length in seconds
_LEAST_ORDER = 3.5  # the minimum phase design falls by at least 21 dB an octave
_MIRROR_REJECTION = 100.0  # 40 dB at the negative of each edge frequency
_GAIN_FLOOR = 1e-4  # keeps the logarithm finite
_MAINS_SPREAD = (0.995, 1.0, 1.005)  # three zeros a line, since mains drifts


def default_taps(rate_hz: float, band: Band) -> int:
    """Choose a filter's length: 256 ms, or longer where the band is low or narrow.

    Parameters
    ----------
    rate_hz : float
        The sampling rate in Hz.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.

    Returns
    -------
    int
        An even number of taps.
    """
    check_stream(1, rate_hz)
    check_band(band, rate_hz)
    low, high = band
    room_hz = min(2 * low, high - low, max(rate_hz - 2 * high, _EDGE_CYCLES))
    taps = 2 * round(max(_DEFAULT_S, _EDGE_CYCLES / room_hz) * rate_hz / 2)
    if taps > MAX_TAPS:
        raise CortiframeError(
            f"band {low:g}-{high:g} Hz at {rate_hz:g} Hz needs {taps} taps, over the limit of "
            f"{MAX_TAPS}; choose a higher or wider band, or a lower rate"
        )
    return taps


def analytic(
    rate_hz: float,
    band: Band,
    *,
    taps: int | None = None,
    phase: Phase = "minimum",
    mains_hz: float | None = None,
    whiten: bool = True,
) -> Taps:
    """Design a band-pass, a Hilbert transform and a mains notch as one complex filter.

    Parameters
    ----------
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

    Returns
    -------
    ndarray
        `taps + 1` complex coefficients. A cosine of amplitude A at the band's centre gives a
        modulus of A.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe.frames import design
    >>> coefficients = design.analytic(500, (12, 30))
    >>> np.abs(design.response(coefficients, np.array([0, 21, -21, 50]), 500)).round(1)
    array([0., 2., 0., 0.])
    """
    taps = default_taps(rate_hz, band) if taps is None else taps
    _check(rate_hz, taps, mains_hz)
    check_band(band, rate_hz)
    if phase not in ("minimum", "linear"):
        raise CortiframeError(f"phase {phase!r} must be 'minimum' or 'linear'")
    low, high = band[0] / rate_hz, band[1] / rate_hz
    centre, edge = (low + high) / 2, _EDGE_CYCLES / taps
    length = taps if whiten else taps + 1

    lines = _notch_zeros(rate_hz, mains_hz, band[1] + edge * rate_hz)
    if phase == "linear":
        shaped = kaiser_band_pass(low, high, length, _KAISER_BETA)
    else:
        shaped = _minimum_phase(low, high, length, lines)

    zeros = [lines, np.zeros(0 if whiten else 1)]
    for hz in MAINS_HZ if mains_hz is None else ():
        if hz < rate_hz / 2 and not low - edge < hz / rate_hz < high + edge:
            zeros.append(_notch_zeros(rate_hz, hz, hz))
    shaped = _with_zeros(shaped, np.concatenate(zeros))
    if np.abs(response(shaped, np.linspace(low, high, 33), 1.0)).max() < 0.5:
        raise CortiframeError(
            f"{taps} taps at {rate_hz:g} Hz cannot pass band {band[0]:g}-{band[1]:g} Hz"
            f"{' and stop the mains' if mains_hz else ''}; use more taps or a wider band"
        )
    if whiten:
        return np.convolve(shaped, [1, -1]) / (2j * math.sin(math.pi * centre))
    return shaped


def band_pass(
    rate_hz: float, band: Band, *, taps: int | None = None, mains_hz: float | None = None
) -> Floats:
    """Design a real, linear-phase band-pass that delays by `taps / 2` scans.

    Parameters
    ----------
    rate_hz : float
        The sampling rate in Hz.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.
    taps : int, optional
        The length of the filter, 8 to 32,768 scans. By default 256 ms, or longer where the band is
        low or narrow.
    mains_hz : float, optional
        The frequency to notch, in Hz. Without it, 50 and 60 Hz are still notched where they lie
        well outside the band.

    Returns
    -------
    ndarray
        `taps + 1` real coefficients.
    """
    return analytic(rate_hz, band, taps=taps, phase="linear", mains_hz=mains_hz, whiten=False).real


def hilbert(rate_hz: float, *, taps: int) -> Taps:
    """Design a filter that gives v + i·H[v] of a signal that is already band-passed.

    It delays by `taps / 2` scans, and holds from `3.6 * rate_hz / taps` Hz to as far below the
    Nyquist frequency.

    Parameters
    ----------
    rate_hz : float
        The sampling rate in Hz.
    taps : int
        The length of the filter, 8 to 32,768 scans.

    Returns
    -------
    ndarray
        `taps + 1` complex coefficients.
    """
    _check(rate_hz, taps, None)
    lags = lags_from_middle(taps + 1)
    one_sided = np.sinc(lags / 2) * np.exp(0.5j * np.pi * lags)
    return _with_zeros(one_sided * np.kaiser(taps + 1, _KAISER_BETA), np.zeros(1))


def notch(rate_hz: float, mains_hz: float | None, *, taps: int) -> Floats:
    """Design a filter that passes all but DC, the mains and its harmonics.

    Parameters
    ----------
    rate_hz : float
        The sampling rate in Hz.
    mains_hz : float or None
        The mains frequency in Hz, or None to stop DC alone.
    taps : int
        The length of the filter, 8 to 32,768 scans.

    Returns
    -------
    ndarray
        `taps + 1` real coefficients, which delay by `taps // 2` scans.
    """
    _check(rate_hz, taps, mains_hz)
    lines = _notch_zeros(rate_hz, mains_hz, rate_hz / 2)
    if 2 * len(lines) > taps:
        raise CortiframeError(f"the notch needs at least {2 * len(lines)} taps, not {taps}")
    return _with_zeros(_impulse(taps + 1), np.append(lines, 0.0)).real


def response(coefficients: Taps | Floats, hz: Floats, rate_hz: float) -> Taps:
    """Compute a filter's frequency response.

    Parameters
    ----------
    coefficients : ndarray
        The filter, real or complex.
    hz : ndarray
        The frequencies in Hz, which may be negative.
    rate_hz : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray
        The complex gain at each.
    """
    angles = 2 * np.pi / rate_hz * np.outer(hz, np.arange(len(coefficients)))
    return np.exp(-1j * angles).dot(coefficients)


def delay(coefficients: Taps | Floats) -> int:
    """Compute how late a burst's envelope comes out: the group delay, weighted by power.

    Parameters
    ----------
    coefficients : ndarray
        The filter, real or complex.

    Returns
    -------
    int
        The delay in scans.
    """
    energy = np.abs(coefficients) ** 2
    return round(float(energy @ np.arange(len(energy)) / energy.sum()))


def _check(rate_hz: float, taps: int, mains_hz: float | None) -> None:
    check_stream(1, rate_hz)
    if not isinstance(taps, Integral) or not MIN_TAPS <= taps <= MAX_TAPS:
        raise CortiframeError(f"taps {taps!r} must be a whole number, {MIN_TAPS} to {MAX_TAPS}")
    if mains_hz is not None and (isinstance(mains_hz, str) or not 10 <= mains_hz <= 1000):
        raise CortiframeError(f"mains_hz {mains_hz!r} must be 10 to 1000 Hz, or None for no notch")


def _impulse(length: int) -> Taps:
    return (np.arange(length) == (length - 1) // 2).astype(complex)


def _notch_zeros(rate_hz: float, mains_hz: float | None, up_to_hz: float) -> Floats:
    """Where the notch has zeros, in cycles a scan: the mains, and harmonics that could pass."""
    if mains_hz is None:
        return np.zeros(0)
    count = max(1, int(min(up_to_hz, rate_hz / 2) / mains_hz))
    lines = np.outer(np.arange(1, count + 1), _MAINS_SPREAD).ravel() * mains_hz / rate_hz
    return np.concatenate([lines, -lines])


def _with_zeros(coefficients: Taps, zeros: Floats) -> Taps:
    """The nearest filter with no gain at `zeros`. The window keeps each change local."""
    if not len(zeros):
        return coefficients
    weight = np.sqrt(np.kaiser(len(coefficients), _KAISER_BETA))
    waves = weight[:, None] * np.exp(2j * np.pi * np.outer(lags_from_middle(len(weight)), zeros))
    amounts = np.linalg.lstsq(waves, coefficients / weight, rcond=1e-10)[0]
    return coefficients - weight * (waves @ amounts)


def _minimum_phase(low: float, high: float, length: int, lines: Floats) -> Taps:
    """A Butterworth-shaped gain with the least delay that it allows, by folding the cepstrum."""
    size = 1 << (32 * length).bit_length()
    centre, half_width = (low + high) / 2, (high - low) / 2
    offset = (np.arange(size) / size - centre + 0.5) % 1 - 0.5
    # Steep edges cost delay, so each is only as steep as the band's mirror image demands.
    to_mirror = np.where(offset < 0, centre + low, 1 - high - centre) / half_width
    order = np.maximum(_LEAST_ORDER, math.log(_MIRROR_REJECTION) / np.log(to_mirror))
    log_gain = -np.logaddexp(0, 2 * order * np.log(np.abs(offset) / half_width + 1e-12)) / 2
    gain = np.exp(np.maximum(log_gain, math.log(_GAIN_FLOOR)))
    gain *= np.abs(np.fft.fft(_with_zeros(_impulse(length), lines), size))

    cepstrum = np.fft.ifft(np.log(np.hypot(gain, _GAIN_FLOOR)))
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    fade = np.sin(np.pi / 2 * np.minimum(1, 4 * (length - np.arange(length)) / length)) ** 2
    return 2 * np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[:length] * fade
