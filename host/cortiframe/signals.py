"""What every file, recording and simulation looks like to the rest of the library."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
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
    """A labelled stretch of time.

    Parameters
    ----------
    onset_s : float
        The time from the signal's first sample, in s.
    duration_s : float
        The length in s, which is 0 for an instant.
    text : str
        The label. One that starts with ``BAD`` marks data to keep out of any analysis.
    """

    onset_s: float
    duration_s: float
    text: str


def to_counts(uv: ArrayLike, uv_per_count: float) -> Counts:
    """Round µV to the nearest count, saturating at the ends of int32."""
    counts = np.rint(np.asarray(uv) / uv_per_count)
    return np.ascontiguousarray(np.clip(counts, -(2**31), 2**31 - 1), dtype=np.int32)


class Signal(ABC):
    """Channels sampled on one clock, read in pieces shaped (scans, channels).

    A scan is one sample of every channel. Scan ``i`` lies at ``i / rate_hz`` seconds, also after a
    gap. Values are always finite: a gap reads as filler, so honour `gaps`. A subclass needs only
    `read_uv`.

    Parameters
    ----------
    channel_names : sequence of str
        A name for each channel.
    rate_hz : float
        The sampling rate, in Hz.
    n_samples : int
        The number of scans, with those in gaps.
    annotations : iterable of Annotation, optional
        Labelled times, which are kept in order of onset.
    gaps : iterable of (int, int), optional
        The start and stop of each run of samples that were lost or never taken.
    uv_per_count : float, optional
        The µV in one count of `read_counts`; by default 0.0224, the ADS1299's step at gain 24.

    Attributes
    ----------
    n_channels : int
        The number of channels.
    duration_s : float
        The length, in s.
    skipped : list of (int, int)
        Runs of real samples that the live path passed over: blanked, or recovered too late.
    positions_mm : ndarray, shape (channels, 2 or 3), or None
        Where the electrodes lie, in mm, if the source states it.
    skew_s : ndarray, shape (channels,), or None
        How long after its scan's time each channel was sampled, in s, if they took turns.
    path : Path or None
        The file that it was opened from, if any.
    left_out : dict of str to str
        Channels of the source that are not here, each with the reason.
    notes : list of str
        What the user should know about how the source was read.
    metadata : dict
        JSON-ready facts about the source: its format, start time, settings and versions.
    """

    path: Path | None = None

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
        self.gaps = merge_spans(gaps)
        self.skipped: list[Span] = []
        self.positions_mm: Floats | None = None
        self.skew_s: Floats | None = None
        self.left_out: dict[str, str] = {}
        self.notes: list[str] = []
        self.metadata: dict[str, Any] = {}

    @property
    def n_channels(self) -> int:
        return len(self.channel_names)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    @abstractmethod
    def read_uv(self, start: int, stop: int) -> Floats:
        """Read samples as voltages.

        Parameters
        ----------
        start, stop : int
            The first scan and the one after the last, with ``0 <= start <= stop <= n_samples``.

        Returns
        -------
        ndarray of float64, shape (stop - start, channels)
            The samples, in µV.
        """

    def read_counts(self, start: int, stop: int) -> Counts:
        """Read samples as the integers that the detector and the models take.

        Parameters
        ----------
        start, stop : int
            The first scan and the one after the last, with ``0 <= start <= stop <= n_samples``.

        Returns
        -------
        ndarray of int32, shape (stop - start, channels)
            The samples, in steps of `uv_per_count`.
        """
        return to_counts(self.read_uv(start, stop), self.uv_per_count)

    def blocks(self, max_scans: int = 4096) -> Iterator[tuple[int, Counts]]:
        """Read the whole signal as the live path gets it, without `gaps` and `skipped`.

        Parameters
        ----------
        max_scans : int, default 4096
            The most scans in one block.

        Yields
        ------
        start : int
            The index of the block's first scan.
        counts : ndarray of int32, shape (scans, channels)
            Its samples, in steps of `uv_per_count`.
        """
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
    """A `Signal` held in memory.

    Parameters
    ----------
    uv : array_like, shape (scans, channels)
        The samples, in µV. They must be finite. An array of float64 is not copied.
    rate_hz : float
        The sampling rate, in Hz.
    channel_names : sequence of str, optional
        A name for each channel; by default ``E1``, ``E2`` and so on.
    annotations : iterable of Annotation, optional
        Labelled times.
    gaps : iterable of (int, int), optional
        The start and stop of each run of samples that are only filler.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe import Annotation, ArraySignal
    >>> odour = Annotation(onset_s=0.5, duration_s=1.0, text="odour")
    >>> signal = ArraySignal(np.zeros((1000, 4)), 500, annotations=[odour], gaps=[(100, 150)])
    >>> signal
    <ArraySignal: 4 channels, 500 Hz, 2.0 s, 1 annotations>
    >>> [(start, len(counts)) for start, counts in signal.blocks()]
    [(0, 100), (150, 850)]
    """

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
