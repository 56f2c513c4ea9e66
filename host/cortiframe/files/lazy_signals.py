"""Signals whose samples stay where they are until they are read."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Counts, Floats, Span
from cortiframe.files.channels import Selection, select
from cortiframe.signals import DEFAULT_UV_PER_COUNT, Annotation, Signal

Read = Callable[[int, int], Floats]

PIECE_VALUES = 2**20  # values handled at once, which bounds the memory used


def pieces(start: int, stop: int, width: int) -> Iterator[Span]:
    """Cut rows `start` to `stop`, of `width` values each, into pieces of bounded size."""
    step = max(PIECE_VALUES // width, 1)
    return ((first, min(first + step, stop)) for first in range(start, stop, step))


def step_for(peak_uv: float) -> float:
    """The default count, doubled as often as values up to `peak_uv` need to fit 24 bits."""
    return DEFAULT_UV_PER_COUNT * 2.0 ** math.ceil(
        math.log2(max(peak_uv / DEFAULT_UV_PER_COUNT / 2**23, 1))
    )


class LazySignal(Signal):
    """A signal whose µV come from a function, which is never asked for an empty range."""

    reopen: Callable[..., Signal] | None = None  #: the same source, with other `channels`
    is_chosen = False  #: the user named its channels

    def __init__(self, read: Read, **facts: Any) -> None:
        super().__init__(**facts)
        self._read = read

    def read_uv(self, start: int, stop: int) -> Floats:
        stop = min(stop, self.n_samples)
        return self._read(start, stop) if stop > start else np.empty((0, self.n_channels))

    def drop_start(self, count: int) -> None:
        """Make a gap of the first samples, filled with the one after them."""
        read, first = self._read, self._read(count, count + 1)
        self._read = lambda start, stop: np.where(
            np.arange(start, stop)[:, None] < count, first, read(start, stop)
        )
        self.gaps = merge_spans([(0, count), *self.gaps])


class Timeline:
    """Where stored rows lie on the sample clock, when some samples were never stored.

    `breaks` lists (stored row, samples missing before it) in order.
    """

    def __init__(self, n_rows: int, breaks: Sequence[tuple[int, int]] = ()) -> None:
        self._rows, self._samples = [0], [0]
        self.gaps: list[Span] = []
        for row, missing in breaks:
            reached = self._samples[-1] + row - self._rows[-1]
            self.gaps.append((reached, reached + missing))
            self._rows.append(row)
            self._samples.append(reached + missing)
        self._ends = [*self._rows[1:], n_rows]
        self.n_samples = self.sample_of(n_rows)

    def sample_of(self, row: int) -> int:
        run = bisect_right(self._rows, row) - 1
        return self._samples[run] + row - self._rows[run]

    def spans(self, rows: Sequence[Span]) -> list[Span]:
        """The samples that these runs of stored rows cover."""
        return [(self.sample_of(start), self.sample_of(stop - 1) + 1) for start, stop in rows]

    def place(self, events: Sequence[Annotation], rate_hz: float) -> list[Annotation]:
        """Move events that were timed by stored rows to the sample clock."""
        rows = (int(event.onset_s * rate_hz + 1e-6) for event in events)
        return [
            replace(event, onset_s=event.onset_s + (self.sample_of(row) - row) / rate_hz)
            for event, row in zip(events, rows, strict=True)
        ]

    def reader(self, read_rows: Read) -> Read:
        """Read by sample. A gap repeats the row before it."""
        if not self.gaps:
            return read_rows
        first_rows, first_samples, ends = map(np.array, (self._rows, self._samples, self._ends))

        def read(start: int, stop: int) -> Floats:
            samples = np.arange(start, stop)
            run = np.searchsorted(first_samples, samples, side="right") - 1
            rows = np.minimum(first_rows[run] + samples - first_samples[run], ends[run] - 1)
            return read_rows(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]

        return read


class _Picked(Signal):
    def __init__(self, source: Signal, columns: list[int]) -> None:
        super().__init__(
            channel_names=[source.channel_names[i] for i in columns],
            rate_hz=source.rate_hz,
            n_samples=source.n_samples,
            annotations=source.annotations,
            gaps=source.gaps,
            uv_per_count=source.uv_per_count,
        )
        self._source, self._columns = source, columns
        self.skipped = merge_spans(source.skipped)
        self.left_out = dict(source.left_out)
        self.notes = list(source.notes)
        self.metadata = dict(source.metadata)
        if source.skew_s is not None:
            self.skew_s = source.skew_s[columns]
        if source.positions_mm is not None:
            self.positions_mm = np.asarray(source.positions_mm)[columns]

    def read_uv(self, start: int, stop: int) -> Floats:
        return self._source.read_uv(start, stop).take(self._columns, axis=1)

    def read_counts(self, start: int, stop: int) -> Counts:
        return self._source.read_counts(start, stop).take(self._columns, axis=1)


def pick(signal: Signal, channels: Selection | None) -> Signal:
    """Choose some of a signal's channels, without reading or copying samples.

    Parameters
    ----------
    signal : Signal
        The signal to choose from.
    channels : str, sequence of str or None
        Names, or text such as ``"1-64"`` or ``"C3,Cz,C4"``, in which numbers count from 1. None
        keeps them all.

    Returns
    -------
    Signal
        Those channels in the order given, with the same counts, gaps, skipped spans, annotations
        and positions.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> from cortiframe.files import pick
    >>> pick(simulate(1), "E9,1-3").channel_names
    ('E9', 'E1', 'E2', 'E3')
    """
    everything = range(signal.n_channels)
    names = signal.channel_names
    columns = list(everything) if channels is None else select(names, channels, everything)
    return _Picked(signal, columns)
