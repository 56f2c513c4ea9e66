"""The faults that the bench can inject, by name, and the damage that they do to bytes."""

import math
import random
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from cortiframe.errors import CortiframeError


class Fault(NamedTuple):
    default: float
    effect: str  #: `{}` stands for the value


FAULTS = {
    "noise": Fault(20_000, "one byte in {} is corrupted in any way, in both directions"),
    "flip": Fault(10_000, "a bit flips in one byte in {}; commands suffer 40 times as often"),
    "drop": Fault(10_000, "one byte in {} is dropped; commands likewise"),
    "repeat": Fault(10_000, "at one byte in {}, a byte or a whole transfer comes twice; likewise"),
    "insert": Fault(10_000, "a byte is inserted at one byte in {}; commands likewise"),
    "baud": Fault(1_500_000, "the link carries {} baud, at 10 bits a byte"),
    "lumps": Fault(16, "bytes reach the host in lumps, every {} ms"),
    "stall": Fault(400, "the host neither reads nor writes for {} ms"),
    "short-write": Fault(650, "USB takes nothing for {} ms, so the firmware's write returns short"),
    "repl": Fault(3, "{} tracebacks and prompts land among the samples, and Ctrl-C goes back"),
    "unplug": Fault(300, "the port vanishes for {} ms; the board keeps its power"),
    "reset": Fault(1, "the board restarts"),
    "hang": Fault(1, "the main loop hangs until the watchdog restarts the board"),
    "drift": Fault(200, "the board's clock runs {} ppm fast"),
    "gc": Fault(20, "the main loop pauses for {} ms, five times a second"),
    "tick-wrap": Fault(2, "the 30-bit ticks wrap {} s after power-up"),
    "index-wrap": Fault(500, "the 32-bit sample index wraps after {} samples"),
    "missed-irq": Fault(5, "{} data-ready edges of the ADS1299 go unnoticed"),
    "railed": Fault(1, "electrode {} goes to the rail"),
    "flat": Fault(1, "electrode {} goes flat"),
    "hum": Fault(1, "electrode {} picks up 2 mV at 60 Hz"),
    "noisy": Fault(24, "the first {} electrodes pick up 60 µV of white noise"),
    "lead-off": Fault(1, "the lead of electrode {} comes off for 3 s"),
    "dead-chip": Fault(2, "chip {} stops answering"),
}
ONSET_S = 1.0  # when faults that are events first strike, in the stream's time
REPEAT_S = 10.0
LEAD_OFF_S = 3.0
#: These strike at one moment; those that `ON_ELECTRODES` names last. Both may say how often.
EVENTS = ("stall", "short-write", "repl", "unplug", "missed-irq", "dead-chip", "hang", "reset")
ON_ELECTRODES = ("railed", "flat", "hum", "noisy")
_BYTE_FAULTS = ("flip", "drop", "repeat", "insert")


def parse_faults(specs: Iterable[str]) -> dict[str, float]:
    """Turn texts such as `flip` and `unplug=2000` into names and values.

    `stall@60` also gives the name `stall@` the value 60: the seconds between its strikes.
    """
    faults = {}
    for spec in (part.strip() for text in specs for part in text.split(",")):
        fault, at, period = spec.partition("@")
        name, _, text = fault.partition("=")
        if name not in FAULTS:
            raise CortiframeError(f"there is no fault {name!r}; choose from {', '.join(FAULTS)}")
        faults[name] = _number(text or FAULTS[name].default, spec)
        if at and name not in EVENTS + ON_ELECTRODES:
            raise CortiframeError(f"only {', '.join(EVENTS + ON_ELECTRODES)} take @SECONDS")
        if at:
            faults[name + "@"] = _number(period, spec)
    return faults


def _number(text: str | float, spec: str) -> float:
    with suppress(ValueError):
        if 1 <= float(text) < 2**31:
            return float(text)
    raise CortiframeError(f"the value in {spec!r} must be a number, 1 or more")


class Corruptor:
    """Damages one direction of the link at seeded, random places."""

    def __init__(self, faults: dict[str, float], seed: int, *, commands: bool) -> None:
        rates = {
            name: (40 if commands else 1) / faults.get(name, math.inf)
            + 0.25 / faults.get("noise", math.inf)
            for name in _BYTE_FAULTS
        }
        self._rates = list(rates.values())
        self._random = random.Random(2 * seed + commands)
        self._next = self._distance()

    def __call__(self, data: bytes) -> bytes:
        if self._next >= len(data):
            self._next -= len(data)
            return data
        out, done, twice = bytearray(), 0, False
        while self._next < len(data):
            at = int(self._next)
            out += data[done:at]
            done = at + 1
            (kind,) = self._random.choices(_BYTE_FAULTS, self._rates)
            if kind == "flip":
                out.append(data[at] ^ 1 << self._random.randrange(8))
            elif kind == "insert":
                out += bytes((self._random.randrange(256), data[at]))
            elif kind == "repeat":
                twice = self._random.random() < 0.5
                out += data[at:done] * (1 if twice else 2)
            self._next = done + self._distance()
        self._next -= len(data)
        return bytes(out + data[done:]) * (2 if twice else 1)

    def _distance(self) -> float:
        total = sum(self._rates)
        return int(self._random.expovariate(total)) if total else math.inf
