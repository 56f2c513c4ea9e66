"""Curves fitted to a response: habituation across trials, and a damped cosine in time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError

MIN_POINTS = 8
_SHUFFLES = 1999


@dataclass(frozen=True)
class Habituation:
    """The curve final + (first − final)·exp(−k / tau), for trial k from 0 (Sokolov, 1960).

    Call it with trial numbers for its values in µV.

    Attributes
    ----------
    first_uv, final_uv : float
        The amplitude in the first trial, and the one that it tends to.
    tau_trials : float
        The time constant, in trials.
    r_squared : float
        The share of the variance that the curve explains.
    p_value : float
        How often trials in a random order fit as well.
    """

    first_uv: float
    final_uv: float
    tau_trials: float
    r_squared: float
    p_value: float

    def __call__(self, trial: ArrayLike) -> Floats:
        decay = np.exp(-np.asarray(trial, dtype=np.float64) / self.tau_trials)
        return self.final_uv + (self.first_uv - self.final_uv) * decay


@dataclass(frozen=True)
class DampedCosine:
    """The curve v0·cos(2πf·u + phase)·exp(alpha·u), where u is the time since its start.

    Call it with times in seconds for its values in µV.

    Attributes
    ----------
    start_s, v0_uv, frequency_hz, phase_rad : float
        Its start, and its amplitude, frequency and phase there.
    alpha_per_s : float
        Negative for a decay.
    r_squared : float
        The share of the variance that the curve explains.
    """

    start_s: float
    v0_uv: float
    frequency_hz: float
    phase_rad: float
    alpha_per_s: float
    r_squared: float

    def __call__(self, times_s: ArrayLike) -> Floats:
        u = np.asarray(times_s, dtype=np.float64) - self.start_s
        wave = np.cos(2 * np.pi * self.frequency_hz * u + self.phase_rad)
        return np.asarray(self.v0_uv * wave * np.exp(self.alpha_per_s * u))


def fit_habituation(
    amplitudes_uv: ArrayLike, *, trial_numbers: ArrayLike | None = None, seed: int = 0
) -> Habituation:
    """Fit an exponential to the amplitudes of successive responses.

    Parameters
    ----------
    amplitudes_uv : array_like
        The amplitudes of 8 or more trials, in µV.
    trial_numbers : array_like, optional
        Their numbers from 0, counting trials that were rejected. By default 0, 1, 2 and so on.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Habituation
        The curve's `first_uv`, `final_uv` and `tau_trials`, and its `p_value`.
    """
    default = np.arange(np.size(amplitudes_uv))
    k, values = _series(default if trial_numbers is None else trial_numbers, amplitudes_uv)
    taus = np.geomspace(1.0, max(np.ptp(k), 2.0), 100)
    decays = np.exp(-(k - k[0]) / taus[:, None])
    shapes = decays - decays.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    centred = values - values.mean()
    explained = (shapes @ centred) ** 2
    best = int(np.argmax(explained))
    # Each shuffle chooses its own best tau, as the data did.
    rng = np.random.default_rng(seed)
    rivals = np.array([((shapes @ rng.permutation(centred)) ** 2).max() for _ in range(_SHUFFLES)])
    change, final = np.polyfit(decays[best], values, 1)
    return Habituation(
        first_uv=float(final + change * np.exp(min(k[0] / taus[best], 50))),
        final_uv=float(final),
        tau_trials=float(taus[best]),
        r_squared=float(explained[best] / max(centred @ centred, 1e-300)),
        p_value=float((1 + np.sum(rivals >= explained[best])) / (1 + _SHUFFLES)),
    )


def fit_damped_cosine(times_s: ArrayLike, average_uv: ArrayLike) -> DampedCosine:
    """Fit a damped cosine to an average, from its first sample on. Pass the stretch that rings.

    Parameters
    ----------
    times_s : array_like
        8 or more evenly spaced times, in seconds.
    average_uv : array_like
        The average at those times, in µV.

    Returns
    -------
    DampedCosine
        The curve's `v0_uv`, `frequency_hz`, `phase_rad` and `alpha_per_s`.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       equation 9.1.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe.evoked import fit_damped_cosine
    >>> t = np.arange(200) / 500
    >>> fit = fit_damped_cosine(t, 30 * np.cos(2 * np.pi * 12 * t) * np.exp(-8 * t))
    >>> round(fit.v0_uv), round(fit.frequency_hz), round(fit.alpha_per_s)
    (30, 12, -8)
    """
    from scipy.optimize import least_squares

    times, values = _series(times_s, average_uv)
    u, nyquist = times - times[0], 0.5 / (times[1] - times[0])

    def solve(guess: Floats) -> tuple[Floats, Floats]:
        """For a frequency and a decay, amplitude and phase follow by linear least squares."""
        wave = np.exp((guess[1] + 2j * np.pi * guess[0]) * u)
        design = np.column_stack([wave.real, -wave.imag])
        weights = np.linalg.lstsq(design, values)[0]
        return weights, design @ weights - values

    lowest = 0.25 / u[-1]
    size = 8 * len(u)
    spectral_peak = np.fft.rfftfreq(size, u[1])[np.argmax(np.abs(np.fft.rfft(values, size)))]
    starts = [
        np.array([hz, -rate / u[-1]])
        for hz in (*np.geomspace(lowest, 0.9 * nyquist, 40), max(spectral_peak, lowest))
        for rate in (0, 3, 10, 30)
    ]
    start = min(starts, key=lambda guess: float(np.sum(solve(guess)[1] ** 2)))
    bounds = ([0.99 * lowest, -max(4 * nyquist, 31 / u[-1])], [1.01 * nyquist, 5 / u[-1]])
    found = least_squares(lambda guess: solve(guess)[1], start, bounds=bounds).x
    (cosine, sine), residuals = solve(found)
    total = np.sum((values - values.mean()) ** 2)
    return DampedCosine(
        start_s=float(times[0]),
        v0_uv=float(np.hypot(cosine, sine)),
        frequency_hz=float(found[0]),
        phase_rad=float(np.arctan2(sine, cosine)),
        alpha_per_s=float(found[1]),
        r_squared=float(1 - residuals @ residuals / total) if total else 0.0,
    )


def _series(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    xs, ys = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if ys.ndim != 1 or xs.shape != ys.shape or len(ys) < MIN_POINTS:
        raise CortiframeError(f"a fit needs one row of {MIN_POINTS} or more values, got {ys.shape}")
    if not (np.isfinite(ys).all() and (np.diff(xs) > 0).all()):
        raise CortiframeError("a fit needs finite values, at times or trials that increase")
    return xs, ys
