"""What a live source delivers, and what the loop asks of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.decisions import Decision
from cortiframe._core.sample_clock import SampleClock
from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe._core.types import Counts, Span
from cortiframe.errors import CortiframeError


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    name: str
    channel_names: tuple[str, ...]
    rate_hz: float
    uv_per_count: float
    sample_bytes: int  #: how many bytes hold a count: 2, 3 or 4
    n_outputs: int = 0

    @property
    def n_channels(self) -> int:
        return len(self.channel_names)


class Block(NamedTuple):
    """Scans in a row. `flags` has the digital lines and the marks of the wire protocol."""

    start: int
    counts: Counts
    flags: NDArray[np.uint16]

    @property
    def stop(self) -> int:
        return self.start + len(self.flags)

    def between(self, start: int, stop: int) -> "Block":
        """The part from sample `start` to `stop`, which may be empty."""
        first = max(start, self.start)
        part = slice(first - self.start, max(stop, first) - self.start)
        return Block(first, self.counts[part], self.flags[part])


def joined(blocks: list[Block]) -> Iterator[Block]:
    """Join blocks that follow one another."""
    blocks = sorted(blocks, key=lambda block: block.start)
    first = 0
    for i, block in enumerate(blocks, 1):
        if i == len(blocks) or blocks[i].start != block.stop:
            starts, counts, flags = zip(*blocks[first:i], strict=True)
            yield Block(starts[0], np.concatenate(counts), np.concatenate(flags))
            first = i


class Event(NamedTuple):
    """Something that happened at a sample. docs/formats.md lists the kinds and their details."""

    kind: str
    sample: int
    detail: dict[str, Any]

    @property
    def span(self) -> Span:
        """The samples that a `lost`, `skipped` or `dropped` event covers."""
        return self.sample, self.sample + self.detail["samples"]


@dataclass
class LinkHealth:
    connected: bool = True
    armed: bool = False
    sham: bool = False
    resent_samples: int = 0
    bad_frames: int = 0
    overruns: int = 0
    reconnects: int = 0
    decisions_on_device: int = 0  #: the device's own count
    device_heap_free: int | None = None
    advice: list[str] = field(default_factory=list)


class Source(ABC):
    """A live source of samples, counted from 0 at `start()`.

    Each sample comes once, in a `Block` or within a `lost` event, but not always in order.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.health = LinkHealth()
        self.clock = SampleClock(info.rate_hz)
        #: Nothing more will come: the source has ended, or all is in after `stop()`.
        self.done = False

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def read(self, timeout_s: float) -> list[Block | Event]:
        """What has come since the last call, waiting up to `timeout_s` for anything."""

    @abstractmethod
    def close(self) -> None: ...

    def stop(self) -> None:
        """Take no more samples. Keep calling `read` until `done`."""
        self.done = True

    def arm(self, limits: Limits, *, sham: bool = False) -> None:
        raise CortiframeError(f"{self.info.name} has no outputs, so it cannot be armed")

    def disarm(self) -> None:
        self.health.armed = False

    def heartbeat(self) -> None:  # noqa: B027
        """Say that the loop is alive."""

    def answer(  # noqa: B027
        self, number: int, decision: Decision, label_index: int, stimulus: Stimulus | None
    ) -> None:
        """Send back a decision. They are numbered from 1."""
