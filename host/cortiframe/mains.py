"""Whether a signal carries mains hum, and at which frequency."""

from typing import Any

import numpy as np
from scipy.special import gammainccinv

from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.periodogram import periodogram
from cortiframe._core.spans import sampled_spans
from cortiframe._core.types import Floats
from cortiframe.files import as_signal
from cortiframe.signals import Signal

_WINDOW_S = 2.0
_MAX_WINDOWS = 32


def detect_mains(signal: Any) -> float | None:
    """Find whether a signal carries mains hum, and at which frequency.

    At most 64 s are read, spread over the signal.

    Parameters
    ----------
    signal : Signal, mne.io.Raw or path-like
        The recording.

    Returns
    -------
    float or None
        50.0 or 60.0 Hz where a tenth of the channels show a line there, and otherwise None.

    Notes
    -----
    A line stands at least 6 dB above the spectrum 2 to 5 Hz to either side, and more where the
    signal is so short that noise could do that.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> from cortiframe.mains import detect_mains
    >>> detect_mains(simulate(4, mains_hz=60, mains_uv=50))
    60.0
    """
    signal = as_signal(signal)
    spectrum = _spectrum(signal)
    if spectrum is None:
        return None
    hz, power, n_windows = spectrum
    # A mean of n periodograms of noise is gamma distributed. The floor is uncertain too: 1.5.
    best, best_ratio = None, max(4.0, 1.5 * gammainccinv(n_windows, 1e-5) / n_windows)
    for mains in MAINS_HZ:
        offset = hz - mains
        sides = [(sign * offset >= 2) & (sign * offset <= 5) for sign in (-1, 1)]
        if mains + 1 > hz[-1]:
            continue
        floor = np.max([power[side].mean(axis=0) for side in sides if side.any()], axis=0)
        live = floor > 0
        if live.any():
            ratios = power[np.abs(offset) <= 0.55][:, live].max(axis=0) / floor[live]
            ratio = float(np.quantile(ratios, 0.9, method="higher"))
            if ratio > best_ratio:
                best, best_ratio = mains, ratio
    return best


def _spectrum(signal: Signal) -> tuple[Floats, Floats, int] | None:
    """Frequencies, the mean periodogram of windows that avoid the gaps, and their number."""
    spans = sampled_spans(signal)
    size = min(round(_WINDOW_S * signal.rate_hz), max((b - a for a, b in spans), default=0))
    if size < max(0.95 * signal.rate_hz, 2):
        return None
    starts = np.concatenate([np.arange(a, b - size + 1, size) for a, b in spans])
    starts = starts[:: -(-len(starts) // _MAX_WINDOWS)]
    power = np.zeros((size // 2 + 1, signal.n_channels))
    for start in starts.tolist():
        uv = signal.read_uv(start, start + size)
        uv = uv - uv[0]  # so that a flat channel is exactly 0
        power += periodogram((uv - uv.mean(axis=0))[None], signal.rate_hz)[0]
    hz = np.arange(len(power)) * signal.rate_hz / size
    return hz, power / len(starts), len(starts)
