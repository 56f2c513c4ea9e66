"""The stimulus gate: it decides whether a stimulus may be given. The pulser then gives it.

Nothing here allocates, except `arm`.
"""

from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_device.dose import Dose
from cortiframe_device.events import NOW, EventLog
from cortiframe_device.quick import Quick, ticks_ms, ticks_us
from cortiframe_device.rp2_pulser import Pulser
from cortiframe_protocol import messages as m
from cortiframe_protocol.viper import micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.board import Settings

_MIN_PULSE_US = const(100)  # high or low
_OVERDUE_US = const(2000)
_LONGEST_US = const(500_000_000)  # what a difference of ticks can hold
_TICKS = const(0x3FFFFFFF)
_FUTURE = const(0x20000000)  # a difference of ticks below this is not negative
_STIMULATING = const(0x1000)  # a scan's flag
# The fields of a decision.
_NUMBER = const(2)
_OUTPUT = const(6)
_WIDTH = const(7)
_INTERVAL = const(8)
_COUNT = const(9)
_DELAY = const(10)
_OPTIONS = const(11)
_CONTROL = const(1)  # it is a sham among real ones
_EXACT = const(2)  # it is given on time or not at all
# The state: the board's, the arming's, then the latest stimulus's. Times are in µs, or as named.
_OUTPUTS = const(0)
_MAX_TRAIN = const(1)
_MAX_DELAY = const(2)
_ARMED = const(3)
_SHAM = const(4)
_DEADLINE = const(5)
_MAX_PULSE = const(6)
_REFRACTORY = const(7)
_DUTY = const(8)  # thousandths
_TIMEOUT = const(9)
_BEAT = const(10)  # when the guard was last fed
_ACTIVE = const(11)  # its decision's number, while it is waiting for its time or under way
_ONSET = const(12)
_PULSES = const(13)
_HIGH = const(14)
_CYCLE = const(15)
_LENGTH = const(16)
_OUTPUT_FLAG = const(17)
_FLAGGED = const(18)  # how far scans have had its flags
_OWED_FLAGS = const(19)  # of the one before it, for the next scan
_RESTING = const(20)
_REFRACTORY_END_MS = const(21)
_REST_END_MS = const(22)


class Gate(Quick):
    def __init__(self, settings: "Settings", pulser: Pulser, events: EventLog) -> None:
        super().__init__(23)
        s = self._state
        s[_OUTPUTS] = len(settings["outputs"])
        s[_MAX_TRAIN] = min(settings["max_train_us"], _LONGEST_US)
        s[_MAX_DELAY] = min(settings["max_delay_us"], _LONGEST_US // 8)
        self.dose = Dose()
        self.in_flags = False  # scans that are still to be settled may overlap a stimulus
        self._pins = bytes(settings["outputs"])
        self._pulser = pulser
        self._events = events
        self._settings = settings

    def state(self) -> int:
        """The wire's bits for armed and sham."""
        return m.ARMED | m.SHAM * self._state[_SHAM] if self._state[_ARMED] else 0

    def arm(
        self, sham: int, deadline: int, pulse: int, refractory: int, duty: int, timeout: int
    ) -> None:
        """Times are in µs, but the timeout is in ms; the duty is in thousandths."""
        s, board = self._state, self._settings
        for name, value, low, high in (
            ("deadline (us)", deadline, 1, min(board["max_deadline_us"], _LONGEST_US // 8)),
            ("longest pulse (us)", pulse, _MIN_PULSE_US, board["max_pulse_us"]),
            ("refractory time (us)", refractory, board["min_refractory_us"], _LONGEST_US),
            ("duty limit (thousandths)", duty, 1, board["max_duty_permille"]),
            ("heartbeat timeout (ms)", timeout, 1, board["max_timeout_ms"]),
        ):
            if not low <= value <= high:
                raise Refusal(f"a {name} of {value} is outside the board's {low} to {high}")
        if s[_ARMED]:
            raise Refusal("it is armed already; disarm it first")
        s[_SHAM] = bool(sham)
        s[_DEADLINE] = deadline
        s[_MAX_PULSE] = pulse
        s[_REFRACTORY] = refractory
        s[_DUTY] = duty
        s[_TIMEOUT] = timeout * 1000
        s[_BEAT] = ticks_us()
        self._pulser.arm(timeout)
        s[_ARMED] = 1
        self._events.add(m.WAS_ARMED, s[_SHAM], 0, 0, NOW)

    def fault(self, cause: int, value: int) -> None:
        if self._events.has_room():  # scans carry their own evidence, so nothing goes unseen
            self._events.add(m.FAULT, cause, 0, value, NOW)
        self.disarm(cause)

    @micropython.viper
    def disarm(self, cause: int):  # type: ignore[no-untyped-def]
        """Drop the outputs at once."""
        s = ptr32(self._state)
        if s[_ARMED] == 0:
            return
        # The guard may have dropped them long ago, while the main loop was held up.
        cut = s[_BEAT] + s[_TIMEOUT] if self._pulser.tripped() else int(ticks_us())
        pulses = int(self._pulser.disarm())
        s[_ARMED] = 0
        if s[_ACTIVE]:
            lasted = (cut - s[_ONSET]) & _TICKS
            if pulses == 0 or lasted < s[_LENGTH]:
                s[_LENGTH] = lasted if pulses else 0
            s[_PULSES] = pulses
            self._end()
        self._events.add(m.WAS_DISARMED, cause, 0, 0, NOW)

    @micropython.viper
    def beat(self):  # type: ignore[no-untyped-def]
        s = ptr32(self._state)
        if s[_ARMED] != 0 and not bool(self._pulser.tripped()):
            self._pulser.feed()
            s[_BEAT] = int(ticks_us())

    @micropython.viper
    def check(self):  # type: ignore[no-untyped-def]
        """Catch up with what the pulser has done by itself."""
        s = ptr32(self._state)
        if s[_ARMED] != 0 and bool(self._pulser.tripped()):
            self.disarm(m.NO_HEARTBEAT)
        if s[_ACTIVE]:
            overdue = (int(ticks_us()) - s[_ONSET] - s[_LENGTH] - _OVERDUE_US) & _TICKS < _FUTURE
            if self._pulser.finished():
                self._end()
            elif overdue and not bool(self._pulser.tripped()):
                self.disarm(m.PULSE_OVERDUE)
        elif s[_RESTING] != 0 and (int(ticks_ms()) - s[_REST_END_MS]) & _TICKS < _FUTURE:
            s[_RESTING] = 0  # so that the old ticks cannot come round again

    @micropython.viper
    def fire(self, decision: object, taken: int) -> int:
        """Give a decision's stimulus, or not, and return the outcome.

        Its delay counts from the ticks `taken`, which are -1 if its sample is still to come.
        """
        s = ptr32(self._state)
        fields = ptr32(decision)
        width = fields[_WIDTH]
        count = fields[_COUNT]
        delay = fields[_DELAY]
        control = fields[_OPTIONS] & _CONTROL != 0
        interval = fields[_INTERVAL] if count > 1 else width + _MIN_PULSE_US
        if s[_ARMED] == 0:
            return int(m.NOT_ARMED)
        if taken < 0 or fields[_OUTPUT] >= s[_OUTPUTS] or count < 1 or delay > s[_MAX_DELAY]:
            return int(m.INVALID)
        if width < _MIN_PULSE_US or interval - width < _MIN_PULSE_US:
            return int(m.INVALID)
        if width > s[_MAX_PULSE] or width > s[_MAX_TRAIN]:
            return int(m.TOO_LONG)
        if count > 1 and interval > (s[_MAX_TRAIN] - width) // (count - 1):
            return int(m.TOO_LONG)
        due = (taken + delay) & _TICKS
        latest = due if fields[_OPTIONS] & _EXACT else (due + s[_DEADLINE]) & _TICKS
        now = int(ticks_us())
        if (latest - now) & _TICKS >= _FUTURE:
            return int(m.LATE)
        wait = (due - now) & _TICKS
        onset_ms = (int(ticks_ms()) + (wait // 1000 if wait < _FUTURE else 0)) & _TICKS
        if s[_ACTIVE] or s[_RESTING] * ((onset_ms - s[_REFRACTORY_END_MS]) & _FUTURE):
            return int(m.REFRACTORY)
        if s[_RESTING] * ((onset_ms - s[_REST_END_MS]) & _FUTURE):
            return int(m.OVER_DUTY)
        spent = int(self.dose.refusal(onset_ms))
        if spent:
            return spent
        sham = control or bool(s[_SHAM])
        pin = -1 if sham else ptr8(self._pins)[fields[_OUTPUT]]
        onset = int(self._pulser.start(pin, width, interval - width, count, due, latest))
        if onset < 0:  # the pulser checks the deadline again, at the edge
            return int(m.LATE)

        if self.in_flags:
            s[_OWED_FLAGS] = int(self.flags(s[_FLAGGED], (s[_ONSET] + s[_LENGTH]) & _TICKS))
        self.in_flags = True
        s[_ACTIVE] = fields[_NUMBER]
        s[_ONSET] = s[_FLAGGED] = onset
        s[_PULSES] = count
        s[_HIGH] = width
        s[_CYCLE] = interval
        s[_LENGTH] = (count - 1) * interval + width
        s[_OUTPUT_FLAG] = 0 if sham else 0x100 << fields[_OUTPUT]
        self._rest(control)
        return int(m.SHAMMED) if sham else int(m.FIRED)

    @micropython.viper
    def onset(self) -> int:
        """The ticks of the latest stimulus's first edge."""
        return ptr32(self._state)[_ONSET]

    @micropython.viper
    def flags(self, before: int, now: int) -> int:
        """A scan's flags for what was on from the ticks `before` to `now`."""
        s = ptr32(self._state)
        flags = s[_OWED_FLAGS]
        s[_OWED_FLAGS] = 0
        first = (before - s[_ONSET]) & _TICKS
        last = (now - s[_ONSET]) & _TICKS
        if last >= _FUTURE:
            return flags
        s[_FLAGGED] = now
        if first >= _FUTURE:
            first = 0
        if last >= s[_LENGTH]:
            self.in_flags = False
            last = s[_LENGTH] - 1
        if first < s[_LENGTH]:
            flags |= _STIMULATING
            if last - last % s[_CYCLE] + s[_HIGH] > first:
                flags |= s[_OUTPUT_FLAG]
        return flags

    @micropython.viper
    def _rest(self, control: bool):  # type: ignore[no-untyped-def]
        """Note how long the latest stimulus holds off the next, and count it in the dose."""
        s = ptr32(self._state)
        wait = (s[_ONSET] - int(ticks_us())) & _TICKS
        onset_ms = int(ticks_ms()) + ((wait + 999) // 1000 if wait < _FUTURE else 0)
        # Waits are rounded up, and 1 ms more covers the part of this tick that has passed.
        refractory_ms = (s[_LENGTH] + s[_REFRACTORY]) // 1000 + 2
        rest_ms = s[_PULSES] * s[_HIGH] // s[_DUTY] + 2
        s[_RESTING] = 1
        s[_REFRACTORY_END_MS] = (onset_ms + refractory_ms) & _TICKS
        s[_REST_END_MS] = (
            onset_ms + (rest_ms if rest_ms > refractory_ms else refractory_ms)
        ) & _TICKS
        if not control:
            self.dose.add(onset_ms & _TICKS)

    def _end(self) -> None:
        s = self._state
        self._events.add(m.ENDED, 0, s[_ACTIVE], s[_PULSES], NOW)
        s[_ACTIVE] = 0
