"""Decisions on their way to the device, and the device's reports on their way back."""

from dataclasses import dataclass
from itertools import islice

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Stimulus, stimulus_detail
from cortiframe.streams import Event
from cortiframe_protocol import messages as m

_RETRY_S = 0.015
_LONGEST_RETRY_S = 0.25
_OUTCOMES = {m.NOTED: "acknowledged", m.FIRED: "stimulus", m.SHAMMED: "sham"}
_REFUSALS = {
    m.NOT_ARMED: "disarmed",
    m.LATE: "late",
    m.REFRACTORY: "refractory",
    m.OVER_DUTY: "duty",
    m.TOO_LONG: "too long",
    m.INVALID: "invalid",
    m.OVER_DOSE: "dose",
    m.OVER_RATE: "per minute",
}
_CAUSES = {
    m.COMMANDED: "command",
    m.NO_HEARTBEAT: "no heartbeat",
    m.OVERRUN: "overrun",
    m.CHIP_FAILED: "chip failed",
    m.SCANS_MISSED: "scans missed",
    m.STALLED: "sampling stalled",
    m.PULSE_OVERDUE: "pulse overdue",
}


@dataclass
class _Waiting:
    decision: Decision
    label_index: int
    stimulus: Stimulus | None
    send_at: float = 0.0
    wait_s: float = _RETRY_S


class DecisionExchange:
    """Repeats each decision until the device reports on it. The device acts on it once."""

    def __init__(self, channel_names: tuple[str, ...]) -> None:
        self.next_event = 0
        self._names = channel_names
        self._leads_off: set[str] = set()
        self._waiting: dict[int, _Waiting] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(
        self, number: int, decision: Decision, label_index: int, stimulus: Stimulus | None
    ) -> None:
        self._waiting[number] = _Waiting(decision, label_index, stimulus)

    def due(self, now: float, index_offset: int) -> list[tuple[int, ...]]:
        """The messages to send now, each as its kind and its fields."""
        messages: list[tuple[int, ...]] = []
        oldest = next(iter(self._waiting), 0)
        for number, item in islice(self._waiting.items(), m.DECISION_WINDOW):
            if number < oldest + m.DECISION_WINDOW and now >= item.send_at:
                item.send_at = now + item.wait_s
                item.wait_s = min(2 * item.wait_s, _LONGEST_RETRY_S)
                s = item.stimulus
                pulses = (s.output, s.width_us, s.interval_us, s.count) if s else None
                options = m.CONTROL * bool(s.sham) | m.EXACT * s.exact if s else 0
                timing = (round(s.delay_ms * 1000), options) if s else ()
                messages.append(
                    (
                        m.TIMED_DECISION if any(timing) else m.DECISION,
                        number,
                        m.wrap(item.decision.decided_sample + index_offset),
                        min(item.label_index, 255),
                        round(item.decision.confidence * 65535),
                        *(pulses or (m.NO_OUTPUT, 0, 0, 0)),
                        *(timing if any(timing) else ()),
                    )
                )
        return messages

    def report(self, message: tuple[int, ...], sample: int) -> Event | None:
        """Turn an EVENT into words. Repeats, and those out of turn, give None."""
        _, number, what, code, _, decision, value = message
        if number != self.next_event:
            return None
        self.next_event += 1
        if what == m.ANSWERED:
            detail: dict[str, object] = {"decision": decision, "latency_us": value}
            if (item := self._waiting.pop(decision, None)) and item.stimulus:
                detail |= {"label": item.decision.label, **stimulus_detail(item.stimulus)}
            if code not in _OUTCOMES:
                detail["cause"] = _REFUSALS.get(code, f"code {code}")
            return Event(_OUTCOMES.get(code, "refused"), sample, detail)
        if what == m.ENDED:
            return Event("ended", sample, {"decision": decision, "pulses": value})
        if what == m.WAS_ARMED:
            return Event("armed", sample, {"sham": bool(code)})
        if what == m.ECHO:
            return Event("echo", sample, {"latency_us": value})
        if what == m.LEAD and value < len(self._names):
            return self._lead(self._names[value], bool(code), sample)
        cause = _CAUSES.get(code, f"code {code}")
        if what == m.WAS_DISARMED:
            return Event("disarmed", sample, {"cause": cause})
        return Event("fault", sample, {"cause": cause, "value": value}) if what == m.FAULT else None

    def abandon(self, sample: int) -> list[Event]:
        """The device has forgotten, or is gone: what became of these will never be known."""
        events = [Event("unanswered", sample, {"decision": number}) for number in self._waiting]
        self._waiting.clear()
        self.next_event = 0
        return events

    def forget_leads(self, sample: int) -> list[Event]:
        """A device that has restarted takes every lead to be on, and reports those that are not."""
        return [self._lead(name, False, sample) for name in sorted(self._leads_off)]

    def _lead(self, name: str, off: bool, sample: int) -> Event:
        (self._leads_off.add if off else self._leads_off.discard)(name)
        return Event("channel", sample, {"name": name, "state": "lead off" if off else "good"})
