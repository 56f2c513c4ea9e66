"""The stimulus gate: the only code that drives the outputs.

It trusts neither the host nor the main loop. One hard timer shapes the pulses; a second one
disarms when heartbeats stop, and ends a pulse that the first has left on.
"""

from time import ticks_add, ticks_diff, ticks_ms, ticks_us

from machine import Pin, Timer, disable_irq, enable_irq
from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.board import Settings

_GUARD_MS = const(10)
_MIN_PULSE_US = const(100)
_MIN_TRAIN_STEP_US = const(250)


def _gcd(a: int, b: int) -> int:
    while b:
        a, b = b, a % b
    return a


class Gate:
    def __init__(self, settings: "Settings") -> None:
        self._outputs = tuple(Pin(pin, Pin.OUT, value=0) for pin in settings["outputs"])
        self._led = Pin(settings["armed_led"], Pin.OUT, value=0)
        self._settings = settings
        self.armed = False
        self.sham = False
        self.cause = 0  # why the gate disarmed, until the main loop has reported it
        self.active = False  # a stimulus is under way
        self.edge_us = ticks_us()  # when the latest stimulus began
        self.pulses = 0  # that the latest stimulus has begun
        self._deadline_us = self._max_pulse_us = self._refractory_us = self._duty = 0
        self._timeout_ms = 0
        self._output = self._count = self._step = self._high_steps = self._cycle_steps = 0
        self._flags = self._flags_seen = self._high_ms = self._low_ms = 0
        self._resting = False
        self._beat_ms = self._edge_due_ms = ticks_ms()
        self._refractory_end_ms = self._rest_end_ms = ticks_ms()
        self._on_step = self._next_step  # bound once: binding allocates
        self._pulse_timer = Timer(-1)
        self._guard_timer = Timer(-1)
        self._guard_timer.init(period=_GUARD_MS, callback=self._guard, hard=True)

    def arm(
        self, sham: int, deadline: int, pulse: int, refractory: int, duty: int, timeout: int
    ) -> None:
        """Times are in µs, but the timeout is in ms; the duty is in thousandths."""
        board = self._settings
        for name, value, low, high in (
            ("deadline (us)", deadline, 1, board["max_deadline_us"]),
            ("longest pulse (us)", pulse, _MIN_PULSE_US, board["max_pulse_us"]),
            ("refractory time (us)", refractory, board["min_refractory_us"], 500_000_000),
            ("duty limit (thousandths)", duty, 1, board["max_duty_permille"]),
            ("heartbeat timeout (ms)", timeout, 1, board["max_timeout_ms"]),
        ):
            if not low <= value <= high:
                raise Refusal(f"a {name} of {value} is outside the board's {low} to {high}")
        if self.armed:
            raise Refusal("it is armed already; disarm it first")
        self.sham = bool(sham)
        self._deadline_us = deadline
        self._max_pulse_us = pulse
        self._refractory_us = refractory
        self._duty = duty
        self._timeout_ms = timeout
        self.beat()
        state = disable_irq()
        self.armed = True
        self._led(1)
        enable_irq(state)

    def disarm(self, cause: int) -> None:
        """Drop the outputs at once. An interrupt may call it; allocates nothing."""
        if self.armed:
            self.armed = False
            self.cause = cause
            self.active = False
            self._flags = 0
            for pin in self._outputs:
                pin(0)
            self._led(0)

    def close(self) -> None:
        self.disarm(m.COMMANDED)
        self._pulse_timer.deinit()
        self._guard_timer.deinit()

    def beat(self) -> None:
        self._beat_ms = ticks_ms()

    def take_flags(self) -> int:
        """What has been on since the last call. For the sampling interrupt; allocates nothing."""
        seen = self._flags_seen
        self._flags_seen = self._flags
        return seen

    def fire(self, age_us: int, output: int, width: int, interval: int, count: int) -> int:
        """Start `count` pulses, `interval` µs from onset to onset, or not. Returns the outcome."""
        step = width if count == 1 else _gcd(width, interval)
        length = (count - 1) * interval + width
        if not self.armed:
            return m.NOT_ARMED
        if age_us < 0 or output >= len(self._outputs) or count < 1 or width < _MIN_PULSE_US:
            return m.INVALID
        if count > 1 and (interval <= width or step < _MIN_TRAIN_STEP_US):
            return m.INVALID
        if width > self._max_pulse_us or length > self._settings["max_train_us"]:
            return m.TOO_LONG
        if age_us > self._deadline_us:
            return m.LATE
        now = ticks_ms()
        if self.active or (self._resting and ticks_diff(now, self._refractory_end_ms) < 0):
            return m.REFRACTORY
        if self._resting and ticks_diff(now, self._rest_end_ms) < 0:
            return m.OVER_DUTY

        # Waits are rounded up, and 1 ms more covers the part of this tick that has passed.
        refractory_ms = (length + self._refractory_us) // 1000 + 2
        rest_ms = max(refractory_ms, count * width // self._duty + 2)
        self._output = output
        self._count = count
        self._high_steps = width // step
        self._cycle_steps = interval // step if count > 1 else 0
        self._high_ms = width // 1000 + 2
        self._low_ms = interval // 1000 + 2 if count > 1 else 0
        state = disable_irq()
        try:
            if not self.armed:  # an interrupt came between the check above and here
                return m.NOT_ARMED
            # The timer first: if it fails, no pin has gone high.
            self._pulse_timer.init(  # type: ignore[call-overload]
                mode=Timer.PERIODIC if count > 1 else Timer.ONE_SHOT,
                period=step,
                tick_hz=1_000_000,
                callback=self._on_step,
                hard=True,
            )
            self.active = self._resting = True
            self.pulses = 0
            self._begin_pulse()
            self.edge_us = ticks_us()
            now = ticks_ms()
            self._refractory_end_ms = ticks_add(now, refractory_ms)
            self._rest_end_ms = ticks_add(now, rest_ms)
        finally:
            enable_irq(state)
        return m.SHAMMED if self.sham else m.FIRED

    def release_timer(self) -> None:
        """For the main loop, once a stimulus is over."""
        self._pulse_timer.deinit()

    def _begin_pulse(self) -> None:
        self._step = 0
        self.pulses += 1
        self._flags = m.STIMULATING
        if not self.sham:
            self._flags |= 0x100 << self._output
            self._outputs[self._output](1)
        self._flags_seen |= self._flags
        self._edge_due_ms = ticks_add(ticks_ms(), self._high_ms)

    def _next_step(self, _timer: Timer) -> None:
        """Hard interrupt; allocates nothing."""
        if not self.active:
            return
        self._step += 1
        if self._step == self._high_steps:
            self._outputs[self._output](0)
            self.active = self.pulses < self._count
            self._flags = m.STIMULATING if self.active else 0
            self._edge_due_ms = ticks_add(ticks_ms(), self._low_ms)
        elif self._step == self._cycle_steps:
            self._begin_pulse()

    def _guard(self, _timer: Timer) -> None:
        """Hard interrupt; allocates nothing."""
        now = ticks_ms()
        if self.armed and ticks_diff(now, self._beat_ms) > self._timeout_ms:
            self.disarm(m.NO_HEARTBEAT)
        if self.active and ticks_diff(now, self._edge_due_ms) > _GUARD_MS:
            self.disarm(m.PULSE_OVERDUE)
        if self._resting and ticks_diff(now, self._rest_end_ms) >= 0:
            self._resting = False  # so that the old ticks cannot come round again
