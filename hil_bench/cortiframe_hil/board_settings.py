"""How the emulated board is wired and set up for a source."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.validation import check_stream
from cortiframe.errors import CortiframeError
from cortiframe.link.firmware import rig_defaults
from cortiframe.link.rig_rules import check_rig
from cortiframe.signals import Signal
from cortiframe.simulation.streamed import Cortex
from cortiframe_protocol.messages import wrap

# The bench's own wiring, which the firmware's pin map has to match.
WIRING: dict[str, Any] = {
    "spi": [18, 19, 16],
    "cs": [17, 22],
    "drdy": 20,
    "reset": 21,
    "inputs": [2, 3, 4, 5],
    "outputs": [6, 7, 8, 9],
    "armed_led": 25,
}
_REPORTED = {"delay_ns": "sinc3", "skew_ns": "skew", "high_pass_mhz": "high-pass"}
_TICKS = 1 << 30
_SPI_KEYS = ("sck", "mosi", "miso")
_CHIPS = {"selects": 1, "chained": True, "clock": "external", "reference": "srb1", "bias": False}


def check_source(source: Signal | Cortex, front_end: str, markers: Sequence[str]) -> None:
    n_channels = len(source.channel_names)
    check_stream(n_channels, source.rate_hz)
    if n_channels > 64:
        raise CortiframeError(
            f"the emulated device has 64 channels and the source has {n_channels}; "
            "choose some, as with --channels 1-64"
        )
    if front_end not in ("ads1299", "rhd2132", "none"):
        raise CortiframeError(f"there is no front end {front_end!r}; use ads1299, rhd2132 or none")
    if len(markers) > len(WIRING["inputs"]):
        raise CortiframeError(f"the board has {len(WIRING['inputs'])} inputs for markers")


def describe_board(
    source: Signal | Cortex,
    front_end: str,
    faults: dict[str, float],
    *,
    fast: bool,
    precise: bool,
    own: dict[str, Any],
    impedances_kohm: ArrayLike,
    effects: Sequence[str],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The board's rig.json, and the settings of the hardware around it, wired to match `own`."""
    # The ADS1299 divides its clock by a power of two: another rate takes another crystal.
    divider = min(8192, max(128, 2 ** round(math.log2(2_048_000 / source.rate_hz))))
    shared = {
        "front_end": front_end,
        "channels": 0 if front_end == "none" else len(source.channel_names),
        "clock_hz": round(source.rate_hz * divider),
    }
    names = list(source.channel_names)
    fits = len("\n".join(names).encode()) <= 1600 and not any("\n" in name for name in names)
    rig = {
        "rate_hz": source.rate_hz,
        "channel_names": names if fits and shared["channels"] else [],
        "work_per_s": 10**8,  # this computer's, so that a file plays at its own rate
        # The board must not report a delay or a skew that its samples do not have.
        "timing": {key: 0 for key, effect in _REPORTED.items() if effect not in effects}
        | ({"paced": 1} if fast else {}),
        "first_index": wrap(-int(faults.get("index-wrap", 0))),
    }
    for key in ("front_end", "channels"):
        if own.get(key, shared[key]) != shared[key]:
            raise CortiframeError(
                f"the rig has {key} {own[key]}, and the emulator {shared[key]}; make them agree"
            )
    for key in ("inputs", "outputs", "armed_led"):
        if own.get(key, WIRING[key]) != WIRING[key]:
            raise CortiframeError(f"the bench has {key} on {WIRING[key]}; leave it out of the rig")
    check_rig(shared | own, rig_defaults(), "the rig")
    rig |= shared | own
    chips = {key: own.get(key, usual) for key, usual in _CHIPS.items()}
    chips["parts"] = own.get("parts") or [8] * math.ceil(len(names) / 8)
    wiring = WIRING | {key: own[key] for key in ("cs", "drdy", "reset") if key in own}
    wiring["spi"] = [own.get(key, pin) for key, pin in zip(_SPI_KEYS, WIRING["spi"], strict=True)]
    wrap_s = faults.get("tick-wrap", 0)
    bench = {
        "wiring": wiring,
        "chips": chips,
        "ohms": _ohms(impedances_kohm, len(names)),
        "fast": fast,
        # A simulator is fed just ahead of time, so that it can answer a stimulus.
        "feed_scans": 64 if isinstance(source, Signal) else math.ceil(0.008 * source.rate_hz),
        "precise": precise,
        "usb_window": 65536 if fast else 8192,
        "drift_ppm": int(faults.get("drift", 0)),
        "ticks_us": int(-wrap_s * 1e6) % _TICKS,
        "ticks_ms": int(-wrap_s * 1e3) % _TICKS,
    }
    return rig, bench | {key: rig[key] for key in shared} | {"channels": len(names)}


def _ohms(kohm: ArrayLike, n_channels: int) -> list[int]:
    values = np.asarray(kohm, float).ravel()
    if len(values) not in (1, n_channels) or not ((values >= 0) & (values <= 1e5)).all():
        raise CortiframeError(f"give one impedance or {n_channels}, each from 0 to 100,000 kΩ")
    return [round(1000 * value) for value in np.broadcast_to(values, n_channels)]
