"""Any source's samples, with a Pico's gate."""

import math
from collections import deque
from contextlib import ExitStack
from dataclasses import asdict, replace
from time import perf_counter
from typing import Any

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Limits, Stimulus, stimulus_detail
from cortiframe._core.types import PathLike
from cortiframe.amplifier.bridge import Bridge
from cortiframe.amplifier.delay import AmplifierDelay, check_fits, load_delay
from cortiframe.amplifier.gate_flags import GateFlags
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.link.firmware import GATE_RATE_HZ
from cortiframe.streams import Block, Event, Source
from cortiframe_protocol.messages import MISSED

STALLED, SLIPPED = "amplifier stalled", "clock slipped"  # causes of a disarming
UNKNOWN_DELAY_S = 0.1  # what blanking allows for, until the delay has been measured
_PACKET_MS, _POLL_S = 4.0, 0.002
_HOLD_S = 2.0  # the longest that samples wait for the gate's scans of their time
_START_S = 10.0
_SPARE_MS = 10.0
_OWN_FLAGS = 0xFFFF & -MISSED | 0xFF  # of the amplifier's: its faults and its inputs


class Gated(Source):
    """An amplifier that cannot fire, joined to a board that can, as the `Source` of a `Rig`.

    The samples and their indices are the amplifier's. The gate's stimuli, inputs and reports are
    placed among them, and its deadline counts from when a decision's last sample was taken. The
    gate is disarmed when the amplifier has sent nothing for ``Limits.heartbeat_ms``.

    Parameters
    ----------
    amplifier : Source
        It must run in real time. It is closed with this source.
    gate : str or Device
        The board's serial port or pyserial URL. It needs no front end.
    delay : AmplifierDelay or path-like, optional
        The amplifier's own delay, or the file that holds it. Without it, each sample counts as
        taken at the earliest time that it could arrive, and blanking lasts 100 ms longer.

    Attributes
    ----------
    amplifier : Source
        The amplifier.
    gate : Device
        The board.
    delay : AmplifierDelay or None
        The delay in use.
    settings : dict
        What a recording stores of it.

    Examples
    --------
    >>> from cortiframe import Device, Rig
    >>> from cortiframe.amplifier import AmplifierDelay, Gated
    >>> from cortiframe_hil import Emulator
    >>> with Emulator() as amplifier, Emulator(front_end="none") as pico:
    ...     source = Gated(Device(amplifier.port), pico.port, delay=AmplifierDelay(delay_ms=0))
    ...     with Rig(source) as rig:
    ...         rig.run(seconds=0.2)["samples"]
    100
    """

    def __init__(
        self,
        amplifier: Source,
        gate: str | Device,
        *,
        delay: AmplifierDelay | PathLike | None = None,
    ) -> None:
        with ExitStack() as stack:
            stack.callback(amplifier.close)
            self.amplifier = amplifier
            self.gate = open_gate(gate) if isinstance(gate, str) else gate
            stack.callback(self.gate.close)
            if not (delay is None or isinstance(delay, AmplifierDelay)):
                delay = load_delay(delay)
            self.delay = delay
            self._assumed = assumed = delay or AmplifierDelay(delay_ms=0)
            check_fits(assumed, amplifier.info)
            self._cleanup = stack.pop_all()
        info, gate = amplifier.info, self.gate
        self._bridge = bridge = Bridge(info.rate_hz, gate.info.rate_hz, assumed)
        super().__init__(
            replace(
                info,
                name=f"{info.name}, gated by a {gate.identity.board}",
                n_outputs=gate.info.n_outputs,
                delay_s=0.0 if delay else info.delay_s,  # a measured delay includes the filter's
                uncertainty_s=bridge.margin_s if delay else UNKNOWN_DELAY_S,
            )
        )
        self.gate_features, self.round_trip_s = gate.gate_features, gate.round_trip_s
        flags_s = bridge.margin_s + gate.packet_scans / gate.info.rate_hz + _POLL_S
        self.transit_s = max(bridge.delay_s, flags_s) + assumed.lump_ms / 1000
        self.settings = {"amplifier_delay": asdict(delay) if delay else None}
        self._flags = GateFlags()
        self._limits = Limits()
        self._held: deque[tuple[float, Block | Event]] = deque()  # each with its arrival
        self._out: list[Block | Event] = []
        self._sent: dict[int, tuple[Decision, Stimulus | None, int]] = {}  # with the gate's scan
        self._head = 0
        self._sampled_at = 0.0
        self._flagless = self._told_of_rate = False

    def __repr__(self) -> str:
        return f"<Gated: {self.info.name}, {self.health}>"

    @property
    def lump_ms(self) -> float:
        """How much longer than the least the amplifier's samples have lately taken, in ms."""
        return 1000 * self._bridge.amplifier.lump_s

    def start(self) -> None:
        self.amplifier.start()
        self.gate.start()
        give_up = perf_counter() + _START_S
        while not self._bridge.running:  # no time can be carried across before both have spoken
            if self.amplifier.done or perf_counter() > give_up:
                silent = self.gate if self._bridge.amplifier.running else self.amplifier
                raise CortiframeError(f"{silent.info.name} sends no samples; check that it is on")
            self.heartbeat()
            self._poll(_POLL_S)

    def read(self, timeout_s: float) -> list[Block | Event]:
        end = perf_counter() + timeout_s
        while not self.done:
            self._poll(max(0.0, min(_POLL_S, end - perf_counter())))
            self._release()
            self.done = self.amplifier.done and self.gate.done and not self._held
            if self._out or perf_counter() >= end:
                break
        out, self._out = self._out, []
        return out

    def heartbeat(self) -> None:
        self.gate.heartbeat()
        self.amplifier.heartbeat()

    def answer(
        self, number: int, decision: Decision, label_index: int, stimulus: Stimulus | None
    ) -> None:
        if self.gate.health.connected and (self._bridge.settled or not stimulus):
            scan, timed = self._bridge.order(decision, stimulus, self._flags.head - 1, self._limits)
            self._sent[number] = decision, stimulus, scan
            self.gate.answer(number, replace(decision, decided_sample=scan), label_index, timed)
        elif stimulus:  # a run may go on for hours without its gate, so nothing is queued
            cause = "clocks uncertain" if self.gate.health.armed else "disarmed"
            detail = {"decision": number, "latency_us": 0, "label": decision.label}
            detail |= stimulus_detail(stimulus) | {"cause": cause, "by_host": True}
            self._out.append(Event("refused", self._head, detail))

    def arm(self, limits: Limits, *, sham: bool = False) -> None:
        if not self.amplifier.health.connected:
            raise CortiframeError("the gate cannot be armed while the amplifier is disconnected")
        self.gate.arm(limits, sham=sham)
        self._limits = limits
        self._update_health()

    def disarm(self) -> None:
        self.gate.disarm()
        self._update_health()

    def stop(self) -> None:
        self.gate.stop()
        self.amplifier.stop()

    def close(self) -> None:
        self._cleanup.close()

    def _poll(self, wait_s: float) -> None:
        if not self.amplifier.done:
            self._hear_amplifier(self.amplifier.read(wait_s))
            wait_s = 0.0
        if not self.gate.done:
            self._hear_gate(self.gate.read(wait_s))
        if self.amplifier.done:
            self.gate.stop()
        self._watch_clocks()
        self._update_health()

    def _watch_clocks(self) -> None:
        if self._bridge.amplifier.off_rate and not self._told_of_rate:
            self._told_of_rate = True
            self._warn(
                f"the samples of {self.amplifier.info.name} do not come at the stated "
                f"{self.info.rate_hz:g} Hz; if that is not its clock's doing, it is losing them or "
                "falling behind, and its delay is not what was measured"
            )
        for source, arrivals in (
            (self.amplifier, self._bridge.amplifier),
            (self.gate, self._bridge.gate),
        ):
            if slip_s := arrivals.slip_s:
                arrivals.slip_s = 0.0
                # As a fault, it also bars an arming that is still to come.
                slip = {"cause": SLIPPED, "value": round(slip_s * 1000)}
                self._out.append(Event("fault", self._head, slip))
                self._trip(SLIPPED)
                self._warn(
                    f"the samples of {source.info.name} now come {slip_s * 1000:.0f} ms later than "
                    "they did: some were lost unseen, or its delay has grown"
                )

    def _hear_amplifier(self, items: list[Block | Event]) -> None:
        now, head = perf_counter(), self._head
        for item in items:
            if isinstance(item, Block):
                self._head = max(self._head, item.stop)
            elif item.detail.get("estimated") or item.detail.get("restarted"):
                self._bridge.amplifier.restart()
            if isinstance(item, Block) or item.kind == "lost":
                self._held.append((now, item))
                continue
            if item.kind in ("disconnected", "fault"):
                self._trip("disconnected" if item.kind == "disconnected" else item.detail["cause"])
            self._out.append(item)
        self._bridge.amplifier.look(self._head - 1 if self._head > head else None, now)
        if self._head > head:
            self._sampled_at = now
            self.clock.observe(self._head - 1, now - self._bridge.delay_s)
        elif now - self._sampled_at > self._limits.heartbeat_ms / 1000:
            self._trip(STALLED)

    def _hear_gate(self, items: list[Block | Event]) -> None:
        now, head = perf_counter(), self._flags.head
        for item in items:
            if isinstance(item, Block):
                self._flags.add(item)
            elif item.detail.get("restarted"):
                self._bridge.gate.restart()
        self._bridge.gate.look(self._flags.head - 1 if self._flags.head > head else None, now)
        for event in (item for item in items if isinstance(item, Event)):
            if event.kind == "lost":
                self._warn_of_lost_flags(self._bridge.sample_after(event.sample))
            elif event.kind != "channel":  # a gate's own electrodes are not recorded
                self._out.append(self._carried_over(event))

    def _carried_over(self, event: Event) -> Event:
        """One of the gate's events, as it would be if the amplifier had given it."""
        kind, scan, detail = event
        sent = self._sent.pop(detail.get("decision", 0), None)
        if not sent or "latency_us" not in detail:
            return Event(kind, self._bridge.sample_after(scan), detail)
        decision, stimulus, scan = sent
        acted = self._bridge.sample_of(scan + detail["latency_us"] * self.gate.info.rate_hz / 1e6)
        latency_us = round(max(0.0, acted - decision.decided_sample) / self.info.rate_hz * 1e6)
        asked = stimulus_detail(stimulus) if stimulus else {}
        return Event(kind, max(0, math.ceil(acted)), detail | asked | {"latency_us": latency_us})

    def _release(self) -> None:
        """Pass on the samples for whose time the gate's flags are in, or will not come."""
        bridge, gate = self._bridge, self.gate
        while self._held:
            arrival, item = self._held[0]
            if isinstance(item, Block):
                early = bridge.doubt_scans
                if bridge.scan_of(item.stop - 1) + early + 1 <= gate.whole_until:
                    self._flagless = False
                elif perf_counter() - arrival < _HOLD_S and not gate.done:
                    return
                elif not gate.done:
                    self._warn_of_lost_flags(item.start)
                edges = bridge.scan_of(np.arange(item.start - 1, item.stop))
                flags = self._flags.between(edges, early)
                flags |= item.flags & _OWN_FLAGS
                item = item._replace(flags=flags)
            self._held.popleft()
            self._out.append(item)

    def _trip(self, cause: str) -> None:
        """Disarm for a fault that the gate cannot see."""
        if self.gate.health.armed:
            self.gate.disarm()
            sample = max(0, math.ceil(self._bridge.sample_at(perf_counter())))
            self._out.append(Event("disarmed", sample, {"cause": cause}))

    def _warn_of_lost_flags(self, sample: int) -> None:
        if not self._flagless:
            self._flagless = True
            self._warn(
                f"the gate's scans are missing from {sample / self.info.rate_hz:.1f} s, so its "
                "inputs read as low until they are back"
            )

    def _warn(self, text: str) -> None:
        self._out.append(Event("warning", self._head, {"text": text}))

    def _update_health(self) -> None:
        ours, gates, amplifiers = self.health, self.gate.health, self.amplifier.health
        vars(ours).update(vars(gates))
        ours.connected = gates.connected and amplifiers.connected
        for name in ("resent_samples", "overruns"):  # of the samples that are recorded
            setattr(ours, name, getattr(amplifiers, name))
        ours.reconnects += amplifiers.reconnects
        ours.bad_frames += amplifiers.bad_frames
        ours.advice = gates.advice + amplifiers.advice
        if self.lump_ms > self._assumed.lump_ms + _SPARE_MS:
            ours.advice.append(
                f"samples come in lumps of {self.lump_ms:.0f} ms, and {self._assumed.lump_ms:g} "
                "were allowed for, so stimuli may be refused as late; set a USB adapter's latency "
                "timer to 1 ms, and measure with `cortiframe bench latency`"
            )


def open_gate(port: str, **settings: Any) -> Device:
    """A board that is sought for as long as the run lasts, since the recording does not need it."""
    try:
        return Device(
            port, rate_hz=GATE_RATE_HZ, packet_ms=_PACKET_MS, reconnect_s=math.inf, **settings
        )
    except CortiframeError as error:
        if "the device refused" not in str(error):
            raise
        raise CortiframeError(
            f"{error}; if the board has no front end, run `cortiframe deploy {port} --gate`"
        ) from error


def board_of(source: Source) -> Device | None:
    """The board whose gate a source uses, if it is one of ours."""
    board = source.gate if isinstance(source, Gated) else source
    return board if isinstance(board, Device) else None
