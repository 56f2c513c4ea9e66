"""Chooses among the decisions: whose turn it is, and whether the last stimulus is far enough."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cortiframe._core.decisions import FRACTION_STEPS, Decision
from cortiframe._core.stimuli import RANDOM, Stimulus
from cortiframe.loop.deck import Deck, Draw


@dataclass
class Slot:
    """A stimulus's hold on the time after it, in samples."""

    onset: float
    rest: float
    turn: Draw | None


class Pacing:
    """Hold the acquisition's lock to use it.

    The labels in `balance` take turns. On the turn of a random phase, the decisions of `carrier`
    stand in for it, each put off by a random part of `cycle_s`.
    """

    def __init__(
        self, balance: Sequence[str], carrier: str | None, cycle_s: float, seed: int
    ) -> None:
        self._turns = Deck(balance, f"{seed} turns") if balance else None
        self._carrier, self._cycle_s = carrier, cycle_s
        self._delays = random.Random(f"{seed} random phase")
        self._jitters = random.Random(f"{seed} jitter")
        self._last = Slot(-math.inf, 0, None)

    def cue(self, decision: Decision) -> Decision | None:
        """What to ask the rule about, if anything."""
        turn = self._turns.top if self._turns else decision.label
        if turn == decision.label:
            return decision
        if turn != RANDOM or decision.label != self._carrier:
            return None
        later = decision.fraction + self._delays.random() * self._cycle_s * decision.rate_hz
        whole, steps = divmod(int(later * FRACTION_STEPS), FRACTION_STEPS)
        sample, fraction = decision.sample + whole, steps / FRACTION_STEPS
        return replace(decision, label=RANDOM, sample=sample, fraction=fraction)

    def take(self, cue: Decision, stimulus: Stimulus) -> Slot | None:
        """None if it is too soon, or if a refusal has brought back another's turn since `cue`."""
        per_ms = cue.rate_hz / 1000
        onset = cue.decided_sample + stimulus.delay_ms * per_ms
        if self._last.rest and onset < self._last.onset + self._last.rest:
            return None
        if self._turns and self._turns.top != cue.label:
            return None
        rest_ms = stimulus.min_interval_ms + self._jitters.uniform(0, stimulus.jitter_ms)
        self._last = Slot(onset, rest_ms * per_ms, self._turns.draw() if self._turns else None)
        return self._last

    def give_back(self, slot: Slot) -> None:
        """Its stimulus was not given, so it costs no time and no turn."""
        slot.rest = 0
        if self._turns and slot.turn:
            self._turns.put_back(slot.turn)
