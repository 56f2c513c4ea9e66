"""Checks a device from the converter to the host. It never arms, and drives no output."""

from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.link.device import Device
from cortiframe.loop import Listener, Rig
from cortiframe.streams import Block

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


def selftest(port: str, *, seconds: float = 1.5, **settings: Any) -> list[Check]:
    """`settings` are those of `Device`."""
    device = Device(port, **settings)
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
    return checks


def _capture(device: Device, seconds: float) -> tuple[dict[str, Any], Floats]:
    keep = _Keep()
    with Rig(device, listeners=[keep]) as rig:
        status = rig.run(seconds)
    counts = np.concatenate([block.counts for block in keep.blocks])
    return status, counts * device.info.uv_per_count
