"""A signal from rows of numbers, whatever held them: text, arrays, XDF or MNE."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cortiframe._core.spans import merge_spans, true_spans
from cortiframe._core.types import Floats, Span
from cortiframe.errors import CortiframeError
from cortiframe.files import channels as ch
from cortiframe.files.events import trigger_events
from cortiframe.files.lazy_signals import LazySignal, Read, Timeline, pieces, step_for
from cortiframe.signals import Signal

_LARGEST_VALUE = 1e15  # beyond this a value is damage, or a stand-in for "missing"


@dataclass
class Table:
    """Rows in the source's own units, which may hold NaN."""

    read_rows: Read
    n_rows: int
    channels: list[ch.Channel]

    def parts(self, index: int) -> Iterator[Floats]:
        """One column, in pieces."""
        return (self.read_rows(*span)[:, index].copy() for span in self._spans())

    def column(self, index: int) -> Floats:
        return np.concatenate(list(self.parts(index)))

    def _spans(self) -> list[Span]:
        return list(pieces(0, self.n_rows, len(self.channels)))

    def signal(
        self, request: ch.Request, rate_hz: float | None, breaks: Sequence[tuple[int, int]] = ()
    ) -> Signal:
        """Choose channels, scale them, and make a gap of each row that lacks a value."""
        if not self.n_rows or not self.channels:
            raise CortiframeError("it holds no signals")
        if rate_hz is None:
            raise CortiframeError("it states no sampling rate; give one with --rate HZ")
        timeline = Timeline(self.n_rows, breaks)
        annotations = []
        for index, channel in enumerate(self.channels):
            if channel.unusable == ch.TRIGGER:
                annotations += timeline.place(trigger_events(self.parts(index), rate_hz), rate_hz)
        counts, means, peaks = self._survey()
        usable = [i for i, channel in enumerate(self.channels) if not channel.unusable]
        fullest = max((counts[i] for i in usable if not self.channels[i].aside), default=0)
        for channel, count in ((self.channels[i], counts[i]) for i in usable):
            if not count:
                channel.unusable = "holds no values"
            elif count < fullest / 2:
                channel.aside = channel.aside or "mostly empty"
        ch.classify(self.channels, request.unit)
        columns, left_out = ch.choose(self.channels, request.channels)
        chosen = [self.channels[i] for i in columns]
        scales = np.array([channel.uv_per_unit for channel in chosen])
        holes = self._holes(columns) if counts[columns].min() < self.n_rows else []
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
            annotations=annotations,
            gaps=timeline.gaps
            + [(timeline.sample_of(a), timeline.sample_of(b - 1) + 1) for a, b in holes],
            uv_per_count=step_for(float((peaks[columns] * scales).max())),
        )
        signal.left_out = left_out
        signal.notes = ch.unit_notes(chosen, request.unit)
        if holes:
            names = ch.some([self.channels[i].name for i in columns if counts[i] < self.n_rows])
            if holes == [(0, self.n_rows)]:
                raise CortiframeError(f"every row lacks a value in {names}; use --channels")
            n_rows = sum(stop - start for start, stop in holes)
            signal.notes.append(f"{n_rows} rows lack a value in {names} and are gaps.")
        return signal

    def _survey(self) -> Floats:
        """Each column's number of values, their mean and their largest size."""
        counts, sums, peaks = np.zeros((3, len(self.channels)))
        for span in self._spans():
            rows = self.read_rows(*span)
            present = _present(rows)
            rows = np.where(present, rows, 0.0)
            counts += present.sum(axis=0)
            sums += rows.sum(axis=0)
            peaks = np.maximum(peaks, np.abs(rows).max(axis=0))
        return np.array([counts, sums / np.maximum(counts, 1), peaks])

    def _holes(self, columns: list[int]) -> list[Span]:
        holes = []
        for start, stop in self._spans():
            holes += true_spans(~_present(self.read_rows(start, stop)[:, columns]).all(1), start)
        return merge_spans(holes)


def _present(values: Floats) -> np.ndarray:
    return np.abs(values) < _LARGEST_VALUE
