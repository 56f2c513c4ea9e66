"""The link between board and host, with everything that can go wrong on it."""

import math
import random
from collections.abc import Callable
from time import monotonic

from cortiframe_hil.faults import Corruptor
from cortiframe_hil.ports import PtyPort, SocketPort

_REPL_TEXT = (
    b'Traceback (most recent call last):\r\n  File "main.py", line 1\r\nKeyboardInterrupt:\r\n>>> '
)


class Cable:
    def __init__(self, port: PtyPort | SocketPort, faults: dict[str, float], seed: int) -> None:
        self.port = port
        self.to_host = Corruptor(faults, seed, commands=False)
        self.alter: Callable[[bytes], bytes] = bytes  # before any damage
        self.to_board = Corruptor(faults, seed, commands=True)
        self.deaf_until = 0.0  # nothing goes to the board before this time
        self.blocked_until = 0.0  # nor to the host before this
        self.full = False  # the host is not reading
        self._replug_at = math.inf
        self._random = random.Random(seed)
        self._bytes_per_s = faults.get("baud", math.inf) / 10
        self._lump_s = faults.get("lumps", 0) / 1000
        self._queue = bytearray()
        self._owed = 0  # the board's bytes that went into the queue
        self._noise = 0

    def carry(self, data: bytes) -> None:
        """Take bytes from the board."""
        self._owed += len(data)
        data = self.to_host(self.alter(data))
        if self._noise:
            self._noise -= 1
            at = self._random.randrange(len(data) + 1)
            data = data[:at] + _REPL_TEXT + data[at:]
        if self._lump_s and not self._queue:
            self.blocked_until = max(self.blocked_until, monotonic() + self._lump_s)
        self._queue += data

    def deliver(self) -> int:
        """Pass on what may go now. Returns how much room that makes in the board's buffer."""
        now = monotonic()
        if now >= self._replug_at:
            self._replug_at = math.inf
            self.port.plug()
        if self._queue and now >= self.blocked_until:
            piece = self._queue if self._bytes_per_s == math.inf else self._queue[:512]
            size = self.port.write(piece)
            self.full = size < len(piece)
            del self._queue[:size]
            # Waking late must not slow the line: it may catch up on the last few ms.
            self.blocked_until = max(self.blocked_until, now - 0.01) + size / self._bytes_per_s
        freed = max(0, self._owed - len(self._queue))
        self._owed -= freed
        return freed

    def wake_at(self) -> float:
        """When there is next something to do without new bytes."""
        waits = [self._replug_at]
        if self._queue and not self.full:
            waits.append(self.blocked_until)
        if self.deaf_until > monotonic():
            waits.append(self.deaf_until)
        return min(waits)

    def unplug(self, seconds: float) -> None:
        self.port.unplug()
        self.full = False
        self._replug_at = monotonic() + seconds

    def scribble(self, count: int) -> None:
        self._noise = count

    def forget(self) -> None:
        """The board has lost its buffer."""
        self._queue.clear()
        self._owed = 0
        self.full = False
