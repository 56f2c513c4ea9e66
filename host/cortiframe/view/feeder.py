"""Starts the window and feeds it, dropping what it is too slow to take."""

import subprocess
import sys
import tempfile
import threading
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from importlib.util import find_spec
from time import monotonic

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.processes import detached
from cortiframe.errors import CortiframeError, require
from cortiframe.loop import Listener, Rig
from cortiframe.loop.reordering import InOrder
from cortiframe.streams import Block, Event, joined
from cortiframe.view import pipe

_SEND_S = 0.04
_STATUS_S = 0.1
_MOST_WAITING = 2000  # blocks and events


class LiveView(Listener):
    """A `Listener` that shows a run in a window: traces, He, patterns and health.

    The space bar or Escape disarms the rig; closing the window does not.

    Parameters
    ----------
    positions_mm : array_like, shape (channels, 2), optional
        Where the electrodes lie, in mm, for drawing the patterns.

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
        self._waiting: deque[Block | Event] = deque(maxlen=_MOST_WAITING)
        self._stopping = threading.Event()
        self._status_due = 0.0

    def on_start(self, rig: Rig) -> None:
        self._rig = rig
        self._order = InOrder(0.1 * rig.info.rate_hz)
        self._status = rig.status()
        described = rig.model.describe() if rig.model else {}
        setup = {
            "info": asdict(rig.info),
            "positions_mm": self._positions,
            "bands": rig.model.bands if rig.model else None,
            "mains_hz": described.get("mains_hz"),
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
        self._waiting.extend(self._order.add(block))
        if (now := monotonic()) >= self._status_due:
            self._status_due = now + _STATUS_S
            self._status = self._rig.status()

    def on_event(self, event: Event) -> None:
        self._waiting.append(event)
        self._status = self._rig.status()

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
            items = [self._waiting.popleft() for _ in range(len(self._waiting))]
            blocks = joined([item for item in items if isinstance(item, Block)])
            data = b"".join(pipe.encode({"start": block.start}, block.counts) for block in blocks)
            events = [item for item in items if isinstance(item, Event)]
            if not self._write(data + pipe.encode({"status": self._status, "events": events})):
                return

    def _hear(self) -> None:
        for line in self.process.stdout or ():
            if line == pipe.DISARM:
                self._rig.disarm()
