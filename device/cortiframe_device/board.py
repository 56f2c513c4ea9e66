"""Pin maps, and the settings of one rig. `rig.json` on the board overrides any of them."""

import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

DEFAULTS = {
    "front_end": "ads1299",  # or "rhd2132", or "none" for a board that is the gate alone
    "channels": 64,
    "channel_names": [],
    "rate_hz": 500,
    "first_index": 0,
    # The ADS1299 alone has these.
    "parts": [],  # each chip's channels; by default 8
    "selects": 1,  # how many of "cs" are used; the last serves all the chips that are left
    "chained": True,  # each chip's DOUT feeds the one before; otherwise all share MISO
    "clock": "external",  # or one chip's "internal" one, or the "first" chip's for all
    "clock_hz": 2_048_000,
    "reference": "srb1",
    "bias": False,
    "lead_off": False,  # it passes a steady current through the subject
    # GPIO numbers, the same on both boards.
    "sck": 18,
    "mosi": 19,
    "miso": 16,
    "cs": [17, 22],
    "drdy": 20,
    "reset": 21,  # None for a board without the line
    "inputs": [2, 3, 4, 5],
    "outputs": [6, 7, 8, 9],
    "armed_led": 25,
    # No host can arm the gate with looser limits than these.
    "max_deadline_us": 1_000_000,
    "max_pulse_us": 100_000,
    "max_train_us": 2_000_000,
    "min_refractory_us": 10_000,
    "max_duty_permille": 500,
    "max_timeout_ms": 400,
    "max_delay_us": 10_000_000,
}
CEILINGS = [key for key in DEFAULTS if key[:4] in ("max_", "min_")]
# What a Pico can send, in units of the work that one byte takes, from the emulated chip.
_WORK = {"work_per_s": 480_000, "work_a_scan": 40}
# With the addresses of the watchdog's control register and of the microsecond timer's low word.
_PICO = {"board": "pico", "ring_bytes": 96 * 1024, "watchdog_ctrl": 0x40058000, "timer": 0x40054028}
_PICO2 = {
    "board": "pico2",
    "ring_bytes": 368 * 1024,
    "watchdog_ctrl": 0x400D8000,
    "timer": 0x400B0028,
}


class Refusal(Exception):
    """A command that cannot be carried out. The text goes to the host."""


def load_settings() -> "Settings":
    settings: Settings = dict(DEFAULTS, **_WORK)
    settings.update(_PICO2 if "RP2350" in sys.implementation._machine else _PICO)
    try:
        with open("rig.json") as file:
            settings.update(json.load(file))
    except OSError:
        pass
    return settings
