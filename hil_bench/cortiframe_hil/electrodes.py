"""The voltages and digital levels that the emulated board's inputs see."""

from collections.abc import Sequence

import numpy as np

from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Floats, Mask
from cortiframe._core.validation import check_gaps
from cortiframe.errors import CortiframeError
from cortiframe.signals import Annotation, Signal
from cortiframe.simulation import KiiCortex, Simulator
from cortiframe.simulation.streamed import Cortex
from cortiframe_hil.board.records import ANALOG_ZERO, OPEN_SHIFT
from cortiframe_hil.chip_effects import AHEAD, ChipEffects
from cortiframe_hil.faults import LEAD_OFF_S, ON_ELECTRODES, ONSET_S, REPEAT_S


class Electrodes:
    """Plays a cortex without end, or a signal round and round."""

    def __init__(
        self,
        source: Signal | Cortex,
        faults: dict[str, float],
        markers: Sequence[str],
        front_end: str = "ads1299",
        effects: Sequence[str] = (),
    ) -> None:
        if isinstance(source, Signal):
            check_gaps(source)
        self.source = source
        self.position = 0
        self.planted: list[Annotation] = []
        self.keep_planted = False
        self._faults = faults
        self._n_channels = len(source.channel_names)
        for name in (*ON_ELECTRODES, "lead-off"):
            if faults.get(name, 1) > self._n_channels:
                raise CortiframeError(f"{name}: there are only {self._n_channels} electrodes")
        # Played round and round, so that any stretch can be asked for again.
        self._noise = np.random.default_rng(0).normal(0, 60, (10_007, int(faults.get("noisy", 0))))
        self._markers = [(label, _edges(source, label)) for label in markers]
        self._front_end = front_end
        self._effects = None
        if effects:
            self._effects = ChipEffects(effects, front_end, self._n_channels, source.rate_hz)
            self._effects(self.microvolts(0, AHEAD))

    def seek(self, position: int) -> None:
        """Move on to a later sample, as time does while the board restarts."""
        if isinstance(self.source, Signal) and not self._effects:
            self.position = position
        while self.position < position:
            self.take(min(position - self.position, 1024))

    def take(self, count: int) -> bytes:
        """The next scans, as the board reads them."""
        start = self.position
        self.position += count
        words = np.zeros((count, self._n_channels + 1), np.uint32)
        if self._effects:
            uv = self._effects(self.microvolts(start + AHEAD, count))
        else:
            uv = self.microvolts(start, count)
        nanovolts = np.rint(uv * 1000) + ANALOG_ZERO
        words[:, :-1] = np.clip(nanovolts, 0, 2**32 - 1)
        for line, (label, edges) in enumerate(self._markers):
            if isinstance(self.source, KiiCortex):
                edges += _edges_of(self.source.trials(start, start + count), label, self.source)
            inside = np.searchsorted(edges, np.arange(start, start + count), side="right") % 2
            words[:, -1] |= inside.astype(np.uint32) << line
        words[self._is_off(start, count), -1] |= int(self._faults.get("lead-off", 0)) << OPEN_SHIFT
        return words.tobytes()

    def microvolts(self, start: int, count: int) -> Floats:
        """The source with the electrode faults. A cortex can only go on from where it is."""
        source = self.source
        if isinstance(source, Signal):
            pieces, at = [], start
            while at < start + count:
                first = at % source.n_samples
                stop = min(first + start + count - at, source.n_samples)
                pieces.append(source.read_uv(first, stop))
                at += stop - first
            uv = np.concatenate(pieces)
        else:
            uv = np.array(source.read(count))
            frames = source.take_frames() if isinstance(source, Simulator) else []
            if self.keep_planted:
                self.planted += frames
        seconds = np.arange(start, start + count) / source.rate_hz
        hum = 2000 * np.sin(2 * np.pi * max(MAINS_HZ) * seconds)
        if "hum" in self._faults:
            struck = self._struck("hum", seconds)
            uv[struck, int(self._faults["hum"]) - 1] += hum[struck]
        if "noisy" in self._faults:
            struck = self._struck("noisy", seconds)
            rows = (start + np.flatnonzero(struck)) % len(self._noise)
            uv[struck, : self._noise.shape[1]] += self._noise[rows]
        if "lead-off" in self._faults:  # an open input drifts to the rail, unless it is AC-coupled
            off = self._is_off(start, count)
            floating = hum[off] if self._front_end == "rhd2132" else 1e6
            uv[off, int(self._faults["lead-off"]) - 1] = floating
        for name, level in (("flat", 0.0), ("railed", 1e6)):
            if name in self._faults:
                uv[self._struck(name, seconds), int(self._faults[name]) - 1] = level
        return uv

    def _struck(self, name: str, seconds: Floats) -> Mask:
        """For good; or, with a period, for the first fifth of each after the first."""
        period = self._faults.get(name + "@")
        if period is None:
            return seconds >= ONSET_S
        return (seconds >= period) & (seconds % period < period / 5)

    def _is_off(self, start: int, count: int) -> Mask:
        since_s = np.arange(start, start + count) / self.source.rate_hz - ONSET_S
        return (since_s >= 0) & (since_s % REPEAT_S < LEAD_OFF_S)


def _edges(source: Signal | Cortex, label: str) -> list[int]:
    """The samples at which a marker line rises and falls. A cortex's are added as it is played."""
    if isinstance(source, KiiCortex) and label in source.sites:
        return []
    edges = _edges_of(source.annotations if isinstance(source, Signal) else (), label, source)
    if not edges:
        raise CortiframeError(f"the source has no annotation {label!r} to play as a marker")
    return edges


def _edges_of(marks: Sequence[Annotation], label: str, source: Signal | Cortex) -> list[int]:
    spans = []
    for mark in marks:
        if mark.text == label:
            start = round(mark.onset_s * source.rate_hz)
            spans.append((start, start + max(1, round(mark.duration_s * source.rate_hz))))
    return [edge for span in merge_spans(spans) for edge in span]
