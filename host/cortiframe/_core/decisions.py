"""What a model says about a frame."""

from dataclasses import dataclass

DECISION_COLUMNS = ("time_s", "decided_s", "label", "confidence")


@dataclass(frozen=True)
class Decision:
    """One classified frame. Times are sample indices, on the device's clock."""

    sample: int  #: the middle of the frame, with the filter's delay taken out
    decided_sample: int  #: the last sample used
    label: str
    confidence: float  #: 0 to 1
    rate_hz: float

    @property
    def time_s(self) -> float:
        return self.sample / self.rate_hz

    @property
    def decided_s(self) -> float:
        return self.decided_sample / self.rate_hz

    def row(self) -> tuple[float, float, str, float]:
        """The values of `DECISION_COLUMNS`."""
        return self.time_s, self.decided_s, self.label, self.confidence
