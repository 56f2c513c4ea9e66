"""The voltages and digital levels that the emulated board's inputs see."""

from collections.abc import Sequence

import numpy as np

from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.signals import Annotation, Signal
from cortiframe.simulation import Simulator
from cortiframe_hil.board.records import ANALOG_ZERO
from cortiframe_hil.faults import ONSET_S


class Electrodes:
    """Plays a simulator without end, or a signal round and round."""

    def __init__(
        self, source: Signal | Simulator, faults: dict[str, float], markers: Sequence[str]
    ) -> None:
        self.source = source
        self.position = 0
        self.planted: list[Annotation] = []
        self.keep_planted = False
        self._faults = faults
        self._n_channels = len(source.channel_names)
        for name in ("railed", "flat", "hum"):
            if faults.get(name, 1) > self._n_channels:
                raise CortiframeError(f"{name}: there are only {self._n_channels} electrodes")
        self._markers = [_spans(source, label) for label in markers]

    def seek(self, position: int) -> None:
        """Move on to a later sample, as time does while the board restarts."""
        if isinstance(self.source, Signal):
            self.position = position
        while self.position < position:
            self.take(min(position - self.position, 1024))

    def take(self, count: int) -> bytes:
        """The next scans, as the board reads them."""
        start = self.position
        self.position += count
        words = np.zeros((count, self._n_channels + 1), np.uint32)
        nanovolts = np.rint(self.microvolts(start, count) * 1000) + ANALOG_ZERO
        words[:, :-1] = np.clip(nanovolts, 0, 2**32 - 1)
        for line, edges in enumerate(self._markers):
            inside = np.searchsorted(edges, np.arange(start, start + count), side="right") % 2
            words[:, -1] |= inside.astype(np.uint32) << line
        return words.tobytes()

    def microvolts(self, start: int, count: int) -> Floats:
        """The source with the electrode faults. A simulator can only go on from where it is."""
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
            frames = source.take_frames()
            if self.keep_planted:
                self.planted += frames
        seconds = np.arange(start, start + count) / source.rate_hz
        struck = seconds >= ONSET_S
        if "hum" in self._faults:
            hum = 2000 * np.sin(2 * np.pi * max(MAINS_HZ) * seconds[struck])
            uv[struck, int(self._faults["hum"]) - 1] += hum
        for name, level in (("flat", 0.0), ("railed", 1e6)):
            if name in self._faults:
                uv[struck, int(self._faults[name]) - 1] = level
        return uv


def _spans(source: Signal | Simulator, label: str) -> list[int]:
    """The samples at which a marker line rises and falls, in turn."""
    spans = []
    for mark in source.annotations if isinstance(source, Signal) else ():
        if mark.text == label:
            start = round(mark.onset_s * source.rate_hz)
            spans.append((start, start + max(1, round(mark.duration_s * source.rate_hz))))
    if not spans:
        raise CortiframeError(f"the source has no annotation {label!r} to play as a marker")
    return [edge for span in merge_spans(spans) for edge in span]
