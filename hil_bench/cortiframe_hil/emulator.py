"""An emulated device: the real firmware behind a serial port, playing a simulator or a file."""

import math
import select
import socket
import struct
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from time import monotonic
from typing import Any, Self

import numpy as np

from cortiframe.link.firmware import GATE_RATE_HZ
from cortiframe.signals import ArraySignal, Signal
from cortiframe.simulation import Simulator
from cortiframe.simulation.streamed import Cortex
from cortiframe_hil.board import records
from cortiframe_hil.board_settings import WIRING, check_source, describe_board
from cortiframe_hil.cable import Cable
from cortiframe_hil.chip_effects import artefact_table
from cortiframe_hil.electrodes import Electrodes
from cortiframe_hil.faults import EVENTS, ONSET_S, REPEAT_S, parse_faults
from cortiframe_hil.file_gaps import FileGaps
from cortiframe_hil.pin_monitor import PinMonitor, Pulse
from cortiframe_hil.ports import HAS_PTY, PtyPort, SocketPort
from cortiframe_hil.process import BoardProcess, default_interpreter, write_flash
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Decoder

_FAST_LEAD_S = 0.035  # how far a fast board may run ahead of the host


class Emulator:
    """The firmware on an emulated Pico. Open `port` as you would a real board's.

    Parameters
    ----------
    source : Signal, Simulator or KiiCortex, optional
        What the electrodes see. The default is a `Simulator`, whose cortex answers each pulse.
    faults : iterable of str, optional
        Names from `FAULTS`, each with an optional ``=value`` and ``@seconds`` between strikes.
    seed : int, default 0
        Seeds the default source and the faults.
    fast : bool, default False
        The board's time runs as fast as the host takes the samples.
    front_end : {"ads1299", "rhd2132", "none"}, default "ads1299"
        The chips. With none the board is a gate alone, which takes from `source` only its rate
        and its `markers`; by default it scans at 1,000 Hz.
    markers : sequence of str, optional
        Annotation texts that drive the digital inputs, in order.
    interpreter : {"micropython", "cpython"}, optional
        What runs the firmware; by default MicroPython, where it can.
    precise : bool, default False
        The hardware acts on time, not up to 1 ms late, which costs processor time.
    effects : sequence of str, optional
        What the chips do to the signal: ``"sinc3"`` is the ADS1299's filter; ``"skew"`` is the
        RHD2132's sampling of one channel after another, and ``"high-pass"`` its 1 Hz filter.
        The source is then read 4 samples ahead, so a simulator answers a pulse that much later.
        The board reports a delay and a skew only where its samples have them.
    rig : dict, optional
        Settings as in rig.json. The chips are wired to match them.
    impedances_kohm : float or sequence of float, default 0
        The resistance of all electrodes or of each, in kΩ, which the chips' test currents meet.
    artefact_uv : float, default 0
        Each pulse's rising edge adds this many µV to every electrode, which decay with a time
        constant of 3 ms. They pass through ``"sinc3"``, if that is among the effects.

    Attributes
    ----------
    port : str
        The serial port's name or URL.
    pins : PinMonitor
        The bench's own view of the outputs.
    violations : list of str
        Whatever the firmware did that the hardware forbids.
    in_step : bool
        A fast board waits for the host after each packet, so that decisions are as fresh as in
        real time. Otherwise it runs up to 35 ms ahead. The first exact stimulus sets it.
    running : bool
        Whether the bench is still serving.

    Examples
    --------
    >>> from cortiframe.link import Device
    >>> from cortiframe_hil import Emulator
    >>> with Emulator(effects=["sinc3"], rig={"selects": 2, "bias": True}) as emulator:
    ...     device = Device(emulator.port)
    ...     device.close()
    >>> device.info.delay_s
    0.003
    """

    def __init__(
        self,
        source: Signal | Cortex | None = None,
        *,
        faults: Iterable[str] = (),
        seed: int = 0,
        fast: bool = False,
        front_end: str = "ads1299",
        markers: Sequence[str] = (),
        interpreter: str | None = None,
        precise: bool = False,
        effects: Sequence[str] = (),
        rig: dict[str, Any] | None = None,
        impedances_kohm: float | Sequence[float] = 0.0,
        artefact_uv: float = 0.0,
    ) -> None:
        if source is None and front_end == "none":
            source = ArraySignal(np.zeros((1000, 1)), GATE_RATE_HZ)
        source = Simulator(seed=seed) if source is None else source
        check_source(source, front_end, markers)
        self.faults = parse_faults([faults] if isinstance(faults, str) else faults)
        self.interpreter = interpreter or default_interpreter()
        self.electrodes = Electrodes(source, self.faults, markers, front_end, effects)
        self.violations: list[str] = []
        self.short_writes = 0
        self.at_repl = self.in_step = False
        #: The sample of the source at which each life of the board began to convert.
        self.starts: list[int] = []
        self._starts_us: list[float] = []  # and the board's own time then
        self._packet_scans = 1
        self._rate = source.rate_hz
        rig, bench = describe_board(
            source,
            front_end,
            self.faults,
            fast=fast,
            precise=precise,
            own=rig or {},
            impedances_kohm=impedances_kohm,
            effects=effects,
        )
        bench["artefact_nv"] = artefact_table(artefact_uv, self._rate, "sinc3" in effects)
        self._first_index: int = rig["first_index"]
        self._feed: int = bench["feed_scans"]
        self.pins = PinMonitor(1e6 / self._rate, self._first_index)
        self._next_strikes = {
            name: self.faults.get(name + "@", ONSET_S) for name in EVENTS if name in self.faults
        }
        self._next_pause = 0.0
        self._now_us = 0.0
        self._last_need = (0.0, 0)
        self._overheard = Decoder(m.MAX_COMMAND)
        self._stopping = False
        self._error: BaseException | None = None
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cortiframe-")))
            self._server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            self._flash = folder / "flash"
            bench["port"] = self._server.getsockname()[1]
            write_flash(self._flash, self.interpreter, rig, bench)
            use_pty = HAS_PTY and self.interpreter == "micropython"
            self.cable = Cable(PtyPort(folder) if use_pty else SocketPort(), self.faults, seed)
            stack.callback(self.cable.port.unplug)
            if isinstance(source, Signal) and source.gaps and front_end != "none":
                self.cable.alter = FileGaps(
                    source,
                    3 if front_end == "ads1299" else 2,
                    lambda index: self.starts[-1] + m.wrap(index - self._first_index),
                )
            self._power_up()
            stack.callback(lambda: self.board.kill())
            self._cleanup = stack.pop_all()
        self.port = self.cable.port.name
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Emulator: firmware under {self.interpreter}, at {self.port}>"

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def converted(self) -> int:
        """How far into the source the chips have come, to the next block of input."""
        return self._last_need[1] + self._feed

    def source_times_s(self, pulses: Iterable[Pulse]) -> list[float]:
        """Say where in the source each pulse began, to a fraction of a sample.

        Parameters
        ----------
        pulses : iterable of Pulse
            Some of ``pins.pulses``.

        Returns
        -------
        list of float
            In s from the source's first sample, as the electrodes had it, before any chip's filter.
        """
        return [
            self.starts[p.life] / self._rate + (p.onset_us - self._starts_us[p.life]) / 1e6
            for p in pulses
        ]

    def describe(self) -> str:
        """Say in a line what runs the firmware, and behind what kind of port.

        Returns
        -------
        str
            The line.
        """
        name = "MicroPython" if self.interpreter == "micropython" else "CPython, not MicroPython,"
        return f"emulated device: the firmware runs under {name} behind a {self.cable.port.kind}"

    def close(self) -> None:
        """End the board and remove its port. An error of the bench itself is raised here."""
        self._stopping = True
        self._thread.join()
        self._cleanup.close()
        error, self._error = self._error, None
        if error:
            raise error

    def _power_up(self) -> None:
        self.board = BoardProcess(self._flash, self.interpreter, self._server)
        self._fed = False
        self._freed = self._taken = 0

    def _restart(self) -> None:
        self.board.kill()
        self.pins.power_up(self._now_us)
        self.cable.forget()
        self.cable.unplug(0.1)
        self._power_up()

    def _serve(self) -> None:
        try:
            while not self._stopping:
                self._step()
        except BaseException as error:
            self._error = error
            self.cable.port.unplug()

    def _step(self) -> None:
        cable, wire, now = self.cable, self.board.wire, monotonic()
        port = [] if cable.port.fd is None else [cable.port.fd]
        readers: list[Any] = [wire, *port] if now >= cable.deaf_until else [wire]
        timeout = min(0.05, max(0.0, cable.wake_at() - now))
        readable = select.select(readers, port if cable.full else [], [], timeout)[0]
        if cable.port.fd in readable and (data := cable.port.read()):
            self._from_host(data)
        if wire in readable:
            board = self.board
            for tag, data in board.receive():
                if tag == records.SERIAL:
                    cable.carry(data)
                    self._freed += cable.deliver()
                else:
                    self._on_report(tag, data)
                if self.board is not board:
                    return
        self._freed += cable.deliver()
        if self._freed >= 2048:
            self.board.send((records.TAKEN, self._freed))
            self._freed = 0

    def _from_host(self, data: bytes) -> None:
        self.board.send((records.SERIAL, self.cable.to_board(data)))
        for message in filter(None, map(m.unpack, self._overheard.feed(data))):
            if message[0] == m.HEARTBEAT:
                self._taken = m.wrap(message[3] - self._first_index)
            elif message[0] == m.CONFIGURE:
                self._packet_scans = message[-1]
            elif message[0] == m.TIMED_DECISION and message[-1] & m.EXACT:
                self.in_step = True
            if message[0] in (m.HEARTBEAT, m.ARM):  # the wait for heartbeats starts at ARM
                lead = self._packet_scans if self.in_step else math.ceil(_FAST_LEAD_S * self._rate)
                self.board.send((records.HEARD, self._taken + lead))
            if len(message) > 2:
                self.pins.overhear(message)

    def _on_report(self, tag: int, data: bytes) -> None:
        now_ns, real_ns, conversions, a, b, c = struct.unpack_from(records.REPORT, data)
        self._now_us = now_ns / 1000
        if tag == records.NEED:
            self._feed_analog(conversions)
            self.pins.check_stuck(self._now_us)
            self._strike((self.starts[-1] + conversions) / self._rate)
        elif tag == records.EDGE:
            self._on_edge(a, b, conversions, c / 1000, real_ns / 1e9)
        elif tag == records.VIOLATION and len(self.violations) < 100:
            self.violations.append(data[records.REPORT_SIZE :].decode())
        elif tag == records.SHORT_WRITE:
            self.short_writes += 1
        elif tag == records.REPL:
            self.at_repl = not a
        elif tag == records.WATCHDOG:
            self._restart()

    def _on_edge(
        self, pin: int, level: int, conversions: int, silence_us: float, host_s: float
    ) -> None:
        if pin == WIRING["armed_led"]:
            self.pins.light(bool(level), self._now_us)
        elif pin not in WIRING["outputs"]:
            self.violations.append(f"the firmware drove GP{pin}, which is wired to nothing")
        elif level:
            output = WIRING["outputs"].index(pin)
            self.pins.rise(output, self._now_us, conversions, silence_us, host_s)
            if isinstance(self.electrodes.source, Cortex):
                self.electrodes.source.stimulate()
        else:
            self.pins.fall(WIRING["outputs"].index(pin), self._now_us)

    def _feed_analog(self, conversions: int) -> None:
        if not self._fed:
            if self.starts:  # the subject went on while the board restarted
                then, position = self._last_need
                self.electrodes.seek(position + round((monotonic() - then) * self._rate))
            self.starts.append(self.electrodes.position)
            self._starts_us.append(self._now_us)
            self.board.analog.sendall(self.electrodes.take(self._feed))
            self._fed = True
        self._last_need = monotonic(), self.starts[-1] + conversions
        self.board.analog.sendall(self.electrodes.take(self._feed))

    def _strike(self, stream_s: float) -> None:
        """Set off the faults that are events."""
        if "gc" in self.faults and stream_s >= self._next_pause:
            self._next_pause = stream_s + 0.2
            self.board.send((records.PAUSE, int(self.faults["gc"])))
        for name, due_s in self._next_strikes.items():
            if stream_s >= due_s:
                self._next_strikes[name] += self.faults.get(name + "@", REPEAT_S)
                self._set_off(name)

    def _set_off(self, name: str) -> None:
        cable = self.cable

        def block(ms: int, deaf: bool) -> None:
            cable.blocked_until = monotonic() + ms / 1000
            cable.deaf_until = cable.blocked_until if deaf else 0.0

        def scribble(count: int) -> None:
            cable.scribble(count)
            self.board.send((records.SERIAL, b"\r\x03\x03help()\r\n\x04"))

        actions: dict[str, Callable[[int], object]] = {
            "stall": lambda ms: block(ms, deaf=True),
            "short-write": lambda ms: block(ms, deaf=False),
            "repl": scribble,
            "unplug": lambda ms: cable.unplug(ms / 1000),
            "missed-irq": lambda count: self.board.send((records.MUTE, count)),
            "dead-chip": lambda chip: self.board.send((records.KILL_CHIP, chip)),
            "hang": lambda _: self.board.send((records.PAUSE, 3_600_000)),
            "reset": lambda _: self._restart(),
        }
        actions[name](int(self.faults[name]))
