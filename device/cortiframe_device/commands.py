"""What each message from the host does. Only greetings and numbered commands allocate."""

import json
from struct import unpack_from

from micropython import const

from cortiframe_device.board import CEILINGS, Refusal
from cortiframe_device.dose import Dose
from cortiframe_device.events import NOW
from cortiframe_device.quick import Quick, ticks_us
from cortiframe_device.session import Session
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import MAX_PAYLOAD
from cortiframe_protocol.viper import micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cortiframe_device.board import Settings
    from cortiframe_device.events import EventLog
    from cortiframe_device.front_end import FrontEnd
    from cortiframe_device.gate import Gate
    from cortiframe_device.port import Port
    from cortiframe_device.ring import Ring
    from cortiframe_device.sampler import Sampler
    from cortiframe_device.streamer import Streamer

_AT_ONCE = const(4)  # commands between two packets, so that a flood cannot starve the samples
_TICKS = const(0x3FFFFFFF)
_FUTURE = const(0x20000000)
_NO_OUTPUT = const(0xFF)
_FRESH_US = const(12_000)
_CAUGHT_UP_AT = const(0)  # the state


class Commands(Quick):
    def __init__(
        self,
        settings: "Settings",
        front: "FrontEnd",
        ring: "Ring",
        port: "Port",
        events: "EventLog",
        gate: "Gate",
        sampler: "Sampler",
        streamer: "Streamer",
    ) -> None:
        super().__init__(1)
        self.host = Session(0)
        self.status_due = self.exiting = False
        self._settings, self._front, self._ring, self._port = settings, front, ring, port
        self._events, self._gate, self._sampler, self._streamer = events, gate, sampler, streamer
        self._leads: Any = None
        if front.leads:  # only then does it take up memory
            from cortiframe_device.leads import Leads

            self._leads = Leads(front, ring, events)
        self._handlers: list[Any] = [self._numbered] * (m.TIMED_DECISION + 1)
        for kind, handler in (
            (m.DECISION, self._decide),
            (m.TIMED_DECISION, self._decide),
            (m.HEARTBEAT, self._heartbeat),
            (m.RESEND, self._resend),
            (m.PROBE, self._probe),
            (m.PONG, self._pong),
        ):
            self._handlers[kind] = handler

    def state(self) -> int:
        return m.STREAMING * self._sampler.running | self._gate.state()

    @micropython.viper
    def obey(self) -> bool:
        """Act on the messages that have come, and say whether any bytes did."""
        port = self._port
        for i in range(_AT_ONCE):
            size = int(port.receive())
            if size <= 0:
                return i > 0 or size < 0
            message = port.fields
            fields = ptr32(message)
            if fields[0] == int(m.HELLO):
                self._greet(size)
            elif fields[1] == int(self.host.field):
                self._handlers[fields[0]](message)
            else:
                self.status_due = True  # tells a host that this is no longer its device
        return True

    @micropython.viper
    def catch_up(self):  # type: ignore[no-untyped-def]
        """Take note of what the hardware has done, and of any fault."""
        self._gate.check()  # first, so that scans are flagged by what the guard let through
        self._sampler.sync()
        self._streamer.check()
        ptr32(self._state)[_CAUGHT_UP_AT] = int(ticks_us())

    @micropython.viper
    def _decide(self, message: object):  # type: ignore[no-untyped-def]
        fields = ptr32(message)
        if not (self._events.has_room() and self.host.is_new(fields[2])):
            return  # the host will repeat it; or it is a repeat, whose answer is in the log
        behind = int(self._ring.read_index(self._port.command, 9))
        if behind < 1 or (int(ticks_us()) - ptr32(self._state)[_CAUGHT_UP_AT]) & _TICKS > _FRESH_US:
            self.catch_up()
            behind = int(self._ring.read_index(self._port.command, 9))
        else:  # every scan that the host has seen was checked before it was sent
            self._gate.check()
        taken = int(self._sampler.ticks_of(behind)) if behind > 0 else -1
        outcome = 0  # NOTED
        if fields[6] != _NO_OUTPUT:
            outcome = int(self._gate.fire(message, taken))
        acted = int(ticks_us())
        ahead = int(NOW)
        if outcome == int(m.FIRED) or outcome == int(m.SHAMMED):
            acted = int(self._gate.onset())
            ahead = int(self._sampler.scans_before(acted))
        age = (acted - taken) & _TICKS if taken >= 0 else 0
        self._events.add(m.ANSWERED, outcome, fields[2], age if age < _FUTURE else 0, ahead)

    @micropython.viper
    def _heartbeat(self, message: object):  # type: ignore[no-untyped-def]
        fields = ptr32(message)
        if self.host.is_alive(fields[2]):
            self._gate.beat()
            self._events.confirm(fields[4])
            if not self._sampler.running:
                self.status_due = True
            elif self._leads:
                self._leads.look()

    def _resend(self, fields: "Any") -> None:
        self._streamer.request(self._ring.read_index(self._port.command, 5), fields[3])

    def _probe(self, fields: "Any") -> None:
        self.host.ping_padding = min(fields[2], MAX_PAYLOAD - 5)
        self.host.pings = fields[3]

    def _pong(self, fields: "Any") -> None:
        if self._events.has_room():
            self._events.add(m.ECHO, 0, 0, (ticks_us() - fields[2]) & _TICKS, NOW)

    def _greet(self, size: int) -> None:
        command = self._port.command
        session = unpack_from("<I", command, 1)[0]
        if session != self.host.number:  # a new host finds the device stopped and disarmed
            self._gate.disarm(m.COMMANDED)
            self._gate.dose = Dose()
            self._sampler.stop()
            self._streamer.reset()
            self._events.clear()
            self.host = Session(session)
        self.host.reply = self._info(size > 6 and bool(command[6] & m.WANTS_DETAILS))

    def _numbered(self, fields: "Any") -> None:
        """Carry out a numbered command once, however often it comes."""
        host, number = self.host, fields[2]
        if number > host.command:
            host.command = number
            cause = b""
            try:
                self._execute(fields[0], fields[3:])
            except Refusal as refusal:
                cause = str(refusal).encode()
            host.ack = m.pack(m.ACK, host.number, number, bool(cause)) + cause
        if number == host.command:
            host.reply = host.ack

    def _execute(self, kind: int, fields: "Any") -> None:
        running = self._sampler.running
        self.catch_up()
        if kind == m.CONFIGURE:
            if running:
                raise Refusal("it is sampling; stop it first")
            self.host.configured = False
            rate_mhz = fields[0] or round(self._settings["rate_hz"] * 1000)
            self._sampler.configure(rate_mhz, fields[1], fields[2])
            self._streamer.send_at_least(fields[3])
            self.host.configured = True
        elif kind == m.START:
            if running or not self.host.configured:
                raise Refusal("it must be configured and stopped before it starts")
            self._streamer.reset()
            if self._leads:
                self._leads.clear()
            self._sampler.start()
        elif kind == m.ARM:
            if not (self._sampler.healthy() and self._events.has_room()):
                raise Refusal("it arms only while it is sampling without a fault")
            self._gate.arm(*fields[:6])
        elif kind == m.DOSE:
            if self._gate.state():
                raise Refusal("it is armed; disarm it before changing the dose")
            self._gate.dose = Dose(fields[0], fields[1])
        else:  # DISARM, STOP and EXIT
            self._gate.disarm(m.COMMANDED)
            if kind != m.DISARM:
                self._sampler.stop()
            self.exiting = kind == m.EXIT

    def _info(self, with_details: bool) -> bytes:
        front, settings = self._front, self._settings
        fields: tuple[int, ...] = (m.VERSION, self.host.number, self.state(), 0)
        fields += (front.channels, front.sample_bytes) + front.rate + front.step
        fields += (self._ring.capacity, len(settings["inputs"]), len(settings["outputs"]))
        info = bytearray(m.pack(m.INFO, *fields))
        self._ring.write_index(info, 7, 0)
        text = "\n".join([settings["board"], settings["front_end"]] + settings["channel_names"])
        if with_details:
            details: dict[str, Any] = {key: settings[key] for key in CEILINGS}
            details["features"] = m.FEATURES
            details.update(self._sampler.timing())
            details.update(front.test)
            text += "\0" + json.dumps(details, separators=(",", ":"))
        return bytes(info) + text.encode()
