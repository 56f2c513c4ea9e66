"""Times a stimulus so that it meets the phase that a decision aims at."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import RANDOM, Limits, Stimulus
from cortiframe.errors import CortiframeError
from cortiframe.streams import Source

if TYPE_CHECKING:
    from cortiframe.classification import Model

_WORK_S = 0.001  # for the host's and the board's own work on a decision
_SPARE_S = 0.01  # of the lead, once a slow sample has come
_SHORT_CYCLE = 0.85  # of the mean one; shorter cycles are rare


class Aim:
    """The delays between the cortex, the samples and the stimulus, for a model of phases.

    Attributes
    ----------
    lag_s
        A stimulus whose edge is at time t meets the phase that the samples show at t + `lag_s`.
    ahead_s
        What the model's stream is to add to its own lead.
    settings
        What a recording stores, so that it replays and its phases can be measured.
    """

    def __init__(
        self,
        source: Source,
        model: "Model",
        stimulator_delay_ms: float,
        blank_scans: int,
        fires: bool,
    ) -> None:
        from cortiframe.classification.rhythm.stream import shortest_lead_s

        info = source.info
        self._source, self._model, self._phases = source, model, model.phases_deg
        self.carrier = next(iter(self._phases))
        self.cycle_s = cycle_s = model.cycle_s or 0.0
        self._lead_s = model.settings["lead_ms"] / 1000
        self._blank_scans = blank_scans
        # What each of the source's channels counts for in the signal whose phase is predicted.
        self._weights, columns = np.zeros(info.n_channels), model._columns(info.channel_names)
        self._weights[columns or slice(None)] = model.arrays["weights"] * model.settings["weight"]
        weights = np.abs(self._weights)
        fresher_s = float(np.average(info.skew_s, weights=weights)) if info.skew_s else 0.0
        # A high-pass filter advances the phase, as a negative delay would.
        advance_s = math.atan(info.high_pass_hz * cycle_s) / (2 * math.pi) * cycle_s
        self.lag_s = info.delay_s - fresher_s - advance_s + stimulator_delay_ms / 1000
        self.scheduled = "timed" in source.gate_features
        self.ahead_s = max(self.lag_s, 0.0)
        if source.transit_s:
            self.ahead_s += max(source.transit_s + _SPARE_S - self._lead_s, 0.0)
        if fires and not self.scheduled:
            # On average a sample waits for half of its packet, and a phase for half a step.
            waits = (source.packet_scans - 1 - model.settings["decimation"]) / 2
            lead_s = waits / info.rate_hz + source.round_trip_s + _WORK_S + self.lag_s
            lead_s += source.transit_s
            self.ahead_s = max(lead_s, shortest_lead_s(model)) - self._lead_s
        self.settings = {
            "stimulator_delay_ms": stimulator_delay_ms,
            "lag_s": self.lag_s,
            "ahead_s": self.ahead_s,
            "blank_scans": blank_scans,
        }

    def for_window(self) -> dict[str, Any]:
        """What it takes to measure the phase met, without the model."""
        return self.settings | {"weights": self._weights.tolist(), "band": self._model.bands[0]}

    def timed(self, cue: Decision, stimulus: Stimulus) -> tuple[Stimulus, dict[str, Any]]:
        """The stimulus to send, and what its event is to say of its aim."""
        if cue.label not in self._phases and cue.label != RANDOM:
            return stimulus, {}
        due_s = cue.time_s - self.lag_s + stimulus.delay_ms / 1000
        degrees = self._phases.get(cue.label) if not stimulus.delay_ms else None
        facts = {"aimed_deg": degrees, "due_s": round(due_s, 7)}
        if self.scheduled:
            delay_ms = max(round((due_s - cue.decided_s) * 1000, 3), 0.001)
            stimulus = replace(stimulus, delay_ms=delay_ms, exact=True)
        return stimulus, facts

    def doubts(self, balance: Sequence[str]) -> Iterator[str]:
        """Warnings that the phase will be missed."""
        source = self._source
        trip_s = (source.packet_scans - 1) / source.info.rate_hz + source.round_trip_s + _WORK_S
        if not self.scheduled and RANDOM in balance:
            raise CortiframeError(
                f"{source.info.name} cannot fire at a set time, as a random phase needs; put newer "
                "firmware on the board with `cortiframe deploy`"
            )
        if not self.scheduled:
            yield (
                f"{source.info.name} cannot fire at a set time, so each pulse is sent at once, "
                "with its delay predicted, and the phase is less exact; `cortiframe deploy` puts "
                "on firmware that can"
            )
        elif trip_s > self._lead_s:
            yield (
                f"a decision takes up to {trip_s * 1000:.0f} ms to reach the board, and the model "
                f"decides {self._lead_s * 1000:g} ms ahead, so pulses will be refused as late; "
                "lower --packet-ms, or calibrate with a longer --lead-ms"
            )

    def notes(self, limits: Limits, stimuli: Sequence[Stimulus]) -> Iterator[str]:
        """What will keep a pulse from coming at every cycle, where the rule asks for that."""
        eager = [s.length_us / 1e6 for s in stimuli if s.min_interval_ms < 1000 * self.cycle_s]
        if not eager:
            return
        cycle = f"the rhythm's cycle of {self.cycle_s * 1000:.0f} ms"
        if max(eager) + limits.refractory_ms / 1000 > _SHORT_CYCLE * self.cycle_s:
            yield (
                f"a refractory time of {limits.refractory_ms:g} ms will skip cycles, given "
                f"{cycle}; for a pulse at every one, lower --refractory-ms"
            )
        gap = max(eager) * self._model.rate_hz + self._blank_scans
        if gap > self._model.settings["scans"]["bridge"]:
            yield (
                f"a stimulus and its blanking take too much of {cycle} to be bridged, so the model "
                "starts afresh after each; to keep the phase, shorten them or lower --blank-ms"
            )
