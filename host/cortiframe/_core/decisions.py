"""What a model says about a frame, a burst or a coming phase."""

from dataclasses import dataclass

DECISION_COLUMNS = ("time_s", "decided_s", "label", "confidence")
FRACTION_STEPS = 256  # to a sample


@dataclass(frozen=True)
class Decision:
    """One frame, burst or coming phase. Its times are sample indices, on the device's clock.

    Parameters
    ----------
    sample : int
        The middle of the frame or the onset of the burst, with the filter's delay taken out. For a
        phase it is the time aimed at, which lies after `decided_sample`.
    decided_sample : int
        The last sample that the decision used.
    label : str
        The class, which is one of `Model.labels`.
    confidence : float
        The model's confidence in that label, from 0 to 1.
    rate_hz : float
        The sampling rate, in Hz.
    fraction : float, default 0.0
        The part of a sample to add to `sample`: a multiple of 1/256, from 0 to under 1.

    Attributes
    ----------
    time_s : float
        `sample` plus `fraction`, in s.
    decided_s : float
        `decided_sample`, in s.
    """

    sample: int
    decided_sample: int
    label: str
    confidence: float
    rate_hz: float
    fraction: float = 0.0

    @property
    def time_s(self) -> float:
        return (self.sample + self.fraction) / self.rate_hz

    @property
    def decided_s(self) -> float:
        return self.decided_sample / self.rate_hz

    def row(self) -> tuple[float, float, str, float]:
        """Give the decision as a row of a table.

        Returns
        -------
        tuple of (float, float, str, float)
            `time_s`, `decided_s`, `label` and `confidence`.
        """
        return self.time_s, self.decided_s, self.label, self.confidence
