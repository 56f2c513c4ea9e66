"""Stand-ins for measuring: known samples, a model that decides by the clock, and no device."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.types import Counts
from cortiframe.signals import ArraySignal, Signal
from cortiframe.streams import Block, Event, Source, StreamInfo


def known_signal(n_channels: int = 64, rate_hz: float = 500.0, seed: int = 0) -> ArraySignal:
    """Noise that puts every byte value on the wire. Played round, it repeats after a prime."""
    rng = np.random.default_rng(seed)
    return ArraySignal(rng.normal(0, 300, (4999, n_channels)), rate_hz)


class Metronome:
    """Stands in for a model: a decision every `every` samples, with the labels in turn.

    A decision labelled `stale` names a sample of half a second ago as its last.
    """

    bands = ()

    def __init__(self, every: int, labels: Sequence[str] = ("tick",)) -> None:
        self.labels = tuple(labels)
        self._every = every
        self._rate = 0.0

    def describe(self) -> dict[str, Any]:
        return {"method": "metronome", "labels": self.labels}

    def stream(self, *, rate_hz: float, **_: object) -> "Metronome":
        self._rate = rate_hz
        return self

    def process(self, counts: Counts, start: int) -> list[Decision]:
        decisions = []
        for sample in range(start + (-start - 1) % self._every, start + len(counts), self._every):
            label = self.labels[sample // self._every % len(self.labels)]
            last = max(0, sample - round(self._rate / 2)) if label == "stale" else sample
            decisions.append(Decision(last, last, label, 1.0, self._rate))
        return decisions


class Playback(Source):
    """Feeds a signal to a `Rig` with no device between, round and round, as fast as it is read."""

    def __init__(self, signal: Signal, *, block_scans: int = 4) -> None:
        super().__init__(
            StreamInfo(
                name="playback",
                channel_names=signal.channel_names,
                rate_hz=signal.rate_hz,
                uv_per_count=signal.uv_per_count,
                sample_bytes=3,
            )
        )
        self._counts = np.clip(signal.read_counts(0, signal.n_samples), -(2**23), 2**23 - 1)
        self._flags = np.zeros(block_scans, np.uint16)
        self._next = 0

    def start(self) -> None:
        self._next = 0

    def read(self, timeout_s: float) -> list[Block | Event]:
        if self.done:
            return []
        first = self._next % len(self._counts)
        counts = self._counts[first : first + len(self._flags)]
        block = Block(self._next, counts, self._flags[: len(counts)])
        self._next = block.stop
        return [block]

    def close(self) -> None:
        self.stop()
