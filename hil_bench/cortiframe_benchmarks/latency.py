"""The loop's latency by the device's own clock, beside a bare echo over the same link."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import LabelRule, Limits
from cortiframe._core.types import Counts
from cortiframe.errors import CortiframeError
from cortiframe.frames import FrameDetector
from cortiframe.link import Device
from cortiframe.loop import Listener, Rig
from cortiframe.streams import Block, Event
from cortiframe_hil.stand_ins import Metronome

_EVERY_S = 0.03


@dataclass
class Spread:
    n: int
    median_ms: float
    p99_ms: float
    worst_ms: float

    @classmethod
    def of(cls, microseconds: list[int]) -> "Spread":
        if not microseconds:
            raise CortiframeError("no round trip was completed; check the link with `selftest`")
        values = np.percentile(microseconds, [50, 99, 100]) / 1000
        return cls(len(microseconds), *values.tolist())


class _Workload(Metronome):
    """Decides by the clock, but only after the real work has been done on every block."""

    def __init__(self, every: int, model: Any) -> None:
        super().__init__(every)
        self._model = model

    def stream(self, *, rate_hz: float, **settings: Any) -> "Metronome":
        if self._model:
            self._work = self._model.stream(rate_hz=rate_hz, **settings).process
        else:
            names, step = settings["channel_names"], settings["uv_per_count"]
            detector = FrameDetector(len(names), rate_hz, (12, 30), uv_per_count=step)
            self._work = lambda counts, _: detector.process(counts)
        return super().stream(rate_hz=rate_hz)

    def process(self, counts: Counts, start: int) -> list[Decision]:
        self._work(counts, start)
        return super().process(counts, start)


class _Stopwatch(Listener):
    """Asks for an echo of a sample packet's size half-way between two decisions."""

    def __init__(self, device: Device, every: int) -> None:
        self.times: dict[str, list[int]] = {"echo": [], "loop": []}
        self._device = device
        self._every = every
        self._next = every // 2

    def on_block(self, block: Block) -> None:
        if block.stop > self._next:
            self._next += self._every
            info = self._device.info
            size = len(block.flags) * (2 + info.n_channels * info.sample_bytes)
            self._device.request_echo(size)

    def on_event(self, event: Event) -> None:
        # A late decision is refused, but it is the very thing being measured.
        if event.kind in ("stimulus", "sham") or event.detail.get("cause") == "late":
            self.times["loop"].append(event.detail["latency_us"])
        elif event.kind == "echo":
            self.times["echo"].append(event.detail["latency_us"])


def measure_latency(
    device: Device, *, seconds: float, fire: bool, model: Any = None
) -> dict[str, Any]:
    """From the last sample used to the pin's edge. Unless `fire`, the gate is in sham."""
    every = round(_EVERY_S * device.info.rate_hz)
    while math.gcd(every, device.packet_scans) > 1:  # so decisions fall all over a packet
        every += 1
    stopwatch = _Stopwatch(device, every)
    workload: Any = _Workload(every, model)
    with Rig(
        device,
        model=workload,
        rule=LabelRule(["tick:width_ms=0.5"]),
        limits=Limits(deadline_ms=200, refractory_ms=10),
        blank_ms=0,
        listeners=[stopwatch],
    ) as rig:
        rig.arm(sham=not fire)
        status = rig.run(seconds)
    loop, echo = (Spread.of(stopwatch.times[key]) for key in ("loop", "echo"))
    return {
        "loop": vars(loop),
        "echo": vars(echo),
        "median_ratio": loop.median_ms / echo.median_ms,
        "sham": not fire,
        **{key: status[key] for key in ("n_channels", "rate_hz", "refused", "lost_samples")},
    }
