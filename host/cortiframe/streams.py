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
    """What a live source delivers.

    Parameters
    ----------
    name : str
        What to call the source in messages and recordings.
    channel_names : tuple of str
        A name for each channel.
    rate_hz : float
        The nominal sampling rate, in Hz.
    uv_per_count : float
        The µV in one count.
    sample_bytes : {2, 3, 4}
        How many bytes hold a count.
    n_outputs : int, default 0
        How many outputs can fire a stimulus.
    delay_s : float, default 0.0
        How far the samples lag the electrodes through the front end's own filter, in s.
    skew_s : tuple of float, optional
        How long after its scan's time each channel is sampled, in s, if they take turns.
    high_pass_hz : float, default 0.0
        The corner of the front end's first-order high-pass filter, in Hz, if it has one.
    uncertainty_s : float, default 0.0
        How much later than its flags a stimulus may show in the samples, in s, where the gate has
        a clock of its own. Blanking lasts that much longer.

    Attributes
    ----------
    n_channels : int
        The number of channels.
    """

    name: str
    channel_names: tuple[str, ...]
    rate_hz: float
    uv_per_count: float
    sample_bytes: int
    n_outputs: int = 0
    delay_s: float = 0.0
    skew_s: tuple[float, ...] = ()
    high_pass_hz: float = 0.0
    uncertainty_s: float = 0.0

    @property
    def n_channels(self) -> int:
        return len(self.channel_names)


class Block(NamedTuple):
    """Scans in a row. A scan is one sample of every channel.

    Parameters
    ----------
    start : int
        The index of the first scan.
    counts : ndarray of int32, shape (scans, channels)
        The samples, in steps of `StreamInfo.uv_per_count`.
    flags : ndarray of uint16, shape (scans,)
        Each scan's digital inputs (bits 0 to 7), outputs (8 to 11) and marks, as protocol/SPEC.md
        lists them. A source that has none gives zeros.

    Attributes
    ----------
    stop : int
        The index after the last scan.
    """

    start: int
    counts: Counts
    flags: NDArray[np.uint16]

    @property
    def stop(self) -> int:
        return self.start + len(self.flags)

    def between(self, start: int, stop: int) -> "Block":
        """Cut out a part, without copying it.

        Parameters
        ----------
        start, stop : int
            The first scan and the one after the last, counted as `Block.start` is.

        Returns
        -------
        Block
            The scans of this block in that range, which may be none.
        """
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
    """Something that happened at a sample.

    Parameters
    ----------
    kind : str
        Such as ``decision``, ``stimulus``, ``refused`` or ``lost``.
    sample : int
        The index of the scan at which it happened.
    detail : dict
        JSON-ready facts. docs/formats.md lists them for each kind.
    """

    kind: str
    sample: int
    detail: dict[str, Any]

    @property
    def span(self) -> Span:
        """The samples that a `lost`, `skipped`, `dropped` or `blind` event covers."""
        return self.sample, self.sample + self.detail["samples"]


@dataclass
class LinkHealth:
    """The state of a source, which the source keeps up to date.

    Parameters
    ----------
    connected : bool, default True
        Whether the device can be reached.
    armed : bool, default False
        Whether stimuli may pass its gate.
    sham : bool, default False
        Whether it was last armed in sham, in which no pin is driven.
    resent_samples : int, default 0
        The scans that went missing and came when asked for again.
    bad_frames : int, default 0
        The damaged messages, in both directions.
    overruns : int, default 0
        The scans that the device overwrote before it had sent them.
    reconnects : int, default 0
        How often the connection was made again.
    decisions_on_device : int, default 0
        The device's own count of the decisions that it got.
    device_heap_free : int, optional
        Its free memory in bytes, if it says.
    advice : list of str, optional
        What the user could do to improve the link.
    """

    connected: bool = True
    armed: bool = False
    sham: bool = False
    resent_samples: int = 0
    bad_frames: int = 0
    overruns: int = 0
    reconnects: int = 0
    decisions_on_device: int = 0
    device_heap_free: int | None = None
    advice: list[str] = field(default_factory=list)


class Source(ABC):
    """A live source of samples, counted from 0 at `start`.

    Each sample comes once, in a `Block` or within a ``lost`` event, but not always in order. A
    subclass needs `start`, `read` and `close`, and one with outputs also `arm`, `disarm`,
    `heartbeat` and `answer`.

    Parameters
    ----------
    info : StreamInfo
        What it delivers.

    Attributes
    ----------
    health : LinkHealth
        Its state.
    clock : SampleClock
        Relates sample indices to `time.perf_counter`. Tell it of each arrival with
        ``clock.observe(sample, time)``.
    done : bool
        Nothing more will come: the source has ended, or all is in after `stop`.
    gate_features : frozenset of str
        What its gate does beyond the basic `Limits`; by default nothing. With ``"timed"`` it obeys
        a stimulus's ``delay_ms``, ``exact`` and ``sham``, and with ``"dose"`` the limits'
        ``max_stimuli`` and ``max_per_minute``. A `Rig` never gives a delay or a single sham to a
        source without the first, and holds the dose itself in either case.
    packet_scans : int
        How many scans usually come at once; by default 1.
    round_trip_s : float
        The usual time of a message to its gate and back, in s; by default 0.
    transit_s : float
        The longest that a sample usually takes to reach the loop, in s, if that is more than a
        packet; by default 0. A model of phases then decides further ahead.
    """

    gate_features: frozenset[str] = frozenset()
    packet_scans = 1
    round_trip_s = transit_s = 0.0

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.health = LinkHealth()
        self.clock = SampleClock(info.rate_hz)
        self.done = False

    @abstractmethod
    def start(self) -> None:
        """Begin to take samples."""

    @abstractmethod
    def read(self, timeout_s: float) -> list[Block | Event]:
        """Take what has come since the last call.

        Parameters
        ----------
        timeout_s : float
            The longest to wait for anything, in s.

        Returns
        -------
        list of Block or Event
            The samples and events, which may be none.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the port or stream."""

    def stop(self) -> None:
        """Take no more samples. Keep calling `read` until `done`."""
        self.done = True

    def arm(self, limits: Limits, *, sham: bool = False) -> None:
        """Let stimuli fire.

        Parameters
        ----------
        limits : Limits
            What the device is to enforce. ``max_stimuli`` is what is left of the dose.
        sham : bool, default False
            Let stimuli pass the gate and be logged, but drive no pin.

        Raises
        ------
        CortiframeError
            If the source has no outputs.
        """
        raise CortiframeError(f"{self.info.name} has no outputs, so it cannot be armed")

    def disarm(self) -> None:
        """Let no more stimuli fire."""
        self.health.armed = False

    def heartbeat(self) -> None:  # noqa: B027
        """Say that the loop is alive."""

    def answer(  # noqa: B027
        self, number: int, decision: Decision, label_index: int, stimulus: Stimulus | None
    ) -> None:
        """Send a decision back to the device.

        Parameters
        ----------
        number : int
            The decision's number in this run, from 1.
        decision : Decision
            The decision, whose age the device checks.
        label_index : int
            The place of its label in `Model.labels`.
        stimulus : Stimulus or None
            What to fire, if anything. Its ``sham`` has been drawn, and is 0 or 1.
        """
