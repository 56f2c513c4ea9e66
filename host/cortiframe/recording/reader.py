"""Opens a recording, whole or not, keeping every sound chunk."""

import math
import shlex
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cortiframe._core.decisions import Decision
from cortiframe._core.outputs import is_recording
from cortiframe._core.spans import merge_spans
from cortiframe._core.text import counted, some
from cortiframe._core.types import Counts, Floats, PathLike, Span
from cortiframe.errors import CortiframeError
from cortiframe.recording import chunks
from cortiframe.recording.annotations import annotate
from cortiframe.recording.contents import Contents
from cortiframe.recording.timeline import armings, blind_spans, total_s
from cortiframe.recording.trains import reported_trains, unreported_trains
from cortiframe.signals import Signal
from cortiframe.streams import Block
from cortiframe_protocol.messages import BAD_CHIP, MISSED, STIMULATING

if TYPE_CHECKING:
    from cortiframe.classification.model import Model


class Recording(Signal):
    """A recording on disk, as a `Signal`. A gap reads as the last value before it.

    Parameters
    ----------
    path : path-like
        The file. `open_recording` checks first that it is a recording.
    part : int, default 1
        Which recording to open, from 1, if several were joined into this file.

    Attributes
    ----------
    events : list of Event
        Everything that happened besides samples, in the order in which the host learnt of it.
    trains : list of tuple
        Each stimulus and sham that the gate accepted, in order of time, with the fields ``kind``,
        ``sample``, ``duration_s``, ``outcome``, ``pulses`` and ``detail``.
    events_lost : list of (int, int)
        The runs of samples whose events damage has taken, or may have.
    """

    def __init__(self, path: PathLike, part: int = 1) -> None:
        self.path: Path = Path(path)
        contents = _find_part(self.path, part)
        header = contents.header
        if header is None or not contents.index:
            raise CortiframeError(
                f"{self.path} was cut off or damaged before its first whole block of samples"
                + "".join(f"; {note}" for note in self._joining_notes(contents, part))
            )
        table = np.array(contents.index).reshape(-1, 3)
        self._starts, self._stops, self._offsets = table[np.argsort(table[:, 0])].T.copy()
        self._cache: tuple[int, Block] | None = None
        self._model_file = contents.model_file
        self.events = contents.events()
        self.events_lost = contents.events_lost()
        stream, settings = header["stream"], header["settings"]
        self._sample_bytes, rate_hz = stream["sample_bytes"], stream["rate_hz"]
        flag_spans = {bit: merge_spans(spans) for bit, spans in contents.flag_spans.items()}
        n_samples = max([int(self._stops.max()), *(stop for _, stop in self._spans("lost"))])
        starts, stops = np.append(self._starts, n_samples), np.insert(self._stops, 0, 0)
        absent = stops < starts
        holes = zip(stops[absent].tolist(), starts[absent].tolist(), strict=True)
        gaps = merge_spans([*holes, *flag_spans.get(MISSED, [])])
        flagged = flag_spans.get(STIMULATING, [])
        self.trains = reported_trains(self.events, flagged, rate_hz)
        if contents.numbered or contents.damaged:  # a sound file of the first release stays as is
            self.trains += unreported_trains(self.trains, flag_spans, gaps, rate_hz)
        self.trains.sort(key=lambda train: train.sample)
        super().__init__(
            channel_names=stream["channel_names"],
            rate_hz=rate_hz,
            n_samples=n_samples,
            annotations=annotate(self.events, self.trains, flag_spans, gaps, rate_hz),
            gaps=gaps,
            uv_per_count=stream["uv_per_count"],
        )
        skipped = [*self._spans("skipped"), *flag_spans.get(BAD_CHIP, [])]
        if self.events_lost and settings.get("model"):  # the flags still show what was blanked
            blank_ms = settings.get("blank_ms", 0) + 1000 * stream.get("uncertainty_s", 0)
            blank = math.ceil(blank_ms * rate_hz / 1000)
            skipped += [(start, min(stop + blank, n_samples)) for start, stop in flagged]
        self.skipped = merge_spans(skipped)
        positions = settings.pop("positions_mm", None)
        if positions is not None:
            self.positions_mm = np.array(positions, dtype=float)
        if stream.get("skew_s"):
            self.skew_s = np.array(stream["skew_s"])
        summary = next((e.detail for e in reversed(self.events) if e.kind == "closed"), None)
        self.metadata = {
            "format": f"cortiframe recording, version {header['version']}",
            "device": stream["name"],
            "front_end_delay_s": stream.get("delay_s", 0.0),
            "gate_uncertainty_s": stream.get("uncertainty_s", 0.0),
            **{key: header[key] for key in ("start_time", "settings", "versions")},
            "summary": summary,
            **{key: str(settings[key]) for key in ("subject", "notes") if settings.get(key)},
        }
        if summary is None:
            self.notes.append("the recording was not closed; it holds all that reached the disk")
        self.notes += [*self._damage_notes(contents), *self._joining_notes(contents, part)]

    @cached_property
    def model(self) -> "Model | None":
        """The model that made the live decisions, if the recording holds it."""
        if self._model_file is None:
            return None
        from cortiframe.classification.model import read_model

        return read_model(self.path, self._model_file)

    @property
    def armed_s(self) -> float:
        """The time for which the gate was armed, for real or in sham, in s."""
        return total_s(armings(self.events, self.n_samples), self.rate_hz)

    @property
    def blind_s(self) -> float | None:
        """The time in which the model could not decide, in s; None if the run kept no account."""
        spans = [span for spans in blind_spans(self.events).values() for span in spans]
        return total_s(spans, self.rate_hz) if spans or self._model_file else None

    @property
    def decisions(self) -> list[Decision]:
        """The decisions that were made live."""
        return [
            Decision(
                sample,
                d["decided_sample"],
                d["label"],
                d["confidence"],
                self.rate_hz,
                d.get("fraction", 0.0),
            )
            for kind, sample, d in self.events
            if kind == "decision"
        ]

    def read_uv(self, start: int, stop: int) -> Floats:
        return self.read_counts(start, stop) * np.float64(self.uv_per_count)

    def read_counts(self, start: int, stop: int) -> Counts:
        out = self._read_stored(start, stop)
        at = bisect_right(self.gaps, start, key=lambda gap: gap[1])
        while at < len(self.gaps) and self.gaps[at][0] < stop:
            first, last = self.gaps[at]
            held = first - 1 if first else min(last, self.n_samples - 1)
            out[max(first - start, 0) : last - start] = self._read_stored(held, held + 1)
            at += 1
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

    def _damage_notes(self, contents: Contents) -> Iterator[str]:
        if damaged := contents.damaged:
            yield (
                f"the file is cut off or damaged at byte {damaged[0]} "
                f"({counted(len(damaged), 'place')} in all); every whole block was kept, and "
                "missing samples are marked as gaps"
            )
        if contents.events_mended:
            yield f"{counted(contents.events_mended, 'damaged event')} came back from a later copy"
        if self.events_lost:
            times = [
                f"{a / self.rate_hz:.1f} to {b / self.rate_hz:.1f} s" for a, b in self.events_lost
            ]
            yield (
                f"damage {'took' if contents.numbered else 'may have taken'} the events from about "
                f"{some(times)}, so decisions, markers or a change of arming may be missing there"
            )
        if found := [train for train in self.trains if train.outcome == "recovered"]:
            times = [f"{train.kind} at {train.sample / self.rate_hz:.3f} s" for train in found]
            yield f"annotated from the scans' flags alone, for want of an event: {some(times)}"

    def _joining_notes(self, contents: Contents, part: int) -> Iterator[str]:
        if (start := contents.next_start) is not None:
            yield (
                f"another recording is joined to this one at byte {start}, and was not read; copy "
                f"it out with `tail -c +{start + 1} {shlex.quote(str(self.path))} > NEW_NAME`, or "
                f"use open_recording(path, part={part + 1})"
            )


def _find_part(path: Path, part: int) -> Contents:
    if part < 1:
        raise CortiframeError(f"there is no part {part}; the parts of a file count from 1")
    contents = Contents(path)
    for found in range(1, part):
        if contents.next_start is None:
            raise CortiframeError(f"{path} holds {counted(found, 'recording')}, so no part {part}")
        contents = Contents(path, contents.next_start)
    return contents


def open_recording(path: PathLike, *, part: int = 1) -> Recording:
    """Open a recording, with its events and decisions.

    Of a file that is cut off or damaged, every whole block is kept, and ``notes`` says so.

    Parameters
    ----------
    path : path-like
        A file written by `Rig`, `Recorder` or ``cortiframe run``.
    part : int, default 1
        Which recording to open, from 1, if several were joined into this file, as by ``cat``.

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
    return Recording(path, part)
