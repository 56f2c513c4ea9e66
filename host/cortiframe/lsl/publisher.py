"""Publishes a run's samples and events, timed by the device's clock."""

import time
import uuid

import numpy as np

from cortiframe.loop import Listener, Rig
from cortiframe.loop.reordering import InOrder
from cortiframe.lsl.library import load
from cortiframe.recording.annotations import event_text
from cortiframe.streams import Block, Event
from cortiframe_protocol.messages import MISSED

_DRAIN_S = 0.3  # closing an outlet drops what it has not sent


class LslPublisher(Listener):
    """A `Listener` that publishes a run on Lab Streaming Layer, timed by the device's clock.

    Parameters
    ----------
    name : str, default "cortiframe"
        The name of the stream of samples, which are µV as doubles, exactly as recorded. Events go
        to a second stream, with ``-markers`` after the name.
    wait_s : float, default 0.0
        Hold the run's start for up to this many seconds, until an inlet connects. An inlet gets
        only what is pushed after that.
    """

    def __init__(self, name: str = "cortiframe", *, wait_s: float = 0.0) -> None:
        self._lsl = load()
        self._name = name
        self._wait_s = wait_s
        self._order = InOrder()
        self._last_time = 0.0
        self._inputs = 0
        self._early: list[tuple[str, int]] = []

    def on_start(self, rig: Rig) -> None:
        lsl, info, uid = self._lsl, rig.info, uuid.uuid4().hex
        self._info, self._clock = info, rig.source.clock
        self._clock_offset = lsl.local_clock() - time.perf_counter()
        samples = lsl.StreamInfo(self._name, "EEG", info.n_channels, info.rate_hz, "double64", uid)
        samples.set_channel_labels(list(info.channel_names))
        samples.set_channel_types("EEG")
        samples.set_channel_units("microvolts")
        markers = lsl.StreamInfo(f"{self._name}-markers", "Markers", 1, 0, "string", uid + "-m")
        self._samples = lsl.StreamOutlet(samples, max_buffered=60)
        self._markers = lsl.StreamOutlet(markers)
        give_up = time.monotonic() + self._wait_s
        while time.monotonic() < give_up and not rig.status()["stopped_by"]:
            if self._samples.wait_for_consumers(0.1):
                break

    def on_block(self, block: Block) -> None:
        self._push(self._order.add(block))

    def on_event(self, event: Event) -> None:
        kind, sample, detail = event
        if kind == "decision":
            self._mark(f"frame/{detail['label']}", sample)
            self._mark(f"decision/{detail['label']}", detail["decided_sample"])
        elif kind in ("lost", "dropped"):
            self._mark("BAD_gap", sample)
            self._push(self._order.lose(*event.span))
        elif text := event_text(event):
            self._mark(text, sample)

    def on_stop(self) -> None:
        self._push(self._order.flush())
        if self._samples.have_consumers() or self._markers.have_consumers():
            time.sleep(_DRAIN_S)
        del self._samples, self._markers

    def _time(self, sample: int) -> float:
        return self._clock.time_of(sample) + self._clock_offset

    def _mark(self, text: str, sample: int) -> None:
        self._early.append((text, sample))
        while self._early and self._clock.running:  # there are no times before the first sample
            text, sample = self._early.pop(0)
            self._markers.push_sample([text], self._time(sample))

    def _push(self, blocks: list[Block]) -> None:
        for block in blocks:
            period = self._time(1) - self._time(0)
            # A new fit of the clock may step back a little; time stamps must not.
            first = max(self._time(block.start), self._last_time + period / 2)
            times = first + period * np.arange(len(block.flags))
            self._last_time = times[-1]
            taken = block.flags & MISSED == 0
            if taken.any():
                uv = block.counts[taken] * self._info.uv_per_count
                self._samples.push_chunk(uv, times[taken].tolist())
            for sample, flags in enumerate(block.flags.tolist(), block.start):
                if not flags & MISSED:
                    rising, self._inputs = flags & ~self._inputs & 0xFF, flags
                    for line in range(rising.bit_length()):
                        if rising >> line & 1:
                            self._mark(f"D{line}", sample)
