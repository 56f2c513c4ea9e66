"""Appends to a recording from its own thread, so that a slow disk never holds up the link."""

import json
import os
import shutil
import threading
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any, Protocol

from cortiframe._core.outputs import RECORDING_MAGIC, check_new, versions
from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError
from cortiframe.recording import chunks
from cortiframe.recording.log_file import LogFile
from cortiframe.streams import Block, Event, StreamInfo, joined

_SYNC_S = 0.4
_SETTINGS_EVERY = 100  # syncs; a copy survives damage to the first
_MODEL_SHARE = 0.01  # of a long file, for the copies of the model
_COPY_AFTER_BYTES = 1 << 16  # events are written again, too far on for one bad sector to take both
_MAX_CHUNK_VALUES = 1 << 16  # damage costs one chunk
_MAX_WAITING_VALUES = 1 << 27


class StorableModel(Protocol):
    def to_bytes(self) -> bytes: ...


def check_recording_path(path: PathLike) -> None:
    if os.path.isfile(path):
        raise CortiframeError(f"{path} exists, and a recording overwrites nothing; use a new name")
    check_new(path)


class Recorder:
    """Writes a recording from a thread of its own, and syncs it to the disk every 0.4 s.

    `Rig` uses one. On its own, call `start`, then `add`, then `close`.

    Parameters
    ----------
    path : path-like
        The file, which must not exist yet.
    info : StreamInfo
        The channels, rate and scale of the samples.
    settings : dict
        Facts to store as JSON, which open as ``metadata["settings"]``.
    model : Model, optional
        The model that decides in this run, which opens as `Recording.model`.

    Attributes
    ----------
    error : CortiframeError or None
        Why writing has stopped, if it has. It is never raised here, so check it.
    warnings : list of str
        What went wrong without stopping the recording, such as that the file was deleted and is
        being written again from the open one. The list only grows.
    """

    def __init__(
        self,
        path: PathLike,
        info: StreamInfo,
        settings: dict[str, Any],
        model: StorableModel | None = None,
    ) -> None:
        check_recording_path(path)
        self.error: CortiframeError | None = None
        self.warnings: list[str] = []
        self._info = info
        self._free_bytes = 0
        self._model = chunks.encode_chunk(chunks.MODEL, model.to_bytes()) if model else b""
        self._header = {
            "version": chunks.VERSION,
            "stream": asdict(info),
            "settings": settings,
            "versions": versions(),
        }
        self._items: deque[Block | Event] = deque()
        self._added = self._written = 0  # scans
        self._head = self._batches = 0  # the sample after the newest written; chunks of events
        self._copies: deque[tuple[int, bytes]] = deque()  # the size at which each is due, and it
        self._closing = threading.Event()
        self._file = LogFile(path, self.warnings.append)
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)

    @property
    def path(self) -> PathLike:
        """Where the recording is, which changes if the file is moved or replaced during the run."""
        return self._file.path

    def start(self) -> None:
        """Begin to write, taking now as the time of the first sample."""
        self._header["start_time"] = datetime.now(UTC).isoformat()
        self._settings = chunks.encode_chunk(chunks.SETTINGS, _json(self._header))
        self._thread.start()

    def add(self, item: Block | Event) -> None:
        """Queue samples or an event, without waiting for the disk.

        Parameters
        ----------
        item : Block or Event
            What to store. Blocks may come in any order.
        """
        if self.error:
            return
        self._items.append(item)
        if isinstance(item, Block):
            self._added += len(item.flags)
            if (self._added - self._written) * self._info.n_channels > _MAX_WAITING_VALUES:
                self.error = CortiframeError(f"the disk cannot keep up with {self.path}")

    def hours_left(self) -> float:
        """Estimate how long the free space on the disk will last.

        Returns
        -------
        float
            The hours of samples that still fit, if nothing else writes to that disk.
        """
        with suppress(OSError):
            self._free_bytes = shutil.disk_usage(self._file.folder).free
        scan_bytes = self._info.n_channels * self._info.sample_bytes + 2
        return self._free_bytes / (scan_bytes * self._info.rate_hz * 3600)

    def close(self) -> None:
        """Write what is left. A recording that never got a sample is not kept."""
        if not self._closing.is_set():
            self._closing.set()
            if self._thread.is_alive():
                self._thread.join()
            self._file.close(keep=bool(self._added))

    def _run(self) -> None:
        file = self._file
        try:
            file.begin(RECORDING_MAGIC + self._settings + self._model)
            syncs, closing, model_due = 0, False, 0.0
            while not closing:
                closing = self._closing.wait(_SYNC_S)
                file.watch()
                items = [self._items.popleft() for _ in range(len(self._items))]
                # Events first: after a crash, no sample is there without those that concern it.
                self._write_events([item for item in items if isinstance(item, Event)])
                self._write_samples([item for item in items if isinstance(item, Block)])
                if closing or syncs % _SETTINGS_EVERY == 0:
                    file.write(self._settings)
                if closing or file.size >= model_due:
                    file.write(self._model)
                    model_due = file.size + len(self._model) / _MODEL_SHARE
                while self._copies and (closing or file.size >= self._copies[0][0]):
                    file.write(self._copies.popleft()[1])
                file.sync()
                syncs += 1
            file.watch(finish=True)
        except OSError as error:
            self.error = CortiframeError(
                f"cannot write to {self.path} ({error.strerror}), so the run has stopped, "
                f"disarmed; about the first {self._written / self._info.rate_hz:.1f} s are in it"
            )

    def _write_events(self, events: list[Event]) -> None:
        if events:
            payload = _json([Event(chunks.BATCH, self._head, {"number": self._batches}), *events])
            self._batches += 1
            self._file.write(chunks.encode_chunk(chunks.EVENTS, payload))
            copy = chunks.encode_chunk(chunks.EVENTS_AGAIN, payload)
            self._copies.append((self._file.size + _COPY_AFTER_BYTES, copy))

    def _write_samples(self, blocks: list[Block]) -> None:
        most = max(1, _MAX_CHUNK_VALUES // self._info.n_channels)
        most = min(most, int(self._info.rate_hz))
        for run in joined(blocks):
            for start in range(run.start, run.stop, most):
                block = run.between(start, start + most)
                payload = chunks.encode_samples(block, self._info.sample_bytes)
                self._file.write(chunks.encode_chunk(chunks.SAMPLES, payload))
                self._written += len(block.flags)
                self._head = max(self._head, block.stop)


def _json(value: object) -> bytes:
    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else str(item)

    return json.dumps(value, default=plain, separators=(",", ":")).encode()
