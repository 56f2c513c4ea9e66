"""Surrogate data: what a measure gives when one kind of structure is taken away."""

import numpy as np
from scipy import fft

from cortiframe._core.types import Array, Mask
from cortiframe.analysis.inputs import Data, as_array
from cortiframe.errors import CortiframeError

# The three of Freeman, Burke and Holmes (2003) and a stricter one, each with what it does.
SURROGATES = {
    "channel order": "shuffles the electrodes' places and changes nothing else",
    "FFT phase": "randomises each channel's phases, keeping only its own spectrum",
    "cut and swap": "cuts each channel at its own random time and swaps the two parts",
    "shared phase": "randomises phases alike on all channels, keeping spectra and correlations",
}
STRICT = "shared phase"


def surrogate(data: Data, kind: str, *, seed: int | np.random.Generator = 0) -> Array:
    """Make data like the given ones, with one kind of structure taken away.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    kind : {"channel order", "FFT phase", "cut and swap", "shared phase"}
        `SURROGATES` says what each does. "shared phase" is the strictest control.
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.

    Returns
    -------
    ndarray
        In µV, shaped (scans, channels).

    References
    ----------
    .. [1] Freeman, W. J., Burke, B. C. and Holmes, M. D. (2003). Aperiodic phase re-setting in
       scalp EEG of beta-gamma oscillations by state transitions at alpha-theta rates. Human Brain
       Mapping 19.
    """
    uv = as_array(data)
    rng = np.random.default_rng(seed)
    n_scans, n_channels = uv.shape
    if kind == "channel order":
        return uv[:, rng.permutation(n_channels)]
    if kind == "cut and swap":
        cuts = rng.integers(n_scans, size=n_channels)
        return np.take_along_axis(uv, (np.arange(n_scans)[:, None] + cuts) % n_scans, axis=0)
    if kind not in SURROGATES:
        raise CortiframeError(f"unknown surrogate {kind!r}; choose {', '.join(SURROGATES)}")
    spectrum = fft.rfft(uv, axis=0)
    free = spectrum[1 : (n_scans + 1) // 2]  # the bins at zero and at the Nyquist stay real
    shape = (len(free), n_channels if kind == "FFT phase" else 1)
    angle = 2 * np.pi * rng.random(shape, dtype=np.float32).astype(uv.dtype)
    free *= np.cos(angle) + 1j * np.sin(angle)
    return fft.irfft(spectrum, n_scans, axis=0)


def seamless_surrogate(uv: Array, clean: Mask, kind: str, seed: int | np.random.Generator) -> Array:
    """A surrogate of the clean samples alone, laid back in their places.

    It is made of the steps between samples and summed again. Made of the samples, the jump
    where their ends meet would add broadband power that the recording does not have.
    """
    steps = np.diff(uv, axis=0, prepend=uv[:1])
    if clean.sum() > 1:
        steps[clean] = surrogate(steps[clean], kind, seed=seed)
    return np.cumsum(steps, axis=0)
