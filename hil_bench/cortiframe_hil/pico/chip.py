"""A Pico in a Node.js process. Its time runs only while someone waits for it."""

import json
import subprocess
import threading
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, Self

from mpremote.transport_serial import SerialTransport

from cortiframe.errors import CortiframeError
from cortiframe_hil.pico.host_clock import host_clock
from cortiframe_hil.pico.parts import Parts
from cortiframe_hil.pico.protocol_pico import register
from cortiframe_hil.pico.usage import Usage, by_symbol
from cortiframe_hil.pico.wiring import Wiring

_HARNESS = Path(__file__).parent / "js/bench.mjs"
_BOOT_S = 5.0
_SAVE = """
if "/" in name and name.split("/")[0] not in os.listdir():
    os.mkdir(name.split("/")[0])
with open(name, "wb") as file:
    file.write(data)
del data
"""


class Edge(NamedTuple):
    us: float
    pin: int
    level: int


class Pico:
    """An emulated Pico with its front end. Use it in a `with`, where the host runs on its clock.

    Parameters
    ----------
    wiring
        The chips and their pins.
    parts
        The emulator and the MicroPython image; by default, those that are found.
    flash
        What `flash()` gave for another chip, in place of the bare image.
    uptime_s
        Where the chip's timer starts after each reset, in seconds, to reach its wraps.

    Attributes
    ----------
    port
        A pyserial URL, for `Device`, `Rig` and `deploy`.
    now_s
        Emulated seconds since power-up. The lists below give times in microseconds.
    edges
        Each change of a watched pin. At first, all pins but the front end's are watched.
    conversions
        The time of each conversion. Number n gives the samples `known_counts([n], ...)`.
    violations
        What the datasheets forbid, each kind once.
    resets
        The time of each reset.
    writes
        The time and the bytes of each write by the host.
    """

    def __init__(
        self,
        wiring: Wiring | None = None,
        *,
        parts: Parts | None = None,
        flash: bytes | None = None,
        uptime_s: float = 0.0,
    ) -> None:
        self.wiring = w = wiring or Wiring()
        self.parts = parts or Parts.find()
        self.port = register(self)
        self.now_s = 0.0
        self.connected = self.closed = False
        self.received = bytearray()
        self.edges: list[Edge] = []
        self.conversions: list[float] = []
        self.violations: list[str] = []
        self.resets: list[float] = []
        self.writes: list[tuple[float, bytes]] = []
        self._lock = threading.Lock()
        with ExitStack() as stack:
            self._process = stack.enter_context(
                subprocess.Popen(
                    [self.parts.node, _HARNESS], stdin=subprocess.PIPE, stdout=subprocess.PIPE
                )
            )
            stack.callback(self._process.kill)
            self._ask(
                "start",
                folder=str(self.parts.folder),
                bootRom=self.parts.boot_rom,
                image=flash or self.parts.image,
                wiring=asdict(w),
                uptimeNs=round(uptime_s * 1e9),
            )
            self.watch(set(range(30)) - {w.sck, w.mosi, w.miso, w.drdy, w.reset, *w.cs})
            self.wait_for_usb()
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        self._cleanup.enter_context(host_clock(lambda: self.now_s, self.wait))
        return self

    def __exit__(self, *_: object) -> None:
        self.closed = True
        self._cleanup.close()

    def run(self, seconds: float, *, reading: bool = True) -> None:
        """Let time pass. Unless `reading`, the host has stalled, and its USB buffer fills."""
        self._ask("run", ns=seconds * 1e9, reading=reading, attentive=False)

    def wait(self, seconds: float) -> None:
        """Let time pass until bytes come, as a host that waits for them does."""
        self._ask("run", ns=max(seconds * 1e9, 1e3), reading=True, attentive=True)

    def wait_for_usb(self) -> None:
        """Let time pass until the port can be opened."""
        give_up = self.now_s + _BOOT_S
        while not self.connected:
            if self.now_s > give_up:
                raise CortiframeError(
                    "the image opens no USB port; is it MicroPython for the Pico?"
                )
            self.wait(0.1)

    def open_port(self, is_open: bool) -> None:
        self._ask("open", open=is_open)
        self.received.clear()

    def write(self, data: bytes) -> None:
        self.writes.append((self.now_s * 1e6, data))
        self._ask("write", data=data)

    def reset(self) -> None:
        """Pull the RUN pin. The front end keeps its power."""
        self._ask("reset")

    def hang(self, *, interrupts: bool) -> None:
        """Stop the main loop, and unless `interrupts` the handlers too. PIO and DMA go on."""
        self._ask("hang", what="loop" if interrupts else "all")

    def resume(self) -> None:
        """End a hang."""
        self._ask("hang", what=None)

    def watch(self, pins: Iterable[int]) -> None:
        """Record the edges of these pins, and of no others."""
        self._ask("watch", mask=sum(1 << pin for pin in set(pins)))

    def drive(self, pin: int, level: int | None) -> None:
        """Drive a pin from outside, or with None let go of it."""
        self._ask("drive", pin=pin, level=level)

    def kill_chip(self, select: int, dead: bool = True) -> None:
        """Have the chips on one select, counted from 0, give only zeros."""
        self._ask("kill", select=select, dead=dead)

    def flash(self) -> bytes:
        """All that is in the flash now."""
        return b64decode(self._ask("flash")["image"])

    @contextmanager
    def measure(self, *, profile: bool = False) -> Iterator[Usage]:
        """Yield a `Usage` that is filled in when the block ends."""
        usage, start_s = Usage(), self.now_s
        before = self._ask("usage", profile=profile)
        yield usage
        after = self._ask("usage", profile=False)
        usage.seconds = self.now_s - start_s
        usage.busy = 1 - (after["asleepNs"] - before["asleepNs"]) / 1e9 / usage.seconds
        usage.cache_misses = after["cacheMisses"] - before["cacheMisses"]
        if after["collections"] is not None:
            usage.collections = after["collections"] - before["collections"]
        usage.cycles = by_symbol(after["cycles"], self.parts.symbols)

    def execute(self, code: str, timeout_s: float = 10.0) -> str:
        """Run code at the REPL, and return what it prints. The firmware must not be running."""
        with closing(SerialTransport(self.port)) as repl:
            repl.enter_raw_repl(soft_reset=False)
            output, error = repl.exec_raw(code, timeout_s)
        if error:
            raise CortiframeError(f"the chip raised: {error.decode()}")
        return str(output.decode().replace("\r\n", "\n"))

    def put(self, files: Mapping[str, bytes]) -> None:
        """Write files at the REPL, by way of RAM, which is much quicker than `deploy`."""
        for name, data in files.items():
            make = f"import os, uctypes\nname = {name!r}\ndata = bytearray({len(data)})\n"
            address = int(self.execute(make + "print(uctypes.addressof(data))"))
            self._ask("poke", address=address, data=data)
            self.execute(_SAVE)

    def _ask(self, what: str, /, **fields: Any) -> dict[str, Any]:
        request = json.dumps({"do": what, **fields}, default=lambda data: b64encode(data).decode())
        process = self._process
        assert process.stdin
        assert process.stdout
        with self._lock:
            process.stdin.write(request.encode() + b"\n")
            process.stdin.flush()
            if not (line := process.stdout.readline()):
                raise CortiframeError("the chip's emulator has ended; it needs Node.js 18 or later")
            reply: dict[str, Any] = json.loads(line)
            self.now_s, self.connected = reply["now"] / 1e9, reply["connected"]
            self.received += b64decode(reply.get("data", ""))
            self.edges += [Edge(ns / 1e3, *rest) for ns, *rest in reply.get("edges", ())]
            self.conversions += [ns / 1e3 for ns in reply.get("conversions", ())]
            self.resets += [ns / 1e3 for ns in reply.get("resets", ())]
            for ns, text in reply.get("violations", ()):
                self.violations.append(f"{text} (first at {ns / 1e9:.6f} s)")
        return reply
