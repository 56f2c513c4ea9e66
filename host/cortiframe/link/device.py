"""A device as a live source: every sample once, across damage, unplugging and resets."""

import time
from contextlib import suppress
from time import perf_counter

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe._core.types import Array, Counts
from cortiframe.errors import CortiframeError
from cortiframe.link.configuration import Configuration
from cortiframe.link.connection import DEFAULT_BAUD, Connection
from cortiframe.link.decision_exchange import DecisionExchange
from cortiframe.link.gate_checks import require_timing
from cortiframe.link.missing_samples import MissingSamples
from cortiframe.link.port import LinkLost
from cortiframe.link.sample_watch import SampleWatch
from cortiframe.signals import default_names
from cortiframe.streams import Block, Event, Source, StreamInfo
from cortiframe_kernels import unpack_scans
from cortiframe_protocol import messages as m

_HEARTBEAT_S = 0.05
_AHEAD_S = 0.015  # the heartbeat goes early when samples outrun the clock, as on a fast bench
_SILENCE_S = 1.5  # the device speaks at least every 0.1 s
_SETTLE_S = 3.0
_UNFITTED_S = 5.0  # the clock has not measured a rate before this
_NO_DOSE = (m.UNLIMITED, 0)


class Device(Source):
    """The board on a serial port, configured and ready to start.

    After an unplug or a reset it is sought again, and comes back disarmed. Its methods are those
    of `Source`, which a `Rig` calls.

    Parameters
    ----------
    port : str
        A serial port or a pyserial URL.
    rate_hz : float, optional
        The sampling rate, in Hz; by default the board's own.
    gain : int, optional
        The front end's gain; by default the board's own.
    input : {"electrodes", "test", "shorted"}, default "electrodes"
        What is sampled. The test signal is the chip's square wave.
    packet_ms : float, default 6.0
        The samples in a packet, in ms. Shorter ones trade processor time for latency.
    baud : int, default 3000000
        The bits a second of a UART adapter. USB ignores it.
    reconnect_s : float, default 30.0
        How long a lost board is sought, in s.

    Attributes
    ----------
    identity : Identity
        What the board says of itself, such as its front end and the scans that its ring holds.
    info : StreamInfo
        The channels, the exact rate and the microvolts of a count.
    health : LinkHealth
        Whether it is connected and armed, and the counts of damage and repair.

    Raises
    ------
    CortiframeError
        If no firmware answers, it refuses the settings, or the link is too slow for them.
    """

    def __init__(
        self,
        port: str,
        *,
        rate_hz: float | None = None,
        gain: int | None = None,
        input: str = "electrodes",
        packet_ms: float = 6.0,
        baud: int = DEFAULT_BAUD,
        reconnect_s: float = 30.0,
    ) -> None:
        self._setup = Configuration(rate_hz, gain, input, packet_ms)
        self._link = Connection(port, baud=baud)
        try:
            self.identity = identity = self._setup.apply(self._link, self._link.hello())
            self.round_trip_s = self._setup.check_link(self._link, identity)
        except BaseException:
            self._link.close()
            raise
        super().__init__(
            StreamInfo(
                name=identity.name,
                channel_names=identity.channel_names or tuple(default_names(identity.n_channels)),
                rate_hz=identity.rate_hz,
                uv_per_count=identity.uv_per_count,
                sample_bytes=identity.sample_bytes,
                n_outputs=identity.n_outputs,
                delay_s=identity.details.get("delay_ns", 0) / 1e9,
                skew_s=identity.skew_s,
                high_pass_hz=identity.details.get("high_pass_mhz", 0) / 1000,
            )
        )
        self.gate_features = frozenset(identity.details.get("features", ()))
        self.packet_scans = self._setup.packet_scans(identity.rate_hz)
        self._reconnect_s = reconnect_s
        self._inverted = identity.details.get("inverted", False)
        self._holes = MissingSamples()
        self._answers = DecisionExchange(self.info.channel_names)
        self._dose = _NO_DOSE  # as the device holds it: the stimuli left, and those a minute
        self._watch = SampleWatch()
        self._out: list[Block | Event] = []
        self._offset = identity.next_index  # the device's index less ours
        self._restarted = False  # the offset is a guess until samples come
        self._echoing = False  # until then, a ping is left over from measuring the link
        self._beat = self._beat_head = 0
        self._beat_at = self._heard_at = self._lost_at = self._sampled_at = 0.0
        self._stopped_at: float | None = None

    def __repr__(self) -> str:
        return f"<Device: {self.info.name} on {self._link.name}, {self.health}>"

    @property
    def whole_until(self) -> int:
        """The index below which every scan has been delivered, or reported as lost."""
        return self._holes.whole_until

    def start(self) -> None:
        self._link.forget_backlog()
        self._link.decoder.bad_frames = 0
        self._link.command(m.START)
        self._heard_at = perf_counter()

    def read(self, timeout_s: float) -> list[Block | Event]:
        try:
            if self.health.connected:
                self._poll(timeout_s)
            else:
                self._reconnect()
        except LinkLost as error:
            self._on_lost(error)
        if self._stopped_at and not self.done and perf_counter() > self._stopped_at + _SETTLE_S:
            self._write_off("no answer at the end")
            self.done = True
        out, self._out = self._out, []
        return out

    def heartbeat(self) -> None:
        now, head = perf_counter(), self._holes.head
        waited_s = now - self._beat_at
        ahead_s = (head - self._beat_head) / self.info.rate_hz - waited_s
        awaited = head > self._beat_head and self.identity.details.get("paced")
        if waited_s >= _HEARTBEAT_S or ahead_s >= _AHEAD_S or awaited:
            self._beat, self._beat_at, self._beat_head = self._beat + 1, now, head
            self._send(m.HEARTBEAT, self._beat, self._wire(head), self._answers.next_event)

    def answer(
        self, number: int, decision: Decision, label_index: int, stimulus: Stimulus | None
    ) -> None:
        if stimulus:
            require_timing(self, stimulus)
        self._answers.add(number, decision, label_index, stimulus)
        self._send_decisions(perf_counter())

    def request_echo(self, padding: int) -> None:
        """Have the device time a bare round trip; the result comes as an `echo` event.

        Parameters
        ----------
        padding : int
            The bytes to add to the device's half of it.
        """
        self._echoing = True
        self._send(m.PROBE, padding, 1)

    def arm(self, limits: Limits, *, sham: bool = False) -> None:
        if not self.health.connected:
            raise CortiframeError("the device cannot be armed while it is disconnected")
        left = m.UNLIMITED if limits.max_stimuli is None else int(limits.max_stimuli)
        dose = left, int(limits.max_per_minute or 0)
        # Only a change is sent, since a new dose makes the device forget the last minute.
        if "dose" in self.gate_features and dose != self._dose:
            self._link.command(m.DOSE, *dose)
            self._dose = dose
        times = (limits.deadline_ms, limits.max_pulse_ms, limits.refractory_ms)
        duty, timeout = int(limits.max_duty * 1000 + 1e-9), round(limits.heartbeat_ms)
        self._link.command(m.ARM, sham, *(round(ms * 1000) for ms in times), duty, timeout)
        self.health.armed, self.health.sham = True, sham

    def disarm(self) -> None:
        self._command_if_connected(m.DISARM)

    def stop(self) -> None:
        if self._stopped_at is None:
            self._command_if_connected(m.STOP)
            self._stopped_at = perf_counter()

    def close(self) -> None:
        with suppress(CortiframeError):
            self.stop()
        self._link.close()

    def _poll(self, timeout_s: float) -> None:
        payloads = self._link.receive(min(timeout_s, 0.005) if self._holes else timeout_s)
        now = perf_counter()
        if payloads:
            kinds = [payload[0] for payload in payloads]
            if m.SAMPLES in kinds or m.RESENT in kinds:
                self._watch.sampled()
            elif not self._stopped_at:
                damaged = self._link.decoder.bad_frames
                self._watch.heard(now - self._heard_at, kinds.count(m.STATUS), damaged)
            self._heard_at = now
        elif now - self._heard_at > _SILENCE_S:
            raise LinkLost("the device has gone silent")
        for payload in payloads:
            message = m.unpack(payload)
            if message is None:
                continue
            if message[0] in (m.SAMPLES, m.RESENT):
                self._on_samples(message, payload, now)
            elif message[0] == m.STATUS:
                self._on_status(message)
            elif message[0] == m.EVENT:
                self._watch.overran |= message[2:4] == (m.FAULT, m.OVERRUN)
                if not self._restarted:
                    self._on_event(message)
            elif message[0] == m.PING and self._echoing:
                self._send(m.PONG, message[1])
        if self._holes:
            for start, stop in self._holes.due(now):
                self._send(m.RESEND, self._wire(start), stop - start)
        if self._answers:
            self._send_decisions(now)

    def _on_samples(self, message: tuple[int, ...], payload: bytes, now: float) -> None:
        info = self.info
        try:
            scans = _unpack(payload, info.n_channels, info.sample_bytes)
        except ValueError:
            return
        if self._inverted:  # the lowest count has no opposite
            scans = np.minimum(-scans[0], (1 << 8 * info.sample_bytes - 1) - 1), scans[1]
        if self._restarted:
            self._place_restart(self._index(message[1]) + len(scans[1]) - 1, now)
        block = Block(self._index(message[1]), *scans)
        start, stop = block.start, block.stop
        for span in self._holes.receive(start, stop, now):
            self._out.append(block if span == (start, stop) else block.between(*span))
            if message[0] == m.RESENT:
                self.health.resent_samples += span[1] - span[0]
        if message[0] == m.SAMPLES:
            self.clock.observe(stop - 1, now)
            self._sampled_at = now

    def _on_status(self, message: tuple[int, ...]) -> None:
        _, session, state, end, oldest, next_event, overruns, bad, decisions, heap = message
        if session != self._link.session:
            raise LinkLost("the device has restarted")
        health = self.health
        self._watch.overran |= overruns > health.overruns
        health.overruns, health.decisions_on_device = overruns, decisions
        health.bad_frames = self._link.decoder.bad_frames + bad
        health.device_heap_free = heap or None
        if not self._restarted:
            self._holes.extend(self._index(end))
            self._lose(self._index(oldest), "no longer in the device's ring")
        if self._stopped_at and not state & m.STREAMING:
            waiting = self._holes or self._answers or next_event > self._answers.next_event
            self.done = not waiting
        lump_ms = self.clock.lump_ms or 0
        if lump_ms > max(12, 2 * self._setup.packet_ms, 2000 / self.info.rate_hz):
            health.advice = [
                f"samples arrive in lumps, every {lump_ms:.0f} ms; set the USB adapter's "
                "latency timer to 1 ms, or use the board's own USB port"
            ]
        else:
            health.advice = []

    def _on_event(self, message: tuple[int, ...]) -> None:
        if event := self._answers.report(message, self._index(message[4])):
            if event.kind in ("armed", "disarmed"):
                self.health.armed = event.kind == "armed"
            elif event.kind in ("stimulus", "sham") and self._dose[0] != m.UNLIMITED:
                self._dose = self._dose[0] - ("control" not in event.detail), self._dose[1]
            self._out.append(event)

    def _on_lost(self, error: LinkLost) -> None:
        health = self.health
        if health.connected:
            self._lost_at = perf_counter()
            self._out.append(Event("disconnected", self._holes.head, {"cause": str(error)}))
            health.connected = health.armed = False
        elif perf_counter() - self._lost_at > self._reconnect_s and not self._stopped_at:
            raise CortiframeError(
                f"the device on {self._link.name} did not come back within {self._reconnect_s:g} s"
            ) from error
        else:
            time.sleep(0.02)

    def _reconnect(self) -> None:
        self._link.reopen()
        identity = self._link.hello(timeout_s=0.3)
        restarted = not identity.state & m.STREAMING
        if not restarted:
            self._link.command(m.STOP if self._stopped_at else m.DISARM, timeout_s=0.5)
        elif not self._stopped_at:
            self._link.forget_backlog()
            self._write_off("the device restarted")
            self._out += self._answers.forget_leads(self._holes.head)
            self._dose = _NO_DOSE
            self._watch.restarted()
            identity = self._setup.apply(self._link, identity)
            if not identity.is_like(self.identity):
                raise CortiframeError(f"another device has taken the place of {self.info.name}")
            self._offset = identity.next_index - self._holes.head
            self._restarted = True
            self._link.command(m.START)
        self._heard_at = perf_counter()
        self.health.connected = True
        self.health.reconnects += 1
        self._out.append(Event("reconnected", self._holes.head, {"restarted": restarted}))

    def _place_restart(self, newest: int, now: float) -> None:
        """The index did not run while the device was down, so the host's clock sizes the gap."""
        self._restarted = False
        head, rate_hz = self._holes.head, self.info.rate_hz
        if self.clock.measured_rate_hz or head < _UNFITTED_S * rate_hz:
            due = self.clock.sample_at(now) if self.clock.running else 0
        else:  # the samples do not come in real time, so the clock's fit says nothing
            due = head + (now - self._sampled_at) * rate_hz
        gap = max(round(due) - newest, 1)
        self._offset -= gap
        self._holes.extend(self._holes.head + gap)
        self._lose(self._holes.head, "the device restarted; the length is by the host's clock")

    def _write_off(self, cause: str) -> None:
        self._lose(self._holes.head, cause)
        self._out += self._answers.abandon(self._holes.head)

    def _lose(self, below: int, cause: str) -> None:
        for start, stop in self._holes.give_up(below):
            self._out.append(Event("lost", start, {"samples": stop - start, "cause": cause}))

    def _send_decisions(self, now: float) -> None:
        for message in self._answers.due(now, self._offset):
            self._send(*message)

    def _send(self, kind: int, *fields: int) -> None:
        if self.health.connected:
            try:
                self._link.send(kind, *fields)
            except LinkLost as error:
                self._on_lost(error)

    def _command_if_connected(self, kind: int) -> None:
        """Disarm or stop. A device that cannot be reached disarms by itself."""
        self.health.armed = False
        if self.health.connected:
            try:
                self._link.command(kind, timeout_s=1.5)
            except LinkLost as error:
                self._on_lost(error)

    def _index(self, wire: int) -> int:
        return m.unwrap(wire, self._holes.head + self._offset) - self._offset

    def _wire(self, index: int) -> int:
        return m.wrap(index + self._offset)


def _unpack(payload: bytes, n_channels: int, sample_bytes: int) -> tuple[Counts, Array]:
    if n_channels:
        return unpack_scans(payload, n_channels, sample_bytes, m.SAMPLES_HEADER)
    flags = np.frombuffer(payload, ">u2", offset=m.SAMPLES_HEADER)  # all that a gate alone sends
    return np.empty((len(flags), 0), np.int32), flags.astype(np.uint16)
