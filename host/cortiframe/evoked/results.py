"""What is measured of one label's response."""

from dataclasses import dataclass

from cortiframe._core.types import Floats
from cortiframe.evoked import fits
from cortiframe.evoked.wavelets import Mask

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Peak:
    """Where each trial's peak is looked for, and its sign."""

    columns: slice
    sign: float

    def find(self, waves: Floats, times_s: Floats) -> tuple[Floats, Floats]:
        """Amplitude and latency, of one wave or of each row."""
        part = self.sign * waves[..., self.columns]
        return self.sign * part.max(axis=-1), times_s[self.columns][part.argmax(axis=-1)]


@dataclass(frozen=True)
class Measures:
    """What the procedure makes of one set of trials.

    Attributes
    ----------
    raw, denoised : ndarray
        In µV, shaped (trials, samples).
    peak_uv, latency_s : ndarray
        The size and the time of each denoised trial's peak.
    r : ndarray
        Each denoised trial's correlation with the average.
    delay_s : ndarray
        How far latency correction moved each trial.
    averages : dict of str to ndarray
        The "plain", "denoised", "selective" and "latency-corrected" average, in µV.
    """

    raw: Floats
    denoised: Floats
    peak_uv: Floats
    latency_s: Floats
    r: Floats
    delay_s: Floats
    averages: dict[str, Floats]


@dataclass(frozen=True)
class Response:
    """The response to one label, measured on one channel, from `evoked_responses`.

    Parameters
    ----------
    label, channel : str
        The annotation text, and the channel's name.
    rate_hz : float
        The sampling rate in Hz.
    times_s : ndarray
        The time of each sample of a trial, in seconds from the onset.
    channel_averages : ndarray
        The plain averages in µV, shaped (channels, samples).
    onsets_s : ndarray
        The onsets of the trials kept, in seconds.
    trial_numbers : list of int
        Their numbers, from 1, counting those rejected.
    rejected : list of tuple
        Each rejected trial's onset in seconds, and the reason.
    mask : ndarray of bool
        The wavelet coefficients kept, as from `choose_mask`.
    peak : Peak
        Where each trial's peak is looked for, and its sign.
    measured_like : str
        The label whose average gave `mask` and `peak`.
    evoked : Measures
        The trials (`raw`, `denoised`), their `peak_uv` and `latency_s`, and four `averages`.
    control : Measures
        The same procedure, on stretches that end where each stimulus begins.
    n_crowded : int
        The number of controls that hold an earlier stimulus or its response.
    p_value : float
        The chance of so clear an average with no response.
    habituation : Habituation or None
        The fit across trials, if there are 8 or more.
    damped_cosine : DampedCosine or None
        The fit to the plain average, if 8 samples or more follow the start of its main lobe.

    Attributes
    ----------
    found : bool
        Whether `p_value` is under 0.05.
    """

    label: str
    channel: str
    rate_hz: float
    times_s: Floats
    channel_averages: Floats
    onsets_s: Floats
    trial_numbers: list[int]
    rejected: list[tuple[float, str]]
    mask: Mask
    peak: Peak
    measured_like: str
    evoked: Measures
    control: Measures
    n_crowded: int
    p_value: float
    habituation: fits.Habituation | None
    damped_cosine: fits.DampedCosine | None

    @property
    def found(self) -> bool:
        return self.p_value < SIGNIFICANT
