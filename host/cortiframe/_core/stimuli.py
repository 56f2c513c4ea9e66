"""What to fire, when, and within which limits."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe.errors import CortiframeError

RANDOM = "random"  # stands for a label, in a rule for a model of phases
_SHAPE = ("output", "width_ms", "count", "interval_ms")
_WAITS = ("delay_ms", "min_interval_ms", "jitter_ms")


@dataclass(frozen=True, kw_only=True)
class Stimulus:
    """A pulse, or a train of pulses, on one of the device's outputs.

    Parameters
    ----------
    output : int, default 0
        Which output, from 0.
    width_ms : float, default 1.0
        Each pulse's length in ms, from 0.1.
    count : int, default 1
        The number of pulses, up to 65,535.
    interval_ms : float, default 10.0
        The time from one pulse's onset to the next, in ms. In a train it must exceed the width, and
        both should be in steps of 0.25 ms.
    delay_ms : float, default 0.0
        The time from the decision's last sample to the first edge, in ms, kept by the device.
        If the decision aims at a phase, it counts from that phase's time.
    exact : bool, default False
        The first edge comes on time or not at all. Otherwise it may be late by the deadline.
        A rig sets it for each stimulus that is aimed at a phase.
    min_interval_ms : float, default 0.0
        The least time from this stimulus's first edge to the next one's, in ms. Until then the rig
        passes over the decisions, without counting them as refused.
    jitter_ms : float, default 0.0
        A random time from 0 to this, in ms, is added to each least interval.
    sham : float, default 0.0
        The share of these stimuli that are sham: gated, logged and blanked, but driving no pin.
        From 0.01 to 0.99, the rig draws for each one, in balanced blocks; 1 makes it sham.
    input : int, optional
        A digital input, from 0, that must be high at the decision's last sample.

    Attributes
    ----------
    width_us, interval_us : int
        The width and the interval in µs, as the device gets them.
    length_us : int
        The time from the first edge to the last, in µs.

    Examples
    --------
    A rule for a `Rig`, which answers confident ``beta1`` frames with five pulses at 100 Hz:

    >>> from cortiframe import Decision, Stimulus
    >>> def rule(decision):
    ...     if decision.label == "beta1" and decision.confidence > 0.8:
    ...         return Stimulus(count=5, interval_ms=10)
    >>> rule(Decision(1000, 1020, "beta1", 0.9, rate_hz=500))
    Stimulus(output=0, width_ms=1.0, count=5, interval_ms=10)
    """

    output: int = 0
    width_ms: float = 1.0
    count: int = 1
    interval_ms: float = 10.0
    delay_ms: float = field(default=0.0, repr=False)
    exact: bool = field(default=False, repr=False)
    min_interval_ms: float = field(default=0.0, repr=False)
    jitter_ms: float = field(default=0.0, repr=False)
    sham: float = field(default=0.0, repr=False)
    input: int | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.output not in range(8) or self.count not in range(1, 65536):
            raise CortiframeError(f"{self} needs an output from 0 to 7 and a whole count from 1")
        for name in ("output", "count"):  # 3.0 will do, but the wire takes integers
            object.__setattr__(self, name, int(getattr(self, name)))
        if not (0.1 <= self.width_ms <= 1e6 and 0 < self.interval_ms <= 1e6):
            raise CortiframeError(f"{self} needs a width from 0.1 ms and a positive interval")
        if self.count > 1 and (
            self.interval_ms <= self.width_ms or math.gcd(self.width_us, self.interval_us) < 250
        ):
            raise CortiframeError(
                f"{self} needs an interval longer than its width, both in steps of 0.25 ms"
            )
        for name in _WAITS:
            if not 0 <= (value := getattr(self, name)) <= 1e6:
                raise CortiframeError(f"{name} is {value:g}; it must lie from 0 to 1000000")
        if self.exact and not self.delay_ms:
            raise CortiframeError("an exact stimulus needs a delay_ms, or it is always late")
        if self.sham not in (0, 1) and not 0.01 <= self.sham <= 0.99:
            raise CortiframeError(f"sham is {self.sham:g}; give 0, 1 or a share from 0.01 to 0.99")
        if self.input not in (None, *range(8)):
            raise CortiframeError(f"input is {self.input}; the digital inputs are 0 to 7")

    @property
    def width_us(self) -> int:
        return round(self.width_ms * 1000)

    @property
    def interval_us(self) -> int:
        return round(self.interval_ms * 1000)

    @property
    def length_us(self) -> int:
        return (self.count - 1) * self.interval_us + self.width_us


def stimulus_detail(stimulus: Stimulus) -> dict[str, Any]:
    """What an event says of a stimulus whose sham has been drawn."""
    detail = {name: getattr(stimulus, name) for name in _SHAPE}
    if stimulus.delay_ms:
        detail["delay_ms"] = stimulus.delay_ms
    if stimulus.sham == 1:
        detail["control"] = True
    return detail


def stimulus_of(detail: dict[str, Any], **changes: Any) -> Stimulus:
    """A stimulus of the shape that an event describes."""
    return Stimulus(**{name: detail[name] for name in _SHAPE} | changes)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What the device enforces by itself while it is armed.

    It refuses a stimulus that would break a limit, and refuses to arm with limits that are looser
    than the ceilings in its rig.json.

    Parameters
    ----------
    deadline_ms : float, default 50.0
        The oldest that a decision's last sample may be, in ms.
    max_pulse_ms : float, default 10.0
        The longest pulse, in ms.
    refractory_ms : float, default 100.0
        The least time from the end of one stimulus to the start of the next, in ms.
    max_duty : float, default 0.1
        The most that a stimulus's time high may be of the time until the next may start, from 0.001
        to 1.
    heartbeat_ms : float, default 300.0
        The device disarms after this long without a heartbeat from the loop, from 100 to 60,000 ms.
    max_stimuli : int, optional
        The most stimuli in the whole run. A train counts as one, and a sham drawn among real
        stimuli does not count.
    max_per_minute : int, optional
        The most stimuli in any 60 s, counted in the same way, from 1 to 2,000.
    """

    deadline_ms: float = 50.0
    max_pulse_ms: float = 10.0
    refractory_ms: float = 100.0
    max_duty: float = 0.1
    heartbeat_ms: float = 300.0
    max_stimuli: int | None = None
    max_per_minute: int | None = None

    def __post_init__(self) -> None:
        doses = {"max_stimuli": (0, 10**9), "max_per_minute": (1, 2000)}
        ranges = {"max_duty": (0.001, 1), "heartbeat_ms": (100, 60_000), **doses}
        for name, value in vars(self).items():
            if name in doses and value is None:
                continue
            least, most = ranges.get(name, (0.1, 500_000))
            if not least <= value <= most:
                raise CortiframeError(f"{name} is {value:g}; it must lie from {least} to {most}")
            if name in doses and value % 1:
                raise CortiframeError(f"{name} is {value:g}; it must be a whole number")


#: Says which stimulus, if any, a decision calls for.
Rule = Callable[[Decision], Stimulus | None]


class LabelRule:
    """Rules in text: `LABEL[:NAME=VALUE,...]`, with `confidence` and a `Stimulus`'s fields."""

    def __init__(self, texts: Iterable[str]) -> None:
        self.texts = list(texts)
        self._rules = [_parse(text) for text in self.texts]

    def __call__(self, decision: Decision) -> Stimulus | None:
        for label, confidence, stimulus in self._rules:
            if decision.label == label and decision.confidence >= confidence:
                return stimulus
        return None

    def __repr__(self) -> str:
        return f"LabelRule({self.texts})"

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for label, _, _ in self._rules))

    def check(self, labels: Sequence[str]) -> list[Stimulus]:
        """Refuse a label that can never come, and return the stimuli that can."""
        check_labels(self.labels, labels)
        return [stimulus for _, _, stimulus in self._rules]


def check_labels(wanted: Iterable[str], labels: Sequence[str]) -> None:
    for label in wanted:
        if label not in labels:
            raise CortiframeError(
                f"the model has no label {label!r} to stimulate on; it has {', '.join(labels)}"
            )


def _parse(text: str) -> tuple[str, float, Stimulus]:
    label, colon, options = text.rpartition(":")
    if not colon or "=" not in options:
        label, options = text, ""
    kinds: dict[str, type] = dict.fromkeys(("confidence", *_SHAPE, *_WAITS, "sham", "input"), float)
    kinds |= dict.fromkeys(("output", "count", "input"), int)
    values = {}
    for option in filter(None, options.split(",")):
        name, _, value = (part.strip() for part in option.partition("="))
        try:
            values[name] = kinds[name](value)
        except (KeyError, ValueError):
            raise CortiframeError(
                f"{option!r} in the rule {text!r} is not NAME=NUMBER, with a name among "
                f"{', '.join(kinds)}"
            ) from None
    confidence = values.pop("confidence", 0.0)
    if not 0 <= confidence <= 1:
        raise CortiframeError(f"the confidence in the rule {text!r} must lie from 0 to 1")
    return label.strip(), confidence, Stimulus(**values)
