"""What every file, recording and simulation looks like to the rest of the library."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.spans import merge_spans
from cortiframe._core.types import Counts, Floats, Span
from cortiframe.errors import CortiframeError

# The ADS1299's step at gain 24. Data that never were counts enter the integer path at this step.
DEFAULT_UV_PER_COUNT = 4.5e6 / 24 / 2**23


@dataclass(frozen=True, order=True)
class Annotation:
    """A labelled time. Text that starts with `BAD` marks data to keep out of any analysis."""

    onset_s: float
    duration_s: float
    text: str


def to_counts(uv: ArrayLike, uv_per_count: float) -> Counts:
    """Round µV to the nearest count, saturating at the ends of int32."""
    counts = np.rint(np.asarray(uv) / uv_per_count)
    return np.ascontiguousarray(np.clip(counts, -(2**31), 2**31 - 1), dtype=np.int32)


class Signal(ABC):
    """Channels sampled on one clock, read in pieces shaped (scans, channels).

    Sample `i` lies at `i / rate_hz` seconds, also after a gap. Values are always finite:
    a gap reads as filler, so honour `gaps`.
    """

    def __init__(
        self,
        *,
        channel_names: Sequence[str],
        rate_hz: float,
        n_samples: int,
        annotations: Iterable[Annotation] = (),
        gaps: Iterable[Span] = (),
        uv_per_count: float = DEFAULT_UV_PER_COUNT,
    ) -> None:
        self.channel_names = tuple(channel_names)
        self.rate_hz = float(rate_hz)
        self.n_samples = int(n_samples)
        self.annotations = sorted(annotations)
        self.uv_per_count = uv_per_count
        #: Samples that were lost or never taken.
        self.gaps = merge_spans(gaps)
        #: Real samples that the live path passed over: blanked, or recovered too late.
        self.skipped: list[Span] = []
        #: Electrode positions, (channels, 2 or 3), where the source states them.
        self.positions_mm: Floats | None = None
        #: Channels of the source that are not here, each with the reason.
        self.left_out: dict[str, str] = {}
        #: What the user should know about how the source was read.
        self.notes: list[str] = []
        #: JSON-ready facts about the source: its format, start time, settings and versions.
        self.metadata: dict[str, Any] = {}

    @property
    def n_channels(self) -> int:
        return len(self.channel_names)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    @abstractmethod
    def read_uv(self, start: int, stop: int) -> Floats:
        """Samples `start` to `stop` in µV, with 0 <= start <= stop <= n_samples."""

    def read_counts(self, start: int, stop: int) -> Counts:
        """The same samples as the integer path sees them."""
        return to_counts(self.read_uv(start, stop), self.uv_per_count)

    def blocks(self, max_scans: int = 4096) -> Iterator[tuple[int, Counts]]:
        """Yield (first sample, counts) as the live path gets them: no gaps, nothing skipped."""
        position = 0
        end = (self.n_samples, self.n_samples)
        for start, stop in [*merge_spans([*self.gaps, *self.skipped]), end]:
            start = min(start, self.n_samples)
            for first in range(position, start, max_scans):
                yield first, self.read_counts(first, min(first + max_scans, start))
            position = stop

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.n_channels} channels, {self.rate_hz:g} Hz, "
            f"{self.duration_s:.1f} s, {len(self.annotations)} annotations>"
        )


class ArraySignal(Signal):
    """A signal held in memory: `uv` is shaped (scans, channels)."""

    def __init__(
        self,
        uv: ArrayLike,
        rate_hz: float,
        *,
        channel_names: Sequence[str] | None = None,
        annotations: Iterable[Annotation] = (),
        gaps: Iterable[Span] = (),
    ) -> None:
        self.uv = np.asarray(uv, dtype=np.float64)
        if self.uv.ndim != 2:
            raise CortiframeError(f"expected (scans, channels), got shape {self.uv.shape}")
        if not np.isfinite(self.uv).all():
            raise CortiframeError("the samples hold NaN or infinity; fill them and list the gaps")
        n_samples, n_channels = self.uv.shape
        names = default_names(n_channels) if channel_names is None else channel_names
        if len(names) != n_channels:
            raise CortiframeError(f"{len(names)} channel names for {n_channels} channels")
        super().__init__(
            channel_names=names,
            rate_hz=rate_hz,
            n_samples=n_samples,
            annotations=annotations,
            gaps=gaps,
        )

    def read_uv(self, start: int, stop: int) -> Floats:
        return self.uv[start:stop]


def default_names(n_channels: int) -> list[str]:
    """Names for channels that come with none."""
    return [f"E{number}" for number in range(1, n_channels + 1)]
