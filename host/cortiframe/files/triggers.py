"""Trigger channels as annotations: one for each event, and none for what is only the wire."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.spans import true_spans
from cortiframe._core.text import counted
from cortiframe._core.types import Array, Floats
from cortiframe.signals import Annotation

FIRST_TEXT = 2.0**50  # from here up, a code stands for a text

_SETTLING_S = 0.001  # within this, or one sample, all the bits of a port have changed
_BRIEF_S = 0.25  # a code that lasts longer may be a state, between which there is another
_PORT = re.compile(r"\D*(status|trig|trg|mark|stim|event|label|class)\D*|sti ?(014|101)", re.I)
_NOISE_SDS = 8  # an analogue pulse stands this far out of the noise


@dataclass
class Line:
    """The events of one trigger channel, or of one stream of markers."""

    name: str
    events: list[Annotation]
    notes: list[str] = field(default_factory=list)
    is_port: bool = True  #: it carries codes that stand for themselves, and is not one wire of many


def read_line(
    name: str,
    pieces: Iterable[Array],
    rate_hz: float,
    *,
    texts: Sequence[str] = (),
    from_zero: bool = False,
    wired: bool = True,
    whole: bool = False,
) -> Line:
    """One event for each change to a code other than 0, lasting while that code holds.

    With `from_zero`, a code at the first sample is a change. A column of labels is not `wired`,
    and has no idle level or late bits. `whole` codes were stored only to the nearest step.
    """
    edges, codes = _runs(pieces)
    line = Line(name, [], is_port=bool(_PORT.fullmatch(name)))
    if codes.max(initial=0) < FIRST_TEXT and _is_analogue(edges, codes):
        edges, codes = _runs([_pulses(np.repeat(codes, np.diff(edges)))])
        found = (
            counted(int(np.count_nonzero(codes[1:])), "pulse") if codes.any() else "no clear pulses"
        )
        line.notes.append(f"{name} is an analogue signal rather than codes; it has {found}.")
    elif wired:
        is_apart = len(np.unique(np.rint(codes))) == len(np.unique(codes))
        if (whole and is_apart) or np.allclose(codes, np.rint(codes), rtol=1e-6, atol=0):
            codes = np.rint(codes)
        if np.all((codes == np.rint(codes)) & (np.abs(codes) < FIRST_TEXT)):
            edges, bits = _settled(edges, codes.astype(np.int64), max(_SETTLING_S * rate_hz, 1))
            codes = _from_idle(np.diff(edges) / rate_hz, bits).astype(np.float64)
            if idle := np.unique(bits[codes == 0]).sum():
                line.notes.append(f"{name} rests at {idle}, which was taken as no event.")
    runs = list(zip(edges.tolist(), edges[1:].tolist(), codes.tolist(), strict=False))
    for start, stop, code in runs[0 if from_zero else 1 :]:
        if code:
            text = texts[int(code - FIRST_TEXT)] if texts and code >= FIRST_TEXT else f"{code:.10g}"
            line.events.append(Annotation(start / rate_hz, (stop - start) / rate_hz, text))
    return line


def keep_apart(lines: Sequence[Line]) -> list[Annotation]:
    """All the events. A code takes its line's name where it could be another line's."""
    events: list[Annotation] = []
    taken: set[str] = set()
    for line in sorted(lines, key=lambda line: not line.is_port):
        codes = {event.text for event in line.events if re.fullmatch(r"[-\d.]+", event.text)}
        if codes & taken or (len(lines) > 1 and not line.is_port):
            is_wire = len(codes) == 1 and "marker" not in line.name.lower()
            names = {code: line.name if is_wire else f"{line.name}/{code}" for code in codes}
            events += [replace(e, text=names.get(e.text, e.text)) for e in line.events]
        else:
            events += line.events
            taken |= codes
    return events


def _runs(pieces: Iterable[Array]) -> tuple[NDArray[np.int64], Floats]:
    """The samples at which a value starts, with the end; and the values."""
    edges, codes = [], [np.empty(0)]
    position, previous = 0, np.nan
    for piece in pieces:
        values = np.nan_to_num(piece.astype(np.float64), posinf=0, neginf=0)
        steps = np.flatnonzero(np.diff(values, prepend=previous))
        edges.append(steps + position)
        codes.append(values[steps])
        position, previous = position + len(values), values[-1]
    return np.concatenate([*edges, [position]]).astype(np.int64), np.concatenate(codes)


def _is_analogue(edges: Array, codes: Floats) -> bool:
    """Codes hold still. A voltage changes at every sample, or flickers about its resting level."""
    if len(codes) < 50:
        return False
    lengths = np.diff(edges)
    brief = lengths == 1
    if np.mean(brief[:-2] & brief[1:-1] & brief[2:]) > 0.3 and len(np.unique(codes)) > 2:
        return True
    away = codes - _commonest(lengths, codes)
    near = np.abs(away) < 0.02 * np.ptp(codes)
    return bool(min(np.sum(near & (away > 0)), np.sum(near & (away < 0))) > len(codes) / 10)


def _commonest(lengths: Array, codes: Array) -> float:
    values, which = np.unique(codes, return_inverse=True)
    return float(values[np.bincount(which, lengths).argmax()])


def _pulses(volts: Floats) -> Floats:
    """Codes for an analogue line: 0 at rest, and 1, 2... in pulses of each height, lowest first."""
    noise = 1.05 * np.median(np.abs(np.diff(volts)))  # the SD, were it Gaussian
    away = volts - np.median(volts)
    away *= 1 if away.max() >= -away.min() else -1
    codes = np.zeros(len(volts))
    least = max(_NOISE_SDS * noise, 0.15 * away.max())
    if np.mean(np.abs(away) < least / 2) < 0.4:  # it wanders, and rests nowhere
        return codes
    # A pulse ends only at half the level that began it, and is timed at half its own height.
    spans = [(a, b) for a, b in true_spans(away > least / 2) if away[a:b].max() > least]
    heights = np.array([away[a:b].max() for a, b in spans])
    ordered = np.sort(heights)
    steps = ordered[1:][np.diff(ordered) > np.maximum(_NOISE_SDS * noise, 0.2 * ordered[1:])]
    for (start, stop), height in zip(spans, heights, strict=True):
        high = start + np.flatnonzero(away[start:stop] >= height / 2)
        codes[high[0] : high[-1] + 1] = 1 + np.searchsorted(steps, height, side="right")
    return codes


def _settled(edges: Array, bits: Array, most: float) -> tuple[Array, Array]:
    """Without the brief codes that a port shows on its way from one code to the next."""
    edges, keep = edges.copy(), np.ones(len(bits), bool)
    for first, after in true_spans(np.diff(edges) <= most):
        if first and after < len(bits):
            changing = bits[first - 1] ^ bits[after]
            if not ((bits[first:after] ^ bits[after]) & ~changing).any():
                keep[first:after], edges[after] = False, edges[first]
    return edges[np.r_[keep, True]], bits[keep]


def _from_idle(lengths_s: Floats, bits: Array) -> Array:
    """Codes counted from the level that the line rests at, if that is not 0."""
    if len(bits) < 3:
        return bits
    idle = int(_commonest(lengths_s, bits))
    resting = bits == idle
    codes, returns = bits[~resting], resting[1:][~resting[:-1]]
    is_wiring = idle < 0 or idle >= 15  # a smaller one may be the code of a state, such as rest
    if (
        (is_wiring or np.median(lengths_s[~resting]) <= _BRIEF_S)
        and len(returns) > 1
        and min(returns.mean(), lengths_s[resting].sum() / lengths_s.sum()) > 0.7
    ):
        # Unplugged inputs stay high beside the code, and some lines signal by going low.
        is_simpler = np.bitwise_count(codes ^ idle).sum() < np.bitwise_count(codes).sum()
        if (is_wiring and is_simpler and idle > 0) or not codes.any():
            return bits ^ idle
        return np.where(resting, 0, bits)
    unplugged = np.bitwise_and.reduce(bits) & 0xFF00
    return bits ^ unplugged if np.bitwise_count(unplugged) > 4 else bits
