"""Sends decisions with their stimuli, and follows each stimulus to its end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Limits, Stimulus, stimulus_detail
from cortiframe.link.gate_checks import require_timing
from cortiframe.loop.acquisition import Acquisition
from cortiframe.loop.aiming import Aim
from cortiframe.loop.deck import Deck, Draw, sham_deck
from cortiframe.loop.dose import Dose
from cortiframe.loop.journal import Journal
from cortiframe.loop.pacing import Pacing, Slot
from cortiframe.streams import Event, Source

_MOST_OPEN = 1024  # a source need not answer, so the oldest are then taken as unanswered


@dataclass
class _Request:
    stimulus: Stimulus
    onset: int  # the earliest possible, until the device has told it
    facts: dict[str, Any]  # what its events say besides the device's answer
    slot: Slot
    decided_s: float
    drawn: tuple[Deck, Draw] | None = None
    withheld: bool = False  # the host has refused it, and sent the decision alone

    @property
    def counts(self) -> bool:
        return not (self.withheld or self.stimulus.sham)


class Stimulator:
    """Draws shams, holds the dose and checks the inputs. Hold the acquisition's lock to use it."""

    def __init__(
        self,
        source: Source,
        acquisition: Acquisition,
        journal: Journal,
        limits: Limits,
        seed: int,
        aim: Aim | None,
        balance: Sequence[str],
    ) -> None:
        self.pacing = Pacing(balance, aim.carrier if aim else None, aim.cycle_s if aim else 0, seed)
        self._aim = aim
        self.dose = Dose(limits, source.info.rate_hz)
        self._source, self._acquisition, self._journal = source, acquisition, journal
        self._limits, self._seed, self._rate_hz = limits, seed, source.info.rate_hz
        self._number = 0
        self._decks: dict[tuple[str, Fraction], Deck] = {}
        self._open: dict[int, _Request] = {}
        self._under_way: tuple[int, _Request] | None = None
        self._restarted = False

    def remainder(self) -> Limits:
        return self.dose.remainder(len(self._pending()))

    def send(
        self, decision: Decision, label_index: int, stimulus: Stimulus | None, flags: int | None
    ) -> int:
        """Return the decision's number. `flags` are its last scan's, or None if it is yoked."""
        if stimulus:
            require_timing(self._source, stimulus)
            if self._acquisition.disarm_wanted:
                self._source.disarm()
        self._number += 1
        if stimulus and (request := self._request(decision, stimulus, flags)):
            self._open[self._number] = request
            stimulus = None if request.withheld else request.stimulus
        else:
            stimulus = None
        self._source.answer(self._number, decision, label_index, stimulus)
        if len(self._open) > _MOST_OPEN:
            oldest = self._open.pop(next(iter(self._open)))
            self._count(oldest, oldest.onset)
        return self._number

    def review(self, event: Event) -> list[Event]:
        """Take one of the source's events, and return those to record in its place."""
        kind, sample, detail = event
        if kind in ("acknowledged", "stimulus", "sham", "refused", "unanswered"):
            if request := self._open.pop(detail.get("decision", 0), None):
                return [] if request.withheld else [self._answered(event, request)]
        elif kind == "ended":
            return [self._ended(event)]
        elif kind == "reconnected" and detail.get("restarted"):
            self._restarted = True
            return [*self._end_unheard(sample), event]
        elif kind == "lost" and self._restarted:
            self._restarted = False
            self.dose.discount(detail["samples"])
        return [event]

    def _pending(self) -> list[int]:
        return [request.onset for request in self._open.values() if request.counts]

    def _request(
        self, decision: Decision, stimulus: Stimulus, flags: int | None
    ) -> _Request | None:
        facts = {"yoked": True} if flags is None else {"confidence": decision.confidence}
        if self._aim and flags is not None:
            stimulus, aimed = self._aim.timed(decision, stimulus)
            facts |= aimed
        if not (slot := self.pacing.take(decision, stimulus)):
            return None
        request = _Request(stimulus, int(slot.onset), facts, slot, decision.decided_s)
        if cause := self._refusal(request, flags):
            request.withheld = True
            self._put_back(request)
            head = self._acquisition.head
            age_us = round(max(0, head - 1 - decision.decided_sample) / self._rate_hz * 1e6)
            detail = {"decision": self._number, "latency_us": age_us, "label": decision.label}
            detail |= stimulus_detail(stimulus) | facts | {"cause": cause, "by_host": True}
            self._journal.note(Event("refused", head, detail))
        elif 0 < stimulus.sham < 1:
            key = label, share = decision.label, Fraction(stimulus.sham).limit_denominator(100)
            if key not in self._decks:
                self._decks[key] = sham_deck(share, f"{self._seed} {label} {share}")
            request.drawn = self._decks[key], self._decks[key].draw()
            request.stimulus = replace(stimulus, sham=float(request.drawn[1].card))
        return request

    def _refusal(self, request: _Request, flags: int | None) -> str | None:
        line = request.stimulus.input
        if flags is None:
            # After a restart of the board, its index no longer tells how old this one is.
            late_s = (self._acquisition.head - 1 - request.onset) / self._rate_hz
            if late_s * 1000 > self._limits.deadline_ms:
                return "late"
        elif line is not None and not flags >> int(line) & 1:
            return "input low"
        if not self.dose.limited:
            return None
        cause = self.dose.refusal(request.onset, self._pending())
        return cause if self._source.health.armed or self.dose.spent else "disarmed"

    def _answered(self, event: Event, request: _Request) -> Event:
        if event.kind in ("acknowledged", "refused"):
            self._put_back(request)
        else:
            request.onset = request.slot.onset = max(request.onset, event.sample)
            self._count(request, request.onset)
            if event.kind != "unanswered":
                self._under_way = event.detail["decision"], request
                if "due_s" in request.facts:
                    edge_s = request.decided_s + event.detail["latency_us"] / 1e6
                    request.facts["edge_s"] = round(edge_s, 7)
        return event._replace(detail=event.detail | request.facts)

    def _put_back(self, request: _Request) -> None:
        self.pacing.give_back(request.slot)
        if request.drawn:
            request.drawn[0].put_back(request.drawn[1])

    def _count(self, request: _Request, onset: int) -> None:
        if request.counts:
            self.dose.add(onset)
            if self.dose.spent:
                text = f"the dose of {self._limits.max_stimuli} is spent; nothing more will fire"
                self._journal.warn(text, aloud=False)

    def _ended(self, event: Event) -> Event:
        if not self._under_way or self._under_way[0] != event.detail.get("decision"):
            return event
        (_, request), self._under_way = self._under_way, None
        stimulus, pulses = request.stimulus, event.detail["pulses"]
        if not pulses:
            self._put_back(request)
        last = request.onset + math.floor(stimulus.length_us * self._rate_hz / 1e6) - 1
        if pulses < stimulus.count or event.sample < last:
            return event._replace(detail=event.detail | {"cut": True})
        return event

    def _end_unheard(self, sample: int) -> list[Event]:
        """A restart took the report of this one's end: it lasted as far as the samples show."""
        if not self._under_way:
            return []
        number, request = self._under_way
        lasted_us = (sample - request.onset) / self._rate_hz * 1e6
        begun = math.floor(lasted_us / request.stimulus.interval_us) + 1
        pulses = min(max(begun, 0), request.stimulus.count)
        detail = {"decision": number, "pulses": pulses, "estimated": True}
        return [self._ended(Event("ended", sample, detail))]
