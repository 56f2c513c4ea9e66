"""Which of a source's channels are read, under what names and in what unit."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cortiframe._core.text import some
from cortiframe.errors import CortiframeError
from cortiframe.files import channel_kinds as kinds
from cortiframe.files.headsets import headset_of

Selection = str | Sequence[str]

_UV_PER_UNIT = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_PREFIXES = {"µ": "u", "μ": "u", "micro": "u", "milli": "m", "nano": "n"}


class Described(NamedTuple):
    """A row of a BIDS channels.tsv."""

    kind: str
    unit: str
    bad: bool


@dataclass(frozen=True)
class Request:
    """What the user, and the tables beside a file, say about it."""

    channels: Selection | None = None
    rate_hz: float | None = None
    unit: str | None = None
    stream: str | None = None
    described: Mapping[str, Described] = field(default_factory=dict)


@dataclass
class Channel:
    """One channel of a source, before any is chosen."""

    name: str
    unit: str = ""
    aside: str | None = None  #: why it is left out unless asked for by name
    unusable: str | None = None  #: why it cannot be read at all
    uv_per_unit: float = 1.0
    kind: str = ""  #: its type, where the file states one
    other_name: str | None = None  #: the name by its place, which stored models may know it by

    @property
    def is_listed(self) -> bool:
        return not (self.aside or self.unusable)


def uv_per_unit(unit: str) -> float | None:
    """The size in µV of a unit of voltage, or None if the text names none."""
    text = re.sub(r"volts?$", "v", unit.strip().lower())
    for long, short in _PREFIXES.items():
        text = text.replace(long, short)
    return _UV_PER_UNIT.get(text)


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
    """Channels with unique names."""
    channels = [Channel(*pair) for pair in zip(unique_names(names), units, strict=True)]
    for channel, name in zip(channels, names, strict=True):
        if channel.name != name:  # the number would hide its role
            channel.aside = kinds.role_of(name)
    return channels


def classify(
    channels: Sequence[Channel], unit: str | None, described: Mapping[str, Described] | None = None
) -> None:
    """Set aside the channels that hold no brain signal, and give each channel its scale."""
    _set_aside_by_kind(channels, described or {})
    _set_aside_by_unit([channel for channel in channels if channel.is_listed])
    given = uv_per_unit(unit or "")
    # The user's unit is for the channels that state none. If there are none, it overrules.
    stated = {uv_per_unit(channel.unit) for channel in channels if channel.is_listed}
    overruled = stated if given and None not in stated else set()
    for channel in channels:
        own = uv_per_unit(channel.unit)
        channel.uv_per_unit = (None if own in overruled else own) or given or 1.0


def _set_aside_by_kind(channels: Sequence[Channel], described: Mapping[str, Described]) -> None:
    """A channels.tsv comes first, then the file's own types, a headset's layout and the name."""
    names = [channel.name for channel in channels]
    headset = headset_of(names)
    # Programs call a channel EEG when they know no better, unless they type the body's others.
    is_typed = any(c.kind.lower() in ("eog", "ecg", "emg", "ecog", "seeg") for c in channels)
    for channel, guess in zip(channels, kinds.by_names(names), strict=True):
        if not is_typed and channel.kind.lower() == "eeg":
            channel.kind = ""
        if row := described.get(channel.name):
            channel.unit = channel.unit if uv_per_unit(channel.unit) else row.unit or channel.unit
            if row.kind:
                channel.kind, channel.aside = row.kind, None
        if channel.kind:
            reason = kinds.by_type(channel.kind)
            if reason not in (None, kinds.TRIGGER) and guess in kinds.ROLES:
                reason = guess  # a type such as misc does not say what the channel is for
        elif headset and headset.is_eeg(channel.name):
            channel.kind, channel.unit, reason = "EEG", channel.unit or "uV", None
        else:
            reason = guess or ("no EEG input of the headset" if headset else None)
        channel.aside = channel.aside or reason


def _set_aside_by_unit(live: Sequence[Channel]) -> None:
    # Among voltages, the few channels in another unit or in none are other sensors. A unit that
    # ends in V is a voltage with a garbled prefix.
    others = [c for c in live if not (uv_per_unit(c.unit) or c.unit.upper().endswith("V"))]
    n_voltages, n_unstated = len(live) - len(others), sum(not c.unit for c in others)
    for channel in others:
        if channel.unit and n_voltages:
            channel.aside = f"in {channel.unit}, no voltage"
        elif n_unstated < n_voltages:
            channel.aside = "states no unit"


def choose(channels: Sequence[Channel], spec: Selection | None) -> tuple[list[int], dict[str, str]]:
    """The indices to read, and the names left out with the reason for each."""
    listed = [i for i, channel in enumerate(channels) if channel.is_listed]
    chosen = listed if spec is None else _select_or_rename(channels, spec, listed)
    reasons = {c.name: reason for c in channels if (reason := c.unusable or c.aside)}
    for channel in (channels[i] for i in chosen):
        if channel.unusable:
            raise CortiframeError(f"channel {channel.name} cannot be read: {channel.unusable}")
        reasons.pop(channel.name, None)
    if not chosen:
        found = some([f"{name} ({reason})" for name, reason in reasons.items()], 3)
        cure = "; name some with --channels" if any(not c.unusable for c in channels) else ""
        raise CortiframeError(f"it holds no signals from the brain, only {found}{cure}")
    return chosen, reasons


def _select_or_rename(channels: Sequence[Channel], spec: Selection, listed: list[int]) -> list[int]:
    """Channels that are asked for by their other names take those names."""
    try:
        return select([channel.name for channel in channels], spec, listed)
    except CortiframeError as error:
        others = [channel.other_name or channel.name for channel in channels]
        try:
            chosen = select(others, spec, listed)
        except CortiframeError:
            raise error from None
    for index in chosen:
        channels[index].name = others[index]
    return chosen


def unit_notes(chosen: Sequence[Channel], unit: str | None) -> list[str]:
    """Say which units were assumed, and which were overruled."""
    unknown = [channel for channel in chosen if not uv_per_unit(channel.unit)]
    if overruled := {c.unit for c in chosen if uv_per_unit(c.unit) not in (None, c.uv_per_unit)}:
        return [f"The stated unit, {some(sorted(overruled))}, is overruled by --unit {unit}."]
    if unit or not unknown:
        return []
    stated = sorted({ascii(channel.unit) for channel in unknown if channel.unit})
    cause = f"The unit {some(stated)} is not a known voltage" if stated else "No unit is stated"
    which = "" if len(unknown) == len(chosen) else f" for {some([c.name for c in unknown])}"
    return [f"{cause}{which}: µV was assumed; --unit changes that."]


def bad_notes(marked: Sequence[str], chosen: Sequence[str]) -> list[str]:
    bad = ", ".join(name for name in marked if name in chosen)
    return [f"Marked bad, and kept: {bad}; --channels leaves them out."] if bad else []


def choose_stream(
    names: Sequence[str], asked: str | None, usual: int
) -> tuple[int, dict[str, str]]:
    """Which of a file's streams to read, and the entries of the others for `left_out`."""
    names = unique_names(names)
    if asked is not None:
        if asked not in names:
            raise CortiframeError(f"it has no stream {asked!r}; choose from {some(names, 12)}")
        usual = names.index(asked)
    others = (name for index, name in enumerate(names) if index != usual)
    return usual, {f"stream {name}": "--stream reads it instead" for name in others}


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
