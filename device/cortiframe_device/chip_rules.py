"""Which arrangements of chips can work. `deploy` and the firmware both refuse the others."""

from cortiframe_device.board import DEFAULTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from cortiframe_device.board import Settings

_ADS1299_ONLY = ("parts", "selects", "chained", "clock", "reference", "bias", "lead_off")


def parts_of(settings: "Settings") -> list[int]:
    """The channels that each ADS1299 has, used or not."""
    return settings["parts"] or [8] * ((settings["channels"] + 7) // 8)


def broken_rule(settings: "Settings") -> str:
    """The first rule that the settings break, or nothing."""
    for sound, rule in _rules(settings):
        if not sound:
            return rule
    return ""


def _rules(settings: "Settings") -> "Iterator[tuple[bool, str]]":
    """Each rule may take for granted those before it."""
    if settings["front_end"] in ("rhd2132", "none"):
        for key in _ADS1299_ONLY:
            yield settings[key] == DEFAULTS[key], f"{key} is set only for the ADS1299"
        return
    channels, selects, clock = settings["channels"], settings["selects"], settings["clock"]
    yield 1 <= channels <= 64, "there are 1 to 64 channels"
    parts = parts_of(settings)
    chips = len(parts)
    known = all(type(part) is int and part in (4, 6, 8) for part in parts)
    yield known and chips <= 8, "parts lists up to 8 chips, of 4, 6 or 8 channels"
    yield sum(parts[:-1]) < channels <= sum(parts), "the last of the channels is on the last part"
    yield 1 <= selects <= chips, f"selects is from 1 to the number of chips, {chips}"
    yield selects <= len(settings["cs"]), f"cs names {selects} or more pins for these chips"
    yield settings["chained"] or selects == chips, "chips that share MISO each have a select"
    yield len(set(parts[selects - 1 :])) == 1, "chips that share a select are the same part"
    yield settings["reference"] in ("srb1", "srb2"), "reference is srb1 or srb2"
    yield clock in ("external", "internal", "first"), "clock is external, internal or first"
    yield clock != "internal" or chips == 1, "several chips share one clock: external or first"
    nominal = settings["clock_hz"] == DEFAULTS["clock_hz"]
    yield clock == "external" or nominal, "clock_hz is set only for an external clock"
    alone = selects > 1 or chips == 1
    yield clock != "first" or alone, "the chip that clocks the others has a select of its own"
    yield not settings["bias"] or alone, "the chip that drives the bias has a select of its own"
