"""Checks a device from the converter to the host. It never arms, and drives no output."""

import math
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.link.connection import DEFAULT_BAUD, Connection
from cortiframe.link.device import Device
from cortiframe.loop import Listener, Rig
from cortiframe.loop.impedance import measure_impedances
from cortiframe.streams import Block, Event

_TEST_UV = 4.5e6 / 2400  # the ADS1299's test signal is a square wave of this amplitude
_MOST_NOISE_UV = 5.0  # shorted, at gain 24; a sound chip has under 2 µV at any rate


class Check(NamedTuple):
    name: str
    passed: bool
    found: str


class _Keep(Listener):
    def __init__(self) -> None:
        self.blocks: list[Block] = []

    def on_block(self, block: Block) -> None:
        self.blocks.append(block)


def selftest(
    port: str,
    *,
    seconds: float = 1.5,
    impedance: bool = True,
    most_kohm: float = math.inf,
    **settings: Any,
) -> list[Check]:
    """`settings` are those of `Device`. `impedance` passes a small current through the subject."""
    if not most_kohm > 0:
        raise CortiframeError(f"the highest impedance must be above 0 kΩ, not {most_kohm:g}")
    device = Device(port, **settings)
    if not device.info.n_channels:
        return _gate_alone(device, seconds)
    status, _ = _capture(device, seconds)
    bad = ", ".join(f"{name} {state}" for name, state in status["bad_channels"].items())
    faults = ", ".join(status["faults"])
    checks = [
        Check("link", not status["bad_frames"], f"{status['bad_frames']} damaged packets"),
        Check("samples", not status["lost_samples"], f"{status['lost_samples']} lost"),
        Check("front end", not faults, faults or f"{device.info.name}: every chip answers"),
        Check("electrodes", not bad, bad or "none railed, flat or humming"),
    ]
    if device.identity.front_end == "ads1299":
        _, uv = _capture(Device(port, input="test", **settings), seconds)
        amplitude = np.subtract(*np.percentile(uv, [90, 10], axis=0)) / 2
        found = f"{amplitude.min():.0f} to {amplitude.max():.0f} µV; {_TEST_UV:.0f} ± 5% expected"
        checks.append(Check("test signal", bool(np.allclose(amplitude, _TEST_UV, 0.05)), found))
        _, uv = _capture(Device(port, input="shorted", **settings), seconds / 3)
        noise = float(uv.std(axis=0).max())
        checks.append(Check("shorted noise", noise < _MOST_NOISE_UV, f"{noise:.2f} µV RMS at most"))
    if impedance:
        with Connection(port, baud=settings.get("baud", DEFAULT_BAUD)) as link:
            checks.append(_impedances(link, device, most_kohm))
    return checks


def _gate_alone(device: Device, seconds: float) -> list[Check]:
    items: list[Block | Event] = []
    with closing(device):
        device.start()
        while device.whole_until < seconds * device.info.rate_hz:
            device.heartbeat()
            items += device.read(0.02)
    troubles = ", ".join(dict.fromkeys(item.kind for item in items if isinstance(item, Event)))
    flags = max((item for item in items if isinstance(item, Block)), key=lambda b: b.start).flags
    high = [f"D{line}" for line in range(device.identity.n_inputs) if flags[-1] >> line & 1]
    damaged = device.health.bad_frames
    return [
        Check("link", not damaged, f"{damaged} damaged packets"),
        Check("scans", not troubles, troubles or f"none lost at {device.info.rate_hz:g} Hz"),
        Check("inputs", True, f"high now: {', '.join(high) or 'none'}"),
    ]


def _impedances(link: Connection, device: Device, most_kohm: float) -> Check:
    if "impedance" not in device.identity.details.get("features", ()):
        return Check(
            "impedance", True, "not measured: this firmware cannot; run `cortiframe deploy`"
        )
    try:
        kohm, hz = measure_impedances(link, device.info.rate_hz)
    except CortiframeError as error:
        return Check("impedance", False, f"not measured: {error}")
    pairs = list(zip(device.info.channel_names, kohm, strict=True))
    each = ", ".join(f"{name} {'open' if z == math.inf else f'{z:.1f}'}" for name, z in pairs)
    high = [name for name, z in pairs if z == math.inf or z > most_kohm]
    verdict = f"too high at {', '.join(high)}; " if high else ""
    return Check("impedance", not high, f"{verdict}kΩ at {hz:.3g} Hz: {each}")


def _capture(device: Device, seconds: float) -> tuple[dict[str, Any], Floats]:
    keep = _Keep()
    with Rig(device, listeners=[keep]) as rig:
        status = rig.run(seconds)
    counts = np.concatenate([block.counts for block in keep.blocks])
    return status, counts * device.info.uv_per_count
