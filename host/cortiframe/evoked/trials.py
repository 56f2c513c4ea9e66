"""Cutting trials out of a signal, one at a time, and rejecting those with artefacts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cortiframe._core.labels import Obstacles, check_label, label_spans, window_span
from cortiframe._core.spans import outside
from cortiframe._core.text import some
from cortiframe._core.types import Floats, Span
from cortiframe.errors import CortiframeError
from cortiframe.evoked.averages import correlations
from cortiframe.signals import Signal

Reject = float | Literal["auto"] | None

BASELINE_S = 0.2
MIN_TRIALS = 3
MAX_WINDOW_S = 30.0
_JITTER_S = 0.08
_ALIKE = 0.9  # the correlation, at the best shift, of a large trial that is a response


class Cutter:
    """Reads the stretch around a sample, less the mean of its baseline."""

    def __init__(self, signal: Signal, window: tuple[float, float], blank_ms: float = 0.0) -> None:
        start, end = window
        if not (-MAX_WINDOW_S <= start < end <= MAX_WINDOW_S and end > 0):
            raise CortiframeError(
                f"--window {start:g} {end:g} must have START < END, END above 0, "
                f"and both within {MAX_WINDOW_S:g} s of the onset"
            )
        if not 0 <= blank_ms < end * 1e3:
            raise CortiframeError(f"--blank {blank_ms:g} must be from 0 ms to the window's end")
        self.signal, rate_hz = signal, signal.rate_hz
        first, self.after = window_span(0, (start if start < 0 else -BASELINE_S, end), rate_hz)
        self.before = max(-first, 1)
        self.times_s = np.arange(-self.before, self.after) / rate_hz
        self._blank = math.ceil(blank_ms / 1e3 * rate_hz)
        # The columns in which a response is looked for.
        self.searched = slice(self.before + max(round(start * rate_hz), self._blank), None)
        if len(self.times_s[self.searched]) < 8:
            raise CortiframeError(f"--window {start:g} {end:g} holds under 8 samples; widen it")
        self._obstacles = Obstacles(signal, allow_skipped=True)

    def obstacle(self, onset: int) -> str | None:
        """Why there is no trial to cut here, if there is none."""
        return self._obstacles.within((onset - self.before, onset + self.after))

    def cut(self, onset: int, bridged: Sequence[Span] = ()) -> Floats:
        """Shaped (channels, samples). A straight line stands in for each span in `bridged`."""
        start, stop = onset - self.before, onset + self.after
        uv = self.signal.read_uv(start, stop).T.copy()
        if bridged and (kept := np.flatnonzero(outside(bridged, start, stop))).size:
            uv = np.array([np.interp(np.arange(len(row)), kept, row[kept]) for row in uv])
        if self._blank:
            first, last = self.before - 1, self.before + self._blank
            uv[:, first : last + 1] = np.linspace(uv[:, first], uv[:, last], last - first + 1).T
        uv -= uv[:, :1].copy()  # so that a flat channel is exactly 0
        return np.asarray(uv - uv[:, : self.before].mean(axis=1, keepdims=True))


@dataclass
class Trials:
    """The onsets of one label, as samples."""

    label: str
    onsets: list[int]  # all of them, in order
    rejected: dict[int, str] = field(default_factory=dict)  # onset -> why
    controls: list[int] = field(default_factory=list)  # onsets of trials that end at a stimulus

    @property
    def kept(self) -> list[int]:
        return [onset for onset in self.onsets if onset not in self.rejected]


def find_trials(cutter: Cutter, label: str, reject: Reject) -> Trials:
    """A label's trials and their pre-stimulus controls, both screened by the same limits."""
    signal = cutter.signal
    if reject not in ("auto", None) and not (isinstance(reject, int | float) and reject > 0):
        raise CortiframeError(f"--reject {reject} must be auto, off or a range in µV above 0")
    check_label([signal], label)
    trials = Trials(label, sorted({onset for onset, _ in label_spans(signal, label)}))
    trials.rejected = {onset: why for onset in trials.onsets if (why := cutter.obstacle(onset))}
    _check_enough(trials)
    ranges = np.array([np.ptp(cutter.cut(onset), axis=1) for onset in trials.kept])
    limits = _limits(ranges, reject)
    over = {o: row for o, row in zip(trials.kept, ranges, strict=True) if (row > limits).any()}
    if reject == "auto" and over:
        over = _unlike_the_response(cutter, trials.kept, over, limits)
    for onset, row in over.items():
        worst = int(np.argmax(row / limits))
        trials.rejected[onset] = (
            f"{row[worst]:.0f} µV peak to peak on {signal.channel_names[worst]}"
        )
    _check_enough(trials)
    trials.controls = [
        early
        for early in (onset - cutter.after for onset in trials.kept)
        if not cutter.obstacle(early) and (np.ptp(cutter.cut(early), axis=1) <= limits).all()
    ]
    if len(trials.controls) < 2:
        raise CortiframeError(
            f"{label!r} lacks 2 clean stretches of {len(cutter.times_s) / signal.rate_hz:.3g} s "
            "before its onsets, to serve as controls; shorten --window"
        )
    return trials


def _limits(ranges: Floats, reject: Reject) -> Floats:
    """Each channel's limit: three times its median range, and six robust SDs above it."""
    if reject != "auto":
        return np.full(ranges.shape[1], np.inf if reject is None else float(reject))
    median = np.median(ranges, axis=0)
    spread = 1.4826 * np.median(np.abs(ranges - median), axis=0)
    return np.where(median > 0, np.maximum(3 * median, median + 6 * spread), np.inf)


def _unlike_the_response(
    cutter: Cutter, onsets: list[int], over: dict[int, Floats], limits: Floats
) -> dict[int, Floats]:
    """The first responses of a habituating series are large, but have the others' shape."""
    total = np.zeros((len(limits), len(cutter.times_s)))
    for onset in onsets:
        if onset not in over:
            total += cutter.cut(onset)
    shifts = np.rint(np.linspace(-_JITTER_S, _JITTER_S, 17) * cutter.signal.rate_hz).astype(int)

    def alike(onset: int, large: np.ndarray) -> bool:
        trial = cutter.cut(onset)[large]
        r = [correlations(np.roll(trial, shift, axis=1), total[large]) for shift in shifts]
        return bool((np.max(r, axis=0) > _ALIKE).all())

    return {
        onset: row
        for onset, row in over.items()
        if (row > 3 * limits).any() or not alike(onset, row > limits)
    }


def _check_enough(trials: Trials) -> None:
    if len(trials.kept) < MIN_TRIALS:
        reasons = some(list(dict.fromkeys(trials.rejected.values())), 2)
        cure = f" ({reasons}); change --window, --reject or --channels" if reasons else ""
        raise CortiframeError(
            f"{trials.label!r} has {len(trials.kept)} usable trials of {len(trials.onsets)}, "
            f"and an average needs {MIN_TRIALS}{cure}"
        )
