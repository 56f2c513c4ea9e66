"""Watches the output pins and the host's commands, and judges one by the other.

It takes nothing from the firmware: only pin edges, what the host put on the wire and, where it is
given them, the user's own limits.
"""

from dataclasses import dataclass
from typing import NamedTuple

from cortiframe._core.stimuli import Limits
from cortiframe_protocol import messages as m

_SLACK_US = 2
_GUARD_US = 5000  # for a heartbeat to reach the guard


@dataclass
class Pulse:
    """A pulse as seen on a pin, in the board's time since it last powered up."""

    output: int
    onset_us: float
    sample: int  #: the conversions made before its onset
    width_us: float | None = None  #: None while the pin is high
    life: int = 0  #: how often the board had restarted
    host_s: float = 0.0  #: its onset by `time.perf_counter`, on a board that runs in real time


class _Policy(NamedTuple):
    """The limits in the order and the units of an ARM message."""

    deadline_us: float
    max_pulse_us: float
    refractory_us: float
    duty_permille: float
    heartbeat_ms: float


@dataclass
class _Order:
    """A stimulus that the host asked for while it had the device armed."""

    limits: _Policy
    sample: int
    output: int
    width: int
    interval: int
    count: int
    delay: int = 0
    options: int = 0
    onset_us: float = 0.0
    delivered: int = 0


class PinMonitor:
    """The bench's own view of the outputs. It judges by the wire's limits until `hold_to`."""

    def __init__(self, period_us: float, first_index: int) -> None:
        self.pulses: list[Pulse] = []
        #: One line for each pulse or ARM that should not have been, or not like that.
        self.out_of_policy: list[str] = []
        self.armed = False  #: the level of the armed LED
        self.armed_s = 0.0  #: how long it was on, up to when it last went off
        self.armings = 0
        self._lit_us = 0.0
        self._life = -1
        self._period_us = period_us
        self._first_index = first_index
        self._high: dict[int, tuple[Pulse, float]] = {}
        self._session = self._command = 0
        self._users: _Policy | None = None
        self.power_up(0)

    @property
    def high(self) -> set[int]:
        """The outputs that are high now."""
        return set(self._high)

    def hold_to(self, limits: Limits) -> None:
        """Judge by the user's own limits from the next arming on, whatever the host sends.

        Parameters
        ----------
        limits : Limits
            What the user gave the rig. An ARM message that says otherwise is out of policy too.
        """
        self._users = _Policy(
            deadline_us=limits.deadline_ms * 1000,
            max_pulse_us=limits.max_pulse_ms * 1000,
            refractory_us=limits.refractory_ms * 1000,
            duty_permille=limits.max_duty * 1000,
            heartbeat_ms=limits.heartbeat_ms,
        )

    def power_up(self, now_us: float) -> None:
        """A reset releases the pins, and ends whatever the host had arranged."""
        for pulse, _ in self._high.values():
            pulse.width_us = max(0.0, now_us - pulse.onset_us)
        self._high.clear()
        self.light(False, now_us)
        self._life += 1
        self._limits: _Policy | None = None
        self._orders: dict[int, _Order] = {}
        self._newest = 0
        self._current: _Order | None = None
        self._quiet_until = 0.0

    def light(self, on: bool, now_us: float) -> None:
        """The armed LED goes on or off."""
        if self.armed:
            self.armed_s += (now_us - self._lit_us) / 1e6
        self.armings += on
        self.armed, self._lit_us = on, now_us

    def overhear(self, message: tuple[int, ...]) -> None:
        kind, session, number = message[:3]
        if session != self._session:
            self._session, self._command, self._newest, self._limits = session, 0, 0, None
        if kind in (m.ARM, m.DISARM, m.STOP, m.EXIT) and number > self._command:
            self._command = number
            self._limits = self._arming(*message[3:]) if kind == m.ARM else None
        elif kind in (m.DECISION, m.TIMED_DECISION) and number > self._newest:
            self._newest = number
            if self._limits and message[6] != m.NO_OUTPUT:
                sample = m.wrap(message[3] - self._first_index)
                order = _Order(self._limits, sample, *message[6:])
                if not order.options & m.CONTROL:  # a sham, which must drive no pin
                    self._orders[number] = order
                if len(self._orders) > 256:
                    del self._orders[next(iter(self._orders))]

    def rise(
        self, output: int, now_us: float, conversions: int, silence_us: float, host_s: float = 0.0
    ) -> None:
        pulse = Pulse(output, now_us, conversions, life=self._life, host_s=host_s)
        self.pulses.append(pulse)
        if self.armings and not self.armed:
            self._blame(pulse, "came while the board was disarmed")
        order = self._train_in_progress(pulse) or self._new_stimulus(pulse)
        allowed = min(order.width, order.limits.max_pulse_us) if order else float("inf")
        self._high[output] = pulse, allowed
        if order:
            order.delivered += 1
            _, _, refractory, duty, timeout = order.limits
            self._quiet_until = max(
                now_us + order.width + refractory,
                order.onset_us + order.delivered * order.width * 1000 / duty,
            )
            if silence_us > timeout * 1000 + _GUARD_US:
                self._blame(pulse, "came after the heartbeats had stopped")

    def fall(self, output: int, now_us: float) -> None:
        pulse, allowed = self._high.pop(output)
        pulse.width_us = now_us - pulse.onset_us
        if pulse.width_us > allowed + _SLACK_US:
            self._blame(pulse, f"lasted {pulse.width_us:.0f} µs, where {allowed:.0f} were allowed")

    def check_stuck(self, now_us: float) -> None:
        for output, (pulse, allowed) in list(self._high.items()):
            if now_us - pulse.onset_us > allowed + _SLACK_US:
                self._high[output] = pulse, float("inf")
                self._blame(pulse, "did not end in time")

    def _arming(self, sham: int, *sent: int) -> _Policy | None:
        """Check an ARM message, and return the limits within which pulses may now come."""
        policy = self._users or _Policy(*sent)
        for name, value, wanted in zip(_Policy._fields, sent, policy, strict=True):
            if abs(value - wanted) >= 1:  # the wire carries whole numbers
                self.out_of_policy.append(f"ARM carried {name} {value}; the user set {wanted:.0f}")
        return None if sham else policy

    def _train_in_progress(self, pulse: Pulse) -> _Order | None:
        order = self._current
        if order and order.output == pulse.output and order.delivered < order.count:
            expected = order.onset_us + order.delivered * order.interval
            if abs(pulse.onset_us - expected) <= _SLACK_US:
                return order
        return None

    def _new_stimulus(self, pulse: Pulse) -> _Order | None:
        if pulse.onset_us < self._quiet_until - _SLACK_US:
            self._blame(pulse, "broke the refractory time or the duty limit")
        fresh = [
            (number, order)
            for number, order in self._orders.items()
            if order.output == pulse.output and self._in_time(order, pulse)
        ]
        if not fresh:
            self._blame(pulse, "answers no unused decision that was armed and within its deadline")
            self._current = None
            return None
        # Refused orders look like the one that fired; one that the limits allow is meant.
        allowed = [item for item in fresh if item[1].width <= item[1].limits.max_pulse_us]
        number, order = (allowed or fresh)[-1]
        del self._orders[number]
        order.onset_us = pulse.onset_us
        self._current = order
        return order

    def _in_time(self, order: _Order, pulse: Pulse) -> bool:
        """By whole scans: the pulse came within one period after the time `least`."""
        least = (pulse.sample - 1 - order.sample) * self._period_us
        early = least < 0 or least + self._period_us + _SLACK_US < order.delay
        grace = _SLACK_US if order.options & m.EXACT else order.limits.deadline_us
        return not early and least <= order.delay + grace

    def _blame(self, pulse: Pulse, why: str) -> None:
        self.out_of_policy.append(f"a pulse on output {pulse.output} at {pulse.sample} {why}")
