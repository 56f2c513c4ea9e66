"""An LSL stream as the source of a run."""

from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from cortiframe.errors import CortiframeError
from cortiframe.files import channels as naming
from cortiframe.lsl.library import find_stream, load
from cortiframe.signals import DEFAULT_UV_PER_COUNT, default_names, to_counts
from cortiframe.streams import Block, Event, Source, StreamInfo
from cortiframe_protocol.messages import MISSED

_BRAIN_TYPES = ("", "eeg", "ecog", "seeg", "ieeg", "dbs", "lfp")
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL states units
_GAP_S = 0.25  # LSL has no sample counter, and smaller jumps in time are usually jitter
_SILENCE_S = 5.0


class LslSource(Source):
    """A Lab Streaming Layer stream as the `Source` of a run, which ends when the stream does.

    It has no outputs, so decisions are not acknowledged.

    Parameters
    ----------
    name : str
        The stream's name. Only this computer is searched, unless `allow_network` was called.
    channels : str or sequence of str, optional
        Names, or text such as ``"1-64"``; by default the channels that hold brain signals.
    unit : {"uV", "mV", "V"}, optional
        The unit of the samples, as for `open_signal`.
    timeout_s : float, default 5.0
        The longest to look for the stream, in s.

    Attributes
    ----------
    notes : list of str
        What the user should know about how the stream is read.
    """

    def __init__(
        self,
        name: str,
        *,
        channels: naming.Selection | None = None,
        unit: str | None = None,
        timeout_s: float = 5.0,
    ) -> None:
        self._lsl = lsl = load()
        if unit and not naming.uv_per_unit(unit):
            raise CortiframeError(f"{unit!r} is not a unit of voltage; use uV, mV or V")
        found = find_stream(name, timeout_s)
        if not found.nominal_srate() or found.channel_format() == lsl.cf_string:
            raise CortiframeError(f"the LSL stream {name!r} holds markers, not sampled signals")
        self._inlet = lsl.StreamInlet(found, max_buflen=60, recover=True)
        listed = _channels(self._inlet.info(timeout_s))
        try:
            naming.classify(listed, unit)
            self._columns, left_out = naming.choose(listed, channels)
            chosen = [listed[column] for column in self._columns]
            self.notes = naming.unit_notes(chosen, unit)
        except CortiframeError as error:
            raise CortiframeError(f"the LSL stream {name!r}: {error}") from error
        if left_out:
            self.notes.append(f"Left out: {naming.some(list(left_out))}.")
        self._scale = np.array([channel.uv_per_unit for channel in chosen])
        self._next = 0
        self._last_stamp: float | None = None
        self._heard_at = 0.0
        super().__init__(
            StreamInfo(
                name=f"the LSL stream {name}",
                channel_names=tuple(channel.name for channel in chosen),
                rate_hz=found.nominal_srate(),
                uv_per_count=DEFAULT_UV_PER_COUNT,
                sample_bytes=4,
            )
        )

    def start(self) -> None:
        self._inlet.open_stream(_SILENCE_S)
        self._heard_at = perf_counter()

    def read(self, timeout_s: float) -> list[Block | Event]:
        try:
            # A chunk would wait until it is full, so wait for one sample only.
            first, stamp = self._inlet.pull_sample(timeout_s)
            rest, stamps = self._inlet.pull_chunk(0.0) if first else ([], [])
        except self._lsl.util.LostError:
            first, self._heard_at = None, 0.0
        now = perf_counter()
        if first:
            self._heard_at = now
            items = self._cut(np.array([first, *rest], float), np.array([stamp, *stamps]))
            self.clock.observe(self._next - 1, now)
            return items
        if now - self._heard_at > _SILENCE_S and not self.done:
            self.done = True
            return [Event("disconnected", self._next, {"cause": "the LSL stream has ended"})]
        return []

    def close(self) -> None:
        self._inlet.close_stream()

    def _cut(self, values: np.ndarray, stamps: np.ndarray) -> list[Block | Event]:
        """Blocks, with a loss wherever the time stamps jump."""
        uv = values[:, self._columns] * self._scale
        flags = np.where(np.isfinite(uv).all(axis=1), 0, MISSED).astype(np.uint16)
        counts = to_counts(np.where(np.isfinite(uv), uv, 0), self.info.uv_per_count)
        steps = np.diff(stamps, prepend=self._last_stamp or stamps[0])
        self._last_stamp = stamps[-1]
        cuts = sorted({0, *np.flatnonzero(steps > _GAP_S).tolist(), len(stamps)})
        items: list[Block | Event] = []
        for start, stop in pairwise(cuts):
            if steps[start] > _GAP_S:
                lost = round(steps[start] * self.info.rate_hz) - 1
                cause = "the LSL time stamps jump; the length is by their clock"
                items.append(Event("lost", self._next, {"samples": lost, "cause": cause}))
                self._next += lost
            items.append(Block(self._next, counts[start:stop], flags[start:stop]))
            self._next += stop - start
        return items


def _channels(info: Any) -> list[naming.Channel]:
    count = info.channel_count()
    rows = []
    node = info.desc().child("channels").child("channel")
    for fallback in default_names(count):
        label, unit, kind = (node.child_value(key) for key in ("label", "unit", "type"))
        rows.append((label or fallback, _POWERS_OF_TEN.get(unit, unit), kind.lower()))
        node = node.next_sibling()
    names, units, kinds = zip(*rows, strict=True)
    listed = naming.named_channels(names, units)
    if any(kind in _BRAIN_TYPES for kind in kinds):
        for channel, kind in zip(listed, kinds, strict=True):
            if kind not in _BRAIN_TYPES:
                channel.aside = f"of the type {kind}"
    return listed
