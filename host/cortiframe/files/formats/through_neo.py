"""What the readers that go through Neo share: one stream, with its stretches on one clock."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.types import Array, Floats
from cortiframe.errors import CortiframeError, require
from cortiframe.files.channels import Request, choose_stream, named_channels, uv_per_unit
from cortiframe.files.events import JOIN
from cortiframe.files.lazy_signals import LazySignal, Timeline, pieces
from cortiframe.files.table import Table
from cortiframe.files.timing import Timing
from cortiframe.files.triggers import Line
from cortiframe.signals import Annotation

Segment = tuple[int, int]  # Neo's block, and the segment in it


class Stretch(NamedTuple):
    """Rows of a segment that were sampled without a break."""

    segment: Segment
    first: int
    size: int
    start_s: float  #: on the clock of the segment's events


class NeoStream:
    """A reader's stream of brain signals, or the one that the user asked for."""

    def __init__(self, kind: str, source: str, request: Request, **options: Any) -> None:
        rawio = require("neo.rawio", "formats")
        self.reader = getattr(rawio, f"{kind}RawIO")(source, **options)
        self.reader.logger.disabled = True  # what it warns of becomes gaps and notes
        self.reader.parse_header()
        self._request = request
        streams = self.reader.header["signal_streams"]
        if not len(streams):
            raise CortiframeError("it holds no signals")
        self.names = [str(name) for name in streams["name"]]
        usual = max(range(len(streams)), key=self._rank)
        self.index, self.left_out = choose_stream(self.names, request.stream, usual)
        self.rate_hz = float(self.reader.get_signal_sampling_rate(self.index))
        blocks = range(self.reader.block_count())
        self.segments = [(b, s) for b in blocks for s in range(self.reader.segment_count(b))]
        self.stretches = [self.whole(segment) for segment in self.segments]

    def channels_of(self, index: int) -> Any:
        header = self.reader.header
        channels = header["signal_channels"]
        return channels[channels["stream_id"] == header["signal_streams"][index]["id"]]

    def whole(self, segment: Segment) -> Stretch:
        count = int(self.reader.get_signal_size(*segment, self.index))
        return Stretch(
            segment, 0, count, float(self.reader.get_signal_t_start(*segment, self.index))
        )

    def split(self, segment: Segment, numbers: Array) -> list[Stretch]:
        """A segment's stretches, from the number that the hardware gave each of its rows."""
        whole = self.whole(segment)
        count, cuts = min(whole.size, len(numbers)), []
        for start, stop in pieces(0, count - 1, 1):
            cuts += (np.flatnonzero(np.diff(numbers[start : stop + 1]) != 1) + start + 1).tolist()
        if not count or len(cuts) > count / 10:  # then they number no samples
            return [whole]
        return [
            Stretch(
                segment,
                a,
                b - a,
                whole.start_s + (int(numbers[a]) - int(numbers[0])) / self.rate_hz,
            )
            for a, b in pairwise([0, *cuts, whole.size])
        ]

    def timeline(self) -> Timeline:
        return Timeline(self._rows()[-1], self._breaks())

    def place(self, segment: Segment, times_s: Array) -> Floats:
        """Times on a segment's clock, as seconds from the first sample."""
        at = next(i for i, stretch in enumerate(self.stretches) if stretch.segment == segment)
        first_s = self.timeline().sample_of(self._rows()[at]) / self.rate_hz
        return np.asarray(times_s, np.float64) - self.stretches[at].start_s + first_s

    def events(self, named: Callable[[str, str], str]) -> list[Line]:
        """Neo's events. `named(channel, label)` gives each its text."""
        lines = []
        for at, name in enumerate(self.reader.header["event_channels"]["name"].tolist()):
            line = Line(name, [])
            for segment in dict.fromkeys(stretch.segment for stretch in self.stretches):
                stamps, lengths, labels = self.reader.get_event_timestamps(*segment, at)
                times_s = self.place(segment, self.reader.rescale_event_timestamp(stamps, "f8", at))
                lengths = np.zeros(len(stamps)) if lengths is None else lengths
                rows = zip(times_s.tolist(), lengths.tolist(), labels.tolist(), strict=True)
                line.events += [Annotation(t, d, named(name, str(text))) for t, d, text in rows]
            lines.append(line)
        return lines

    def signal(
        self, format_name: str, lines: Sequence[Line], sensors: Iterable[str] = ()
    ) -> LazySignal:
        """Channels whose names start with one of `sensors` are the board's analogue inputs."""
        facts, rows = self.channels_of(self.index), self._rows()
        channels = named_channels(facts["name"].tolist(), facts["units"].tolist())
        for channel in channels:
            if channel.name.startswith(tuple(sensors)):
                channel.kind = "analogue input"

        def read_rows(start: int, stop: int) -> Floats:
            parts = []
            for at in range(bisect_right(rows, start) - 1, bisect_right(rows, stop - 1)):
                stretch = self.stretches[at]
                first = stretch.first + max(start - rows[at], 0)
                last = stretch.first + min(stop - rows[at], stretch.size)
                parts.append(
                    self.reader.get_analogsignal_chunk(*stretch.segment, first, last, self.index)
                )
            return np.concatenate(parts) * facts["gain"] + facts["offset"]

        peaks = np.abs(facts["gain"]) * 2.0**15
        table = Table(read_rows, rows[-1], channels, self._request, peaks=peaks)
        signal = table.signal(Timing(self.rate_hz, self._breaks()), markers=lines)
        timeline = self.timeline()
        joins = [row for row, missing in self._steps() if missing < 0]
        signal.annotations += [
            Annotation(timeline.sample_of(row) / self.rate_hz, 1 / self.rate_hz, JOIN)
            for row in joins
        ]
        signal.annotations.sort()
        if joins:
            signal.notes.append(
                f"Its clock starts afresh, so {len(joins) + 1} parts were joined, at each {JOIN}."
            )
        signal.left_out |= self.left_out
        signal.metadata |= {"format": format_name, "stream": self.names[self.index]}
        return signal

    def _rank(self, index: int) -> tuple[bool, int, float]:
        """The most channels in µV; and of two such streams, the slower, which is the LFP."""
        channels = self.channels_of(index)
        is_brain = uv_per_unit(str(channels["units"][0])) == 1
        return is_brain, len(channels), -float(channels["sampling_rate"][0])

    def _rows(self) -> list[int]:
        """The row at which each stretch starts, and the end."""
        self.stretches = [stretch for stretch in self.stretches if stretch.size]
        return list(accumulate((stretch.size for stretch in self.stretches), initial=0))

    def _steps(self) -> list[tuple[int, int]]:
        """For each stretch but the first, its row and the samples that are missing before it."""
        rows = self._rows()[1:-1]
        return [
            (row, round((this.start_s - last.start_s) * self.rate_hz) - last.size)
            if this.segment[0] == last.segment[0]
            else (row, -1)
            for row, (last, this) in zip(rows, pairwise(self.stretches), strict=True)
        ]

    def _breaks(self) -> list[tuple[int, int]]:
        return [(row, missing) for row, missing in self._steps() if missing > 0]
