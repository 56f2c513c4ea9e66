"""Which of a source's channels are read, under what names and in what unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cortiframe._core.text import some
from cortiframe.errors import CortiframeError

Selection = str | Sequence[str]

TRIGGER = "a trigger channel, read as annotations"

_UV_PER_UNIT = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_PREFIXES = {"µ": "u", "μ": "u", "micro": "u", "milli": "m", "nano": "n"}
_TRIGGER = re.compile(
    r"status|triggers?|trig|markers?( channel)?|stim|sti ?\d+|dig dtrig", re.IGNORECASE
)
_NOT_BRAIN = {
    "an eye channel": r"[hvlri]?eog[hvlr]?",
    "a heart channel": r"e[ck]g[lr]?",
    "a muscle channel": r"emg[lr]?",
    "an auxiliary sensor": (
        r"resp|sp?o2|sao2|pleth|pulse ?ox|gsr|eda|ppg|ergo|aux|acc(el)?[xyz]?|gyro[xyz]?|battery"
    ),
}


@dataclass(frozen=True)
class Request:
    """What the user said about a file."""

    channels: Selection | None = None
    rate_hz: float | None = None
    unit: str | None = None


@dataclass
class Channel:
    """One channel of a source, before any is chosen."""

    name: str
    unit: str = ""
    aside: str | None = None  #: why it is left out unless asked for by name
    unusable: str | None = None  #: why it cannot be read at all
    uv_per_unit: float = 1.0


def uv_per_unit(unit: str) -> float | None:
    """The size in µV of a unit of voltage, or None if the text names none."""
    text = re.sub(r"volts?$", "v", unit.strip().lower())
    for long, short in _PREFIXES.items():
        text = text.replace(long, short)
    return _UV_PER_UNIT.get(text)


def is_trigger(name: str) -> bool:
    return bool(_TRIGGER.fullmatch(name))


def unique_names(names: Sequence[str]) -> list[str]:
    """Number repeated names as MNE does: `F1-0`, `F1-1`."""
    totals, taken = Counter(names), set(names)
    result = []
    for name in names:
        if totals[name] > 1:
            name = next(new for n in range(2 * len(names)) if (new := f"{name}-{n}") not in taken)
            taken.add(name)
        result.append(name)
    return result


def named_channels(names: Sequence[str], units: Sequence[str]) -> list[Channel]:
    """Channels with unique names, and the triggers among them marked."""
    return [
        Channel(unique, unit, unusable=TRIGGER if is_trigger(name) else None)
        for name, unique, unit in zip(names, unique_names(names), units, strict=True)
    ]


def classify(channels: Sequence[Channel], unit: str | None) -> None:
    """Give each channel its scale, and set aside those that hold no brain signal."""
    live = [channel for channel in channels if not channel.unusable]
    for channel in live:
        channel.uv_per_unit = uv_per_unit(channel.unit) or uv_per_unit(unit or "uV") or 1.0
        for reason, pattern in _NOT_BRAIN.items():
            if re.search(rf"(?<![a-z])({pattern})(?![a-z])", channel.name, re.IGNORECASE):
                channel.aside = channel.aside or reason
    # Among voltages, the few channels in another unit or in none are other sensors. A unit that
    # ends in V is a voltage with a garbled prefix.
    live = [channel for channel in live if not channel.aside]
    others = [c for c in live if not (uv_per_unit(c.unit) or c.unit.upper().endswith("V"))]
    n_voltages, n_unstated = len(live) - len(others), sum(not c.unit for c in others)
    for channel in others:
        if channel.unit and n_voltages:
            channel.aside = f"in {channel.unit}, no voltage"
        elif n_unstated < n_voltages:
            channel.aside = "states no unit"


def choose(channels: Sequence[Channel], spec: Selection | None) -> tuple[list[int], dict[str, str]]:
    """The indices to read, and the names left out with the reason for each."""
    reasons = {c.name: reason for c in channels if (reason := c.unusable or c.aside)}
    listed = [i for i, channel in enumerate(channels) if channel.name not in reasons]
    chosen = listed if spec is None else select([c.name for c in channels], spec, listed)
    for channel in (channels[i] for i in chosen):
        if channel.unusable:
            raise CortiframeError(f"channel {channel.name} cannot be read: {channel.unusable}")
        reasons.pop(channel.name, None)
    if not chosen:
        found = some([f"{name} ({reason})" for name, reason in reasons.items()], 3)
        cure = "; name some with --channels" if any(not c.unusable for c in channels) else ""
        raise CortiframeError(f"it holds no signals from the brain, only {found}{cure}")
    return chosen, reasons


def unit_notes(chosen: Sequence[Channel], unit: str | None) -> list[str]:
    """Say which units were assumed; refuse a `unit` that the file contradicts."""
    unknown = [channel for channel in chosen if not uv_per_unit(channel.unit)]
    if unit and not unknown and any(c.uv_per_unit != uv_per_unit(unit) for c in chosen):
        raise CortiframeError(f"it states its unit, {chosen[0].unit}; leave out --unit {unit}")
    if unit or not unknown:
        return []
    stated = sorted({ascii(channel.unit) for channel in unknown if channel.unit})
    cause = f"The unit {some(stated)} is not a known voltage" if stated else "No unit is stated"
    which = "" if len(unknown) == len(chosen) else f" for {some([c.name for c in unknown])}"
    return [f"{cause}{which}: µV was assumed; --unit changes that."]


def select(names: Sequence[str], spec: Selection, numbered: Sequence[int]) -> list[int]:
    """Indices into `names` for `1-8,Cz`. Numbers count from 1 along `numbered`."""
    text = isinstance(spec, str)
    items = [item.strip() for item in spec.split(",")] if isinstance(spec, str) else list(spec)
    chosen: list[int] = []
    for item in map(str, items):
        numbers = re.fullmatch(r"(\d+)(?:\s*[-–]\s*(\d+))?", item)
        if numbers and (text or item not in names):
            first, last = int(numbers[1]), int(numbers[2] or numbers[1])
            if not 1 <= first <= last <= len(numbered):
                raise CortiframeError(f"channels {item} must lie within 1-{len(numbered)}")
            chosen += numbered[first - 1 : last]
        elif item:
            chosen += _by_name(names, item)
    if not chosen:
        raise CortiframeError("no channels were named; give numbers such as 1-64, or names")
    repeated = [names[i] for i, count in Counter(chosen).items() if count > 1]
    if repeated:
        raise CortiframeError(f"channels named twice: {some(repeated)}")
    return chosen


def _by_name(names: Sequence[str], item: str) -> list[int]:
    """One name, exactly or but for case and trailing dots; or a range such as `C1-C64`."""

    def find(name: str) -> list[int]:
        loose = [i for i, n in enumerate(names) if n.rstrip(". ").lower() == name.lower()]
        return [names.index(name)] if name in names else loose

    if len(found := find(item)) == 1:
        return found
    first, _, last = (find(part.strip()) for part in item.partition("-"))
    if len(first) == len(last) == 1 and first < last:
        # Only within one numbered series: `C3-C4` is a range, `Fpz-Cz` a missing derivation.
        span = list(range(first[0], last[0] + 1))
        if len({names[i].rstrip("0123456789.") for i in span}) == 1:
            return span
    raise CortiframeError(f"there is no channel {item!r}; the channels are {some(names, 12)}")
