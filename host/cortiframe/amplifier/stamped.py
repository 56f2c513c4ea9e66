"""What the sources share that get rows of numbers from another library."""

from collections.abc import Iterable, Sequence
from time import perf_counter

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.amplifier.numbering import Numbering
from cortiframe.errors import CortiframeError
from cortiframe.files import channels as naming
from cortiframe.signals import DEFAULT_UV_PER_COUNT, to_counts
from cortiframe.streams import Block, Event, Source, StreamInfo
from cortiframe_protocol.messages import MISSED


class StampedSource(Source):
    """`listed` describes the rows' first columns. A subclass reads through `_deliver`."""

    def __init__(
        self,
        name: str,
        rate_hz: float,
        listed: Sequence[naming.Channel],
        numbering: Numbering,
        channels: naming.Selection | None,
        unit: str | None,
    ) -> None:
        try:
            naming.classify(listed, unit)
            self._columns, left_out = naming.choose(listed, channels)
            chosen = [listed[column] for column in self._columns]
            self.notes = naming.unit_notes(chosen, unit)
        except CortiframeError as error:
            raise CortiframeError(f"{name}: {error}") from error
        if left_out:
            self.notes.append(f"Left out: {naming.some(list(left_out))}.")
        self._scale = np.array([channel.uv_per_unit for channel in chosen])
        self._numbering = numbering
        self._ending = False
        super().__init__(
            StreamInfo(
                name=name,
                channel_names=tuple(channel.name for channel in chosen),
                rate_hz=rate_hz,
                uv_per_count=DEFAULT_UV_PER_COUNT,
                sample_bytes=4,
            )
        )

    def stop(self) -> None:
        self._ending = True

    def _deliver(self, rows: Floats, *, last: bool = False) -> list[Block | Event]:
        """Blocks, losses and markers. It may be given no rows, and may hold some back a while."""
        now, ending = perf_counter(), self._ending
        items: list[Block | Event] = []
        for item in self._numbering.add(rows, now, last=last or ending):
            if isinstance(item, Event):
                items.append(item)
                continue
            start, run = item
            uv = run[:, self._columns] * self._scale
            flags = np.where(np.isfinite(uv).all(axis=1), 0, MISSED).astype(np.uint16)
            counts = to_counts(np.where(np.isfinite(uv), uv, 0), self.info.uv_per_count)
            items += [Block(start, counts, flags), *self._markers(start, run)]
        if items:
            self.clock.observe(self._numbering.next - 1, now)
        self.done = ending
        return items

    def _markers(self, start: int, rows: Floats) -> Iterable[Event]:
        """Those that go with these rows, of which the first has the index `start`."""
        raise NotImplementedError
