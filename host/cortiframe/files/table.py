"""A signal from rows of numbers, whatever held them: text, arrays, XDF, NWB, MNE or Neo."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from cortiframe._core.spans import merge_spans, true_spans
from cortiframe._core.text import some
from cortiframe._core.types import Floats, Mask, Span
from cortiframe.errors import CortiframeError
from cortiframe.files import channel_kinds as kinds
from cortiframe.files import channels as ch
from cortiframe.files import levels
from cortiframe.files.column_values import set_aside_by_values
from cortiframe.files.headsets import headset_of
from cortiframe.files.lazy_signals import LazySignal, Read, Timeline, pieces
from cortiframe.files.timing import FLAGS, Clock, Timing, counter_stride, find_timing, flagged_rows
from cortiframe.files.triggers import Line, keep_apart, read_line

_LARGEST_VALUE = 1e15  # beyond this a value is damage, or a stand-in for "missing"
_STEPS_IN_SD = 32  # a count is at least this much finer than a typical channel's SD


class Table:
    """Rows in the source's own units, which may hold NaN.

    Columns that are `loose` may be anything, so their values are looked at too. Where the source
    stores integers, `peaks` gives the largest value of each column, and saves reading them all.
    """

    def __init__(
        self,
        read_rows: Read,
        n_rows: int,
        channels: list[ch.Channel],
        request: ch.Request,
        *,
        loose: bool = False,
        peaks: Floats | None = None,
    ) -> None:
        if not n_rows or not channels:
            raise CortiframeError("it holds no signals")
        self.read_rows, self.n_rows, self.channels = read_rows, n_rows, channels
        self._request, self._peaks = request, peaks
        self._probe = np.concatenate([read_rows(*span) for span in levels.probes(0, n_rows)])
        ch.classify(channels, request.unit, request.described)
        if request.stream and not any(channel.is_listed for channel in channels):
            for channel in channels:  # the stream was asked for, whatever it holds
                channel.aside = channel.aside if channel.aside in kinds.ROLES else None
        if loose:
            set_aside_by_values(channels, self._probe)

    def having(self, role: str) -> list[int]:
        return [i for i, channel in enumerate(self.channels) if channel.aside == role]

    def parts(self, index: int) -> Iterator[Floats]:
        """One column, in pieces."""
        return (self.read_rows(*span)[:, index].copy() for span in self._spans())

    def column(self, index: int) -> Floats:
        return np.concatenate(list(self.parts(index)))

    def clock(self, seconds: Mapping[str, float]) -> Clock | None:
        """The first column of times that runs forward. `seconds` gives the size of each unit."""
        clocks = [
            Clock(f"column {c.name}", self.column(i), seconds.get(c.unit.lower()))
            for i in self.having(kinds.CLOCK)
            if (c := self.channels[i])
        ]
        for whole, part in pairwise(clocks):  # Emotiv gives the milliseconds a column of their own
            if (whole.unit_s, part.unit_s) == (1, 1e-3) and part.times.max() < 1000:
                whole.times += part.times / 1000
        return max(clocks, key=lambda c: np.nansum(np.diff(c.times)) > 0, default=None)

    def timing(self, rate_hz: float | None, clock: Clock | None) -> Timing:
        """By a clock, and by the column that counts samples best, if one does."""
        counters = [
            self.column(i) for i in self.having(kinds.COUNTER) if counter_stride(self._probe[:, i])
        ]
        # A table's own row numbers never skip, so the device's counter is the one that does.
        counter = max(counters, key=lambda c: np.count_nonzero(np.diff(c) != 1), default=None)
        headset = headset_of([channel.name for channel in self.channels])
        return find_timing(rate_hz, clock, counter, headset.rates_hz if headset else ())

    def signal(
        self,
        timing: Timing,
        *,
        decode: Callable[[str, Iterator[Floats], float], Line] = read_line,
        markers: Sequence[Line] = (),
    ) -> LazySignal:
        """Choose channels, scale them, and make a gap of each row that lacks a value.

        `decode` reads a trigger column. `markers` are further events, on the sample clock.
        """
        if (rate_hz := timing.rate_hz) is None:
            raise CortiframeError("it states no sampling rate; give one with --rate HZ")
        timeline = Timeline(self.n_rows, timing.breaks)
        triggers = self.having(kinds.TRIGGER)
        lines = [decode(self.channels[i].name, self.parts(i), rate_hz) for i in triggers]
        for line in lines:
            line.events = timeline.place(line.events, rate_hz)
        counts, means, peaks = self._survey()
        self._set_aside_empty(counts)
        columns, left_out = ch.choose(self.channels, self._request.channels)
        chosen = [self.channels[i] for i in columns]
        scales = np.array([channel.uv_per_unit for channel in chosen])
        holes = self._holes(columns) if counts[columns].min() < self.n_rows else []
        flags = {role: self.column(i) for role in FLAGS for i in self.having(role)}
        flagged, flag_notes = flagged_rows(flags)
        read_rows = self.read_rows

        def read(start: int, stop: int) -> Floats:
            values = read_rows(start, stop).take(columns, axis=1)
            return (
                np.where(_present(values), values, means[columns]) if holes else values
            ) * scales

        signal = LazySignal(
            timeline.reader(read),
            channel_names=[channel.name for channel in chosen],
            rate_hz=rate_hz,
            n_samples=timeline.n_samples,
            annotations=keep_apart([*markers, *lines]),
            gaps=timeline.gaps + timeline.spans([*holes, *flagged]),
        )
        probe = self._probe[:, columns]
        usual = np.median(np.abs(np.where(_present(probe), probe, 0)), axis=0) * scales
        finest = levels.typical(levels.usual_sds(signal)) / _STEPS_IN_SD
        signal.uv_per_count = levels.count_step(peaks[columns] * scales, usual, finest)
        signal.left_out = left_out
        signal.notes = ch.unit_notes(chosen, self._request.unit)
        signal.notes += levels.size_notes(signal, levels.typical(scales))
        signal.notes += levels.saturation_notes(signal, peaks[columns] * scales)
        if holes:
            names = some([self.channels[i].name for i in columns if counts[i] < self.n_rows])
            if holes == [(0, self.n_rows)]:
                raise CortiframeError(f"every row lacks a value in {names}; use --channels")
            n_rows = sum(stop - start for start, stop in holes)
            signal.notes.append(f"{n_rows} rows lack a value in {names} and are gaps.")
        signal.notes += flag_notes + timing.notes
        signal.notes += [note for line in (*markers, *lines) for note in line.notes]
        return signal

    def _spans(self) -> list[Span]:
        return list(pieces(0, self.n_rows, len(self.channels)))

    def _survey(self) -> Floats:
        """Each column's number of values, their mean and their largest size."""
        counts, sums, peaks = np.zeros((3, len(self.channels)))
        if self._peaks is not None:
            return np.array([counts + self.n_rows, sums, self._peaks])
        for span in self._spans():
            rows = self.read_rows(*span)
            present = _present(rows)
            rows = np.where(present, rows, 0.0)
            counts += present.sum(axis=0)
            sums += rows.sum(axis=0)
            peaks = np.maximum(peaks, np.abs(rows).max(axis=0))
        return np.array([counts, sums / np.maximum(counts, 1), peaks])

    def _set_aside_empty(self, counts: Floats) -> None:
        pairs = list(zip(self.channels, counts, strict=True))
        fullest = max((count for channel, count in pairs if channel.is_listed), default=0)
        for channel, count in pairs:
            if not count:
                role = channel.aside if channel.aside in kinds.ROLES else None
                channel.unusable = channel.unusable or role or "holds no values"
            elif count < fullest / 2:
                channel.aside = channel.aside or "mostly empty"

    def _holes(self, columns: list[int]) -> list[Span]:
        holes = []
        for start, stop in self._spans():
            holes += true_spans(~_present(self.read_rows(start, stop)[:, columns]).all(1), start)
        return merge_spans(holes)


def _present(values: Floats) -> Mask:
    return np.abs(values) < _LARGEST_VALUE
