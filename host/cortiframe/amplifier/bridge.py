"""Carries times between an amplifier's samples and the gate's scans, by way of the host's clock.

Both are tied to the earliest that they reach the host. What each link always takes is unseen there,
and the measured delay is the difference of the two.
"""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe.amplifier.arrivals import Arrivals
from cortiframe.amplifier.delay import AmplifierDelay

_LEAST_MARGIN_S = 0.002
_JITTERS = 3


class Bridge:
    """A *sample* is the amplifier's and a *scan* the gate's. Both may have a fraction."""

    def __init__(self, rate_hz: float, gate_rate_hz: float, delay: AmplifierDelay) -> None:
        self.amplifier, self.gate = Arrivals(rate_hz), Arrivals(gate_rate_hz)
        self.delay_s = delay.delay_ms / 1000
        #: How far either way a time that has been carried across may be off.
        self.margin_s = max(_LEAST_MARGIN_S, _JITTERS * delay.jitter_ms / 1000)
        self._rate_hz, self._gate_rate_hz = rate_hz, gate_rate_hz

    @property
    def running(self) -> bool:
        return self.amplifier.running and self.gate.running

    @property
    def settled(self) -> bool:
        return self.amplifier.settled and self.gate.settled

    @property
    def doubt_scans(self) -> int:
        """How much sooner than its place among the samples a pulse may show in them."""
        return math.ceil((self.margin_s + self.amplifier.behind_s) * self._gate_rate_hz)

    def sample_at(self, time: float) -> float:
        return self.amplifier.sample_at(time + self.delay_s)

    def sample_of(self, scan: float) -> float:
        return self.sample_at(self.gate.time_of(scan))

    def scan_of(self, sample: Any) -> Any:
        return self.gate.sample_at(self.amplifier.time_of(sample) - self.delay_s)

    def sample_after(self, scan: int) -> int:
        """The first after something that came between this scan and the one before."""
        return max(0, math.ceil(self.sample_of(scan - 0.5))) if self.running else 0

    def order(
        self, decision: Decision, stimulus: Stimulus | None, newest: int, limits: Limits
    ) -> tuple[int, Stimulus | None]:
        """The scan that the gate is to count from, and the stimulus with its delay from there.

        `newest` is the last scan that the gate is known to have taken.
        """
        delay_s = stimulus.delay_ms / 1000 if stimulus else 0.0
        sample, rate_hz = decision.decided_sample, self._gate_rate_hz
        taken, due = self.scan_of(sample), self.scan_of(sample + delay_s * self._rate_hz)
        grace_s = 0.0 if stimulus and stimulus.exact else limits.deadline_ms / 1000
        late_s = perf_counter() - self.gate.time_of(due)
        if late_s > grace_s:  # then the gate must find it late, however the clocks stand
            due = min(due, newest - late_s * rate_hz)
        if not (stimulus and delay_s):  # the deadline takes the sample to be as old as it may be
            margin_s = self.margin_s + self.amplifier.allowance_s
            return min(math.floor(due - margin_s * rate_hz), newest), stimulus
        scan = min(math.floor(taken), math.floor(due) - 1, newest)
        return scan, replace(stimulus, delay_ms=round((due - scan) / rate_hz * 1000, 3))
