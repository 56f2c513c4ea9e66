"""The main loop, and what each message from the host does."""

import gc
from time import ticks_diff, ticks_ms, ticks_us

import machine
import micropython
from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_device.events import EventLog
from cortiframe_device.gate import Gate
from cortiframe_device.port import Port
from cortiframe_device.ring import Ring
from cortiframe_device.sampler import Sampler
from cortiframe_device.session import Session
from cortiframe_device.streamer import Streamer
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import MAX_PAYLOAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.ads1299 import Ads1299
    from cortiframe_device.board import Settings
    from cortiframe_device.rhd2132 import Rhd2132

_WATCHDOG_MS = const(3000)  # a write to a host that has stopped reading can take a second
_STATUS_MS = const(100)
_COLLECT_MS = const(1000)  # frequent collections are short ones


def _front_end(settings: "Settings") -> "Ads1299 | Rhd2132":
    """Only the driver in use takes up memory."""
    if settings["front_end"] == "rhd2132":
        from cortiframe_device.rhd2132 import Rhd2132

        return Rhd2132(settings)
    from cortiframe_device.ads1299 import Ads1299

    return Ads1299(settings)


class Firmware:
    def __init__(self, settings: "Settings", memory: bytearray) -> None:
        self._settings = settings
        self._gate = Gate(settings)  # first, since it pulls the outputs low
        self._front = front = _front_end(settings)
        self._ring = Ring(memory, 2 + front.channels * front.sample_bytes, settings["first_index"])
        self._sampler = Sampler(front, self._ring, self._gate, settings["inputs"])
        self._port = Port()
        self._streamer = Streamer(self._ring, self._port)
        self._events = EventLog()
        self._exiting = False
        self._status_ms = self._collect_ms = ticks_ms()
        self._host = Session(0)
        self._missed = self._bad_chip = 0  # the sampler's state, as last reported
        self._stalled = False
        gc.collect()
        self._heap_free = gc.mem_free()

    def run(self) -> None:
        """Serve until EXIT. On an error the outputs drop and the watchdog restarts the board."""
        micropython.kbd_intr(-1)  # 0x03 is data here, not Ctrl-C
        watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        try:
            while not (self._exiting and self._host.reply is None):
                watchdog.feed()
                for payload in self._port.receive():
                    self._handle(payload)
                self._report()
                if not (self._port.ready() and self._send()):
                    self._rest()
        finally:
            self._gate.close()
            micropython.kbd_intr(3)
            self._sampler.stop()
        # MicroPython has no call that stops the watchdog, so clear its ENABLE bit.
        machine.mem32[self._settings["watchdog_ctrl"]] &= ~(1 << 30)

    def _send(self) -> bool:
        """Send the most urgent frame, if there is one."""
        port = self._port
        if self._host.reply is not None:
            port.send(self._host.reply)
            self._host.reply = None
        elif self._host.pings:
            self._host.pings -= 1
            port.send(m.pack(m.PING, ticks_us()) + bytes(self._host.ping_padding))  # type: ignore[arg-type]
        elif (event := self._events.due()) is not None:
            port.send(event)  # type: ignore[arg-type]
        elif self._host.status_due or (
            self._sampler.running and ticks_diff(ticks_ms(), self._status_ms) >= _STATUS_MS
        ):
            port.send(self._status())
        else:
            return self._streamer.send(not self._sampler.running)
        return True

    def _rest(self) -> None:
        if ticks_diff(ticks_ms(), self._collect_ms) >= _COLLECT_MS:
            gc.collect()
            self._heap_free = gc.mem_free()
            self._collect_ms = ticks_ms()
        else:
            machine.idle()

    def _report(self) -> None:
        """Turn what the interrupts have flagged into events."""
        gate, sampler = self._gate, self._sampler
        if lost := self._streamer.skip_overrun():
            self._fault(m.OVERRUN, lost)
        if sampler.missed != self._missed:
            missed = sampler.missed
            self._fault(m.SCANS_MISSED, missed - self._missed)
            self._missed = missed
        if sampler.bad_chip != self._bad_chip:
            self._bad_chip = sampler.bad_chip
            if self._bad_chip:
                self._fault(m.CHIP_FAILED, self._bad_chip)
        if sampler.stalled() != self._stalled:
            self._stalled = not self._stalled
            if self._stalled:
                self._fault(m.STALLED, 0)
        self._report_end()
        if gate.cause:
            self._log(m.WAS_DISARMED, gate.cause, 0, 0)
            gate.cause = 0

    def _report_end(self) -> None:
        if self._host.stimulus and not self._gate.active:
            self._gate.release_timer()
            self._log(m.ENDED, 0, self._host.stimulus, self._gate.pulses)
            self._host.stimulus = 0

    def _fault(self, cause: int, value: int) -> None:
        self._gate.disarm(cause)
        if self._events.has_room():  # scans carry their own evidence, so nothing goes unseen
            self._log(m.FAULT, cause, 0, value)

    def _log(self, event: int, code: int, decision: int, value: int) -> None:
        self._events.add(event, code, self._ring.sync(), decision, value)

    def _handle(self, payload: bytes) -> None:
        message = m.unpack(payload)
        if message is None:
            return
        kind = message[0]
        if kind == m.HELLO:
            if message[1] != self._host.number:
                self._begin_session(message[1])
            self._host.reply = self._info()
        elif kind >= m.INFO:
            return  # our own frames, from a port that echoes
        elif message[1] != self._host.number or not self._host.number:
            self._host.status_due = True  # tells a host that this is no longer its device
        elif kind == m.DECISION:
            self._decide(message)
        elif kind == m.HEARTBEAT:
            if message[2] > self._host.beat:  # a repeated heartbeat is no sign of life
                self._host.beat = message[2]
                self._gate.beat()
                self._events.confirm(message[4])
                self._host.status_due = self._host.status_due or not self._sampler.running
        elif kind == m.RESEND:
            self._streamer.request(m.unwrap(message[2], self._ring.head), message[3])
        elif kind == m.PROBE:
            self._host.ping_padding = min(message[2], MAX_PAYLOAD - 5)
            self._host.pings = message[3]
        elif kind == m.PONG:
            if self._events.has_room():
                self._log(m.ECHO, 0, 0, max(0, ticks_diff(ticks_us(), message[2] & 0x3FFFFFFF)))
        else:
            self._command(message)

    def _begin_session(self, session: int) -> None:
        """A new host finds the device stopped and disarmed."""
        self._gate.disarm(m.COMMANDED)
        self._gate.cause = 0
        self._gate.release_timer()
        self._sampler.stop()
        self._streamer.reset()
        self._events.clear()
        self._host = Session(session)
        self._missed = self._sampler.missed
        self._bad_chip = self._sampler.bad_chip = 0

    def _command(self, message: tuple[int, ...]) -> None:
        """Carry out a numbered command once, however often it comes."""
        number = message[2]
        if number > self._host.command:
            self._host.command = number
            cause = b""
            try:
                self._execute(message[0], message[3:])
            except Refusal as refusal:
                cause = str(refusal).encode()
            self._host.ack = m.pack(m.ACK, self._host.number, number, bool(cause)) + cause
        if number == self._host.command and self._host.ack:
            self._host.reply = self._host.ack

    def _execute(self, kind: int, fields: tuple[int, ...]) -> None:
        running = self._sampler.running
        if kind == m.CONFIGURE:
            if running:
                raise Refusal("it is sampling; stop it first")
            self._host.configured = False
            rate_mhz, gain, source, packet_scans = fields
            self._front.configure(rate_mhz or round(self._settings["rate_hz"] * 1000), gain, source)
            self._streamer.packet_scans = max(1, packet_scans)
            self._host.configured = True
        elif kind == m.START:
            if running or not self._host.configured:
                raise Refusal("it must be configured and stopped before it starts")
            self._streamer.reset()
            self._sampler.start()
            self._status_ms = self._collect_ms = ticks_ms()  # ticks of days ago cannot be compared
        elif kind == m.ARM:
            self._report()
            if not running or self._bad_chip or self._stalled or not self._events.has_room():
                raise Refusal("it arms only while it is sampling without a fault")
            self._gate.arm(*fields)
            self._log(m.WAS_ARMED, self._gate.sham, 0, 0)
        else:  # DISARM, STOP and EXIT
            self._gate.disarm(m.COMMANDED)
            if kind != m.DISARM:
                self._sampler.stop()
            self._exiting = kind == m.EXIT

    def _decide(self, message: tuple[int, ...]) -> None:
        _, _, number, sample, _, _, output, width, interval, count = message
        if not (self._events.has_room() and self._host.is_new(number)):
            return  # the host will repeat it; or it is a repeat, whose answer is in the log
        now = ticks_us()
        age_us = self._ring.age_us(m.unwrap(sample, self._ring.head), self._sampler.period_ns, now)
        outcome = m.NOTED
        if output != m.NO_OUTPUT:
            self._report_end()
            outcome = self._gate.fire(age_us, output, width, interval, count)
        if outcome in (m.FIRED, m.SHAMMED):
            self._host.stimulus = number
            age_us += ticks_diff(self._gate.edge_us, now)
        self._log(m.ANSWERED, outcome, number, max(0, age_us))

    def _state(self) -> int:
        armed = m.ARMED | m.SHAM * self._gate.sham if self._gate.armed else 0
        return m.STREAMING * self._sampler.running | armed

    def _info(self) -> bytes:
        front, settings = self._front, self._settings
        lines = [settings["board"], settings["front_end"]] + settings["channel_names"]
        fields: tuple[int, ...] = (
            m.VERSION,
            self._host.number,
            self._state(),
            m.wrap(self._ring.sync()),
        )
        fields += (front.channels, front.sample_bytes) + front.rate + front.step
        fields += (self._ring.capacity, len(settings["inputs"]), len(settings["outputs"]))
        return m.pack(m.INFO, *fields) + "\n".join(lines).encode()

    def _status(self) -> bytes:
        self._host.status_due = False
        self._status_ms = ticks_ms()
        streamer = self._streamer
        # Once stopped, the last index tells the host how much there is still to get.
        end = streamer.next if self._sampler.running else self._ring.sync()
        return m.pack(
            m.STATUS,
            self._host.number,
            self._state(),
            m.wrap(end),
            m.wrap(self._ring.oldest()),
            self._events.count,
            m.wrap(streamer.overruns),
            m.wrap(self._port.decoder.bad_frames),
            self._host.decisions,
            self._heap_free,
        )
