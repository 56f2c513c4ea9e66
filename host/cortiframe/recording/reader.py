"""Opens a recording, whole or not, keeping every sound chunk."""

import json
from array import array
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.outputs import RECORDING_MAGIC, is_recording
from cortiframe._core.spans import merge_spans, true_spans
from cortiframe._core.types import Counts, Floats, PathLike, Span
from cortiframe.errors import CortiframeError
from cortiframe.recording import chunks
from cortiframe.recording.annotations import annotate
from cortiframe.signals import Signal
from cortiframe.streams import Block, Event
from cortiframe_protocol.messages import BAD_CHIP, MISSED

if TYPE_CHECKING:
    from cortiframe.classification.model import Model


class Recording(Signal):
    """A recording on disk, as a `Signal`. A gap reads as the last value before it.

    Parameters
    ----------
    path : path-like
        The file. `open_recording` checks first that it is a recording.

    Attributes
    ----------
    events : list of Event
        Everything that happened besides samples, in the order in which the host learnt of it.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.events: list[Event] = []
        self._flag_spans: dict[int, list[Span]] = defaultdict(list)
        self._cache: tuple[int, Block] | None = None
        self._model_file: bytes | None = None
        header, damaged = self._scan()
        stream = header["stream"]
        self._sample_bytes = stream["sample_bytes"]
        flag_spans = {bit: merge_spans(spans) for bit, spans in self._flag_spans.items()}
        n_samples = max([int(self._stops.max()), *(stop for _, stop in self._spans("lost"))])
        starts, stops = np.append(self._starts, n_samples), np.insert(self._stops, 0, 0)
        absent = stops < starts
        holes = zip(stops[absent].tolist(), starts[absent].tolist(), strict=True)
        gaps = merge_spans([*holes, *flag_spans.get(MISSED, [])])
        super().__init__(
            channel_names=stream["channel_names"],
            rate_hz=stream["rate_hz"],
            n_samples=n_samples,
            annotations=annotate(self.events, flag_spans, gaps, stream["rate_hz"]),
            gaps=gaps,
            uv_per_count=stream["uv_per_count"],
        )
        self.skipped = merge_spans([*self._spans("skipped"), *flag_spans.get(BAD_CHIP, [])])
        positions = header["settings"].pop("positions_mm", None)
        if positions is not None:
            self.positions_mm = np.array(positions, dtype=float)
        if stream.get("skew_s"):
            self.skew_s = np.array(stream["skew_s"])
        summary = next((e.detail for e in reversed(self.events) if e.kind == "closed"), None)
        self.metadata = {
            "format": f"cortiframe recording, version {header['version']}",
            "device": stream["name"],
            "front_end_delay_s": stream.get("delay_s", 0.0),
            **{key: header[key] for key in ("start_time", "settings", "versions")},
            "summary": summary,
        }
        if summary is None:
            self.notes.append("the recording was not closed; it holds all that reached the disk")
        if damaged:
            self.notes.append(
                f"the file is cut off or damaged at byte {damaged[0]} ({len(damaged)} places in "
                "all); every whole block was kept, and missing samples are marked as gaps"
            )

    @cached_property
    def model(self) -> "Model | None":
        """The model that made the live decisions, if the recording holds it."""
        if self._model_file is None:
            return None
        from cortiframe.classification.model import read_model

        return read_model(self.path, self._model_file)

    @property
    def decisions(self) -> list[Decision]:
        """The decisions that were made live."""
        return [
            Decision(sample, d["decided_sample"], d["label"], d["confidence"], self.rate_hz)
            for kind, sample, d in self.events
            if kind == "decision"
        ]

    def read_uv(self, start: int, stop: int) -> Floats:
        return self.read_counts(start, stop) * np.float64(self.uv_per_count)

    def read_counts(self, start: int, stop: int) -> Counts:
        out = self._read_stored(start, stop)
        for first, last in self.gaps:
            if first < stop and last > start:
                held = first - 1 if first else min(last, self.n_samples - 1)
                out[max(first - start, 0) : last - start] = self._read_stored(held, held + 1)
        return out

    def _read_stored(self, start: int, stop: int) -> Counts:
        out = np.zeros((stop - start, self.n_channels), np.int32)
        first = np.searchsorted(self._stops, start, side="right")
        for offset in self._offsets[first : np.searchsorted(self._starts, stop)].tolist():
            block = self._block(offset).between(start, stop)
            out[block.start - start : block.stop - start] = block.counts
        return out

    def _block(self, offset: int) -> Block:
        cache = self._cache
        if cache is None or cache[0] != offset:
            with self.path.open("rb") as file:
                chunk = chunks.read_chunk(file, offset)
            if chunk is None:
                raise CortiframeError(f"{self.path} changed while it was being read")
            cache = self._cache = offset, chunks.decode_samples(chunk[1], self._sample_bytes)
        return cache[1]

    def _spans(self, kind: str) -> list[Span]:
        return [event.span for event in self.events if event.kind == kind]

    def _scan(self) -> tuple[dict[str, Any], list[int]]:
        """Check every chunk, and index those that hold samples."""
        header, damaged, index = None, [], array("q")
        with self.path.open("rb") as file:
            for offset, kind, payload in chunks.scan_chunks(file, len(RECORDING_MAGIC)):
                if kind is None:
                    damaged.append(offset)
                elif kind == chunks.SETTINGS and header is None:
                    header = json.loads(payload)
                    if header["version"] > chunks.VERSION:
                        raise CortiframeError(
                            f"{self.path} is a recording of version {header['version']}, and "
                            f"this cortiframe reads up to {chunks.VERSION}; upgrade it"
                        )
                elif kind == chunks.MODEL:
                    self._model_file = payload
                elif kind == chunks.EVENTS:
                    self.events += [Event(*event) for event in json.loads(payload)]
                elif kind == chunks.SAMPLES:
                    start, flags = chunks.decode_flags(payload)
                    index.extend((start, start + len(flags), offset))
                    self._note_flags(start, flags)
        if header is None or not index:
            raise CortiframeError(
                f"{self.path} was cut off or damaged before its first whole block of samples"
            )
        table = np.array(index).reshape(-1, 3)
        self._starts, self._stops, self._offsets = table[np.argsort(table[:, 0])].T.copy()
        return header, damaged

    def _note_flags(self, start: int, flags: np.ndarray) -> None:
        present = int(np.bitwise_or.reduce(flags))
        for bit in (1 << n for n in range(present.bit_length()) if present >> n & 1):
            self._flag_spans[bit] += true_spans(flags & bit, start)


def open_recording(path: PathLike) -> Recording:
    """Open a recording, with its events and decisions.

    Of a file that is cut off or damaged, every whole block is kept, and ``notes`` says so.

    Parameters
    ----------
    path : path-like
        A file written by `Rig`, `Recorder` or ``cortiframe run``.

    Returns
    -------
    Recording
        The samples stay on disk until they are read.

    Examples
    --------
    >>> from cortiframe import Rig
    >>> from cortiframe.recording import open_recording
    >>> from cortiframe_hil import Emulator
    >>> with Emulator(fast=True) as board, Rig(board.port, record="first.rec") as rig:
    ...     _ = rig.run(seconds=1)
    >>> recording = open_recording("first.rec")
    >>> recording.read_uv(0, 100).shape, recording.gaps, recording.events[-1].kind
    ((100, 64), [], 'closed')
    """
    if not is_recording(path):
        raise CortiframeError(f"{path} is not a cortiframe recording")
    return Recording(path)
