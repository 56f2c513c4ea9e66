"""Frames: spells in which a marker stays above its threshold."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cortiframe._core.spans import true_spans
from cortiframe._core.types import Array, Band
from cortiframe.analysis.inputs import Data
from cortiframe.analysis.state import State, state_variables
from cortiframe.errors import CortiframeError

Marker = Literal["he", "amplitude", "sdx"]

# What each marker follows, with its unit.
MARKERS = {"he": "He (µV²)", "amplitude": "SD of amplitude (µV)", "sdx": "1/SDx (ms/rad)"}
QUANTILE = 0.75
MIN_FRAME_MS = 10.0


@dataclass(frozen=True)
class Frame:
    """One frame.

    Attributes
    ----------
    onset_s, offset_s, peak_s : float
        When it began and ended, and when the marker peaked.
    he_peak : float
        He at that peak, in µV².
    carrier_hz : float
        The mean frequency over the frame.
    pattern : ndarray
        Each channel's power at that peak, z-scored across the channels.
    """

    onset_s: float
    offset_s: float
    peak_s: float
    he_peak: float
    carrier_hz: float
    pattern: Array


def marker_of(state: State, marker: Marker) -> Array:
    """The values that are high in a frame."""
    if marker == "he":
        return state.he
    if marker == "amplitude":
        return state.amplitude_sd
    if marker == "sdx":
        return 1000 / state.rate_hz / np.maximum(state.sdx, 1e-9)
    raise CortiframeError(f"unknown marker {marker!r}; choose {', '.join(MARKERS)}")


def spells_above(height: Array, threshold: float) -> list[tuple[int, int, int]]:
    """The (start, stop, peak) of each run of samples above the threshold."""
    spans = true_spans(height > threshold)
    return [(start, stop, start + int(np.argmax(height[start:stop]))) for start, stop in spans]


@dataclass(frozen=True)
class _Spell:
    start: int
    stop: int
    height: float
    turn: Array
    frame: Frame


class FrameTracker:
    """Finds frames segment by segment, joining those that span two segments."""

    def __init__(self, threshold: float, marker: Marker, min_ms: float) -> None:
        self.threshold, self.marker, self.min_ms = threshold, marker, min_ms
        self.count = 0
        self.seconds = 0.0
        self._open: _Spell | None = None

    def process(self, state: State, core: slice, first: int, *, last: bool) -> list[Frame]:
        """The frames that end within `core` of a state that starts at sample `first`."""
        height = marker_of(state, self.marker)
        spells = [self._open] if self._open else []
        counted = np.full_like(height, -np.inf)
        counted[core] = np.where(state.valid, height, -np.inf)[core]
        for start, stop, peak in spells_above(counted, self.threshold):
            peak_s = (first + peak) / state.rate_hz
            frame = Frame(0, 0, peak_s, float(state.he[peak]), 0, state.pattern[peak].copy())
            turn = state.turn[start:stop].sum()
            spell = _Spell(first + start, first + stop, height[peak], turn, frame)
            if spells and spells[-1].stop == spell.start:
                head = spells.pop()
                higher = max(head, spell, key=lambda one: one.height)
                spell = replace(higher, start=head.start, stop=spell.stop, turn=head.turn + turn)
            spells.append(spell)
        goes_on = spells and not last and spells[-1].stop == first + core.stop
        self._open = spells.pop() if goes_on else None
        frames = [
            replace(
                spell.frame,
                onset_s=spell.start / state.rate_hz,
                offset_s=spell.stop / state.rate_hz,
                carrier_hz=float(state.carrier_hz(spell.turn)),
            )
            for spell in spells
            if 1000 * (spell.stop - spell.start) >= self.min_ms * state.rate_hz
        ]
        self.count += len(frames)
        self.seconds += sum(frame.offset_s - frame.onset_s for frame in frames)
        return frames


def find_frames(
    data: Data,
    rate_hz: float | None = None,
    *,
    band: Band | None = None,
    marker: Marker = "he",
    threshold: float | None = None,
    quantile: float = QUANTILE,
    min_ms: float = MIN_FRAME_MS,
) -> list[Frame]:
    """Find the frames in one band: the spells in which a marker stays above a threshold.

    A quantile finds frames in any signal, so compare with a surrogate.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float, optional
        The edges of the pass band in Hz. Without it, `data` must be an analytic signal.
    marker : {"he", "amplitude", "sdx"}, default "he"
        What marks a frame: He in µV², the spatial SD of amplitude in µV, or 1/SDx in ms/rad.
    threshold : float, optional
        A fixed threshold in the marker's unit, in place of the quantile.
    quantile : float, default 0.75
        The quantile of the marker that becomes the threshold.
    min_ms : float, default 10.0
        The length of the shortest frame, in ms.

    Returns
    -------
    list of Frame
        Each with its `onset_s`, `offset_s`, `peak_s`, `he_peak`, `carrier_hz` and `pattern`.

    References
    ----------
    .. [1] Freeman, W. J. (2004). Derivation of EEG information from rates of change in order
       parameter and free energy dissipation. Annual International Conference of the IEEE EMBS.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> from cortiframe.analysis import find_frames
    >>> frame = find_frames(simulate(3), band=(12, 30))[0]
    >>> frame.onset_s <= frame.peak_s < frame.offset_s, frame.pattern.shape
    (True, (64,))
    """
    state = state_variables(data, rate_hz, band=band)
    if not 0 < quantile < 1:
        raise CortiframeError(f"the quantile must lie between 0 and 1, not at {quantile:g}")
    if not state.valid.any():
        return []
    if threshold is None:
        threshold = float(np.quantile(marker_of(state, marker)[state.valid], quantile))
    tracker = FrameTracker(threshold, marker, min_ms)
    return tracker.process(state, slice(0, len(state.he)), 0, last=True)
