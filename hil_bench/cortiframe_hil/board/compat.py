"""The few real services that the models need, under either interpreter."""

import gc
import select
import socket
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

IS_MICROPYTHON = sys.implementation.name == "micropython"
_time: "Any" = time
_gc: "Any" = gc


class Module:
    """Stands in `sys.modules` for one of the board's modules."""

    def __init__(self, **names: object) -> None:
        for name, value in names.items():
            setattr(self, name, value)


def real_ns() -> int:
    return _time.ticks_us() * 1000 if IS_MICROPYTHON else time.perf_counter_ns()


def doze() -> None:
    """The shortest sleep. Spinning instead would keep the host off this core."""
    if IS_MICROPYTHON:
        _time.sleep_us(10)
    else:
        time.sleep(0.00001)


def mem_free() -> int:
    return _gc.mem_free() if IS_MICROPYTHON else 0


class Wire:
    """A loopback connection to the bench. The board ends when the bench closes it."""

    def __init__(self, port: int) -> None:
        self._socket: Any = socket.socket()
        self._socket.connect(socket.getaddrinfo("127.0.0.1", port)[0][-1])
        self._socket.setsockopt(6, 1, 1)  # TCP_NODELAY, which MicroPython does not name
        self.write = getattr(self._socket, "write" if IS_MICROPYTHON else "sendall")
        if IS_MICROPYTHON:
            self._poll: Any = select.poll()
            self._poll.register(self._socket, select.POLLIN)

    def readable(self, timeout_ms: int) -> bool:
        if not IS_MICROPYTHON:
            return bool(select.select([self._socket], [], [], timeout_ms / 1000)[0])
        for _ in self._poll.ipoll(timeout_ms):
            return True
        return False

    def read_into(self, buffer: "Any", size: int) -> None:
        if IS_MICROPYTHON:
            got = self._socket.readinto(buffer, size)
        else:
            view, got = memoryview(buffer).cast("B")[:size], 0
            while got < size and (more := self._socket.recv_into(view[got:])):
                got += more
        if got < size:
            raise SystemExit
