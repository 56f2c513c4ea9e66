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
    """What the procedure makes of one set of trials, in µV; rows are trials."""

    raw: Floats
    denoised: Floats
    peak_uv: Floats
    latency_s: Floats
    r: Floats  #: each denoised trial's correlation with the average
    delay_s: Floats  #: how far latency correction moved each trial
    averages: dict[str, Floats]  #: "plain", "denoised", "selective" and "latency-corrected"


@dataclass(frozen=True)
class Response:
    """The response to one label, measured on one channel."""

    label: str
    channel: str
    rate_hz: float
    times_s: Floats
    channel_averages: Floats  #: (channels, samples), µV
    onsets_s: Floats  #: of the trials kept
    trial_numbers: list[int]  #: of the trials kept, from 1, counting those rejected
    rejected: list[tuple[float, str]]  #: onset in seconds, and why
    mask: Mask
    peak: Peak
    measured_like: str  #: the label whose average gave `mask` and `peak`
    evoked: Measures
    control: Measures  #: the same procedure, on stretches that end where each stimulus begins
    n_crowded: int  #: controls that hold an earlier stimulus or its response
    p_value: float
    habituation: fits.Habituation | None
    damped_cosine: fits.DampedCosine | None

    @property
    def found(self) -> bool:
        return self.p_value < SIGNIFICANT
