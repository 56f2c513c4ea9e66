"""What a rig.json must keep to, checked before it reaches a board."""

import json
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from cortiframe.errors import CortiframeError

_SPI_PINS = {"sck": (2, 6, 18, 22), "mosi": (3, 7, 19, 23), "miso": (0, 4, 16, 20)}
_LEAST_SCANS = 16
_MOST_SCAN_BYTES = 256


def check_rig(rig: dict[str, Any], defaults: dict[str, Any], name: str) -> None:
    """Raise for the first thing that is wrong. `name` says where the settings are from."""
    defaults = defaults | {"ring_bytes": _LEAST_SCANS * _MOST_SCAN_BYTES}
    for key, value in rig.items():
        if key not in defaults:
            raise CortiframeError(f"{name}: {key!r} is not among {', '.join(defaults)}")
        if type(value) is not type(defaults[key]) and (key, value) != ("reset", None):
            raise CortiframeError(f"{name}: {key} must be like {json.dumps(defaults[key])}")
    if rig.get("front_end") == "none":
        defaults["channels"] = 0
    for sound, rule in _rules(defaults | rig):
        if not sound:
            raise CortiframeError(f"{name} breaks the rule that {rule}")


def _rules(settings: dict[str, Any]) -> Iterator[tuple[bool, str]]:
    """Each rule may take for granted those before it."""
    channels, names = settings["channels"], settings["channel_names"]
    intan = settings["front_end"] == "rhd2132"
    alone = settings["front_end"] == "none"
    known = intan or alone or settings["front_end"] == "ads1299"
    yield known, "front_end is ads1299, rhd2132 or none"
    if alone:
        yield channels == 0, "a board with no front end has no channels"
    else:
        yield 1 <= channels <= 64, "there are 1 to 64 channels"
    yield len(names) in (0, channels), "channel_names has one name for each channel"
    yield all(isinstance(n, str) and 0 < len(n.encode()) <= 24 for n in names), "names are short"

    pins = [settings["armed_led"], *settings["inputs"], *settings["outputs"]]
    if not alone:
        pins += [settings[key] for key in (*_SPI_PINS, "drdy")] + settings["cs"]
        pins += [] if settings["reset"] is None else [settings["reset"]]
    yield all(type(pin) is int and 0 <= pin < 30 for pin in pins), "pins are numbers from 0 to 29"
    for key, legal in _SPI_PINS.items():
        yield settings[key] in legal, f"{key} is on a pin where SPI 0 has it, one of {legal}"
    for pin in pins:
        yield pins.count(pin) == 1, f"no pin has two uses, as {pin} has"
    selects = -(-channels // 32) if intan else 1
    yield len(settings["cs"]) >= selects, f"cs names {selects} or more pins for these chips"
    rule = import_module("cortiframe_device.chip_rules").broken_rule(settings)  # the firmware's
    yield not rule, rule
    yield len(settings["inputs"]) <= 8, "there are at most 8 inputs"
    yield len(settings["outputs"]) <= 4, "there are at most 4 outputs"

    least = _LEAST_SCANS * (2 + channels * (2 if intan else 3))
    yield settings["ring_bytes"] >= least, f"ring_bytes holds {_LEAST_SCANS} scans: {least} or more"
