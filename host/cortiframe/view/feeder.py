"""Starts the window and feeds it, dropping what it is too slow to take."""

import json
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from importlib.util import find_spec
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.processes import detached
from cortiframe.errors import CortiframeError, require
from cortiframe.loop import Listener, Rig
from cortiframe.loop.reordering import InOrder
from cortiframe.streams import Block, Event, joined
from cortiframe.view import pipe

_SEND_S = 0.04
_MOST_WAITING = 2000  # blocks, and events
_MOST_BYTES = 2**24  # of samples that wait
_MESSAGE_VALUES = 2**18


class LiveView(Listener):
    """A `Listener` that shows a run in a window: traces, events, a spectrum, a map and health.

    The space bar or Escape disarms the rig; closing the window does not. N starts a note.

    Parameters
    ----------
    positions_mm : array_like, shape (channels, 2), optional
        Where the electrodes lie, in mm, for drawing the map.

    Attributes
    ----------
    process : subprocess.Popen
        The window's process, once the run has started.
    """

    def __init__(self, *, positions_mm: ArrayLike | None = None) -> None:
        for module in ("pyqtgraph", "PySide6"):
            if find_spec(module) is None:
                require(module, "view")
        self._positions = None if positions_mm is None else np.asarray(positions_mm).tolist()
        self._blocks: deque[Block] = deque()
        self._bytes = 0  # of their samples
        self._lock = threading.Lock()  # for these two, and never held while writing
        self._events: deque[Event] = deque(maxlen=_MOST_WAITING)
        self._stopping = threading.Event()

    def on_start(self, rig: Rig) -> None:
        self._rig = rig
        self._order = InOrder(0.1 * rig.info.rate_hz)
        described = rig.model.describe() if rig.model else {}
        setup = {
            "info": asdict(rig.info),
            "positions_mm": self._positions,
            "bands": rig.model.bands if rig.model else None,
            "mains_hz": described.get("mains_hz"),
            "aim": rig._aim.for_window() if rig._aim else None,
        }
        with tempfile.TemporaryFile() as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "cortiframe.view.main"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                **detached(),
            )
            assert self.process.stdout
            self._write(pipe.encode(setup))
            if self.process.stdout.readline() != pipe.READY:
                self._end()
                log.seek(0)
                lines = [line for line in log.read().decode(errors="replace").splitlines() if line]
                cause = next((x for x in lines if "display" in x), lines[-1] if lines else "")
                raise CortiframeError(f"the window cannot open ({cause}); run without --view")
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._send, self._hear)
        ]
        for thread in self._threads:
            thread.start()

    def on_block(self, block: Block) -> None:
        with self._lock:
            for ready in self._order.add(block):
                self._blocks.append(ready)
                self._bytes += ready.counts.nbytes
            while len(self._blocks) > _MOST_WAITING or self._bytes > _MOST_BYTES:
                self._bytes -= self._blocks.popleft().counts.nbytes

    def on_event(self, event: Event) -> None:
        self._events.append(event)

    def on_stop(self) -> None:
        self._stopping.set()
        self.process.kill()
        for thread in self._threads:
            thread.join()
        self._end()

    def _end(self) -> None:
        with suppress(OSError), self.process:
            self.process.kill()

    def _write(self, data: bytes) -> bool:
        assert self.process.stdin
        try:
            self.process.stdin.write(data)
            self.process.stdin.flush()
        except OSError:
            return False
        return True

    def _send(self) -> None:
        while not self._stopping.wait(_SEND_S):
            with self._lock:
                blocks, self._blocks, self._bytes = list(self._blocks), deque(), 0
            events = [self._events.popleft() for _ in range(len(self._events))]
            news = pipe.encode({"status": self._rig.status(), "events": events})
            if not all(map(self._write, chain(self._messages(blocks), [news]))):
                return

    def _messages(self, blocks: list[Block]) -> Iterator[bytes]:
        """Each is short, so that the window is never long in taking one."""
        scans = _MESSAGE_VALUES // self._rig.info.n_channels
        for block in joined(blocks):
            for start in range(block.start, block.stop, scans):
                yield pipe.encode({"start": start}, block.between(start, start + scans).counts)

    def _hear(self) -> None:
        for line in self.process.stdout or ():
            if line == pipe.DISARM:
                self._rig.disarm()
            elif line.startswith(pipe.NOTE):
                with suppress(CortiframeError, ValueError):  # the keys that disarm must live on
                    self._rig.note(json.loads(line.removeprefix(pipe.NOTE)))
