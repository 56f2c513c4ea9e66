"""The host's end of the cable: a pty, or a loopback socket where there are no ptys."""

import math
import os
import socket
from contextlib import suppress
from pathlib import Path
from time import monotonic

_CHUNK = 256
_GONE_S = 2.0  # a host that has been silent for this long was killed
HAS_PTY = hasattr(os, "openpty")


class PtyPort:
    """A pty behind a link, so that its name survives an unplug."""

    kind = "pty"

    def __init__(self, folder: Path) -> None:
        self.name = str(folder / "port")
        self.fd: int | None = None
        self._heard_at = math.inf
        self.plug()

    def plug(self) -> None:
        import tty

        # The slave stays open here, or the master would fail whenever no host has it open.
        self.fd, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.fd, False)
        os.symlink(os.ttyname(self._slave), self.name)

    def unplug(self) -> None:
        if self.fd is not None:
            os.unlink(self.name)
            os.close(self.fd)
            os.close(self._slave)
            self.fd = None

    def read(self) -> bytes:
        self._heard_at = monotonic()
        with suppress(BlockingIOError):
            return b"" if self.fd is None else os.read(self.fd, _CHUNK)
        return b""

    def write(self, data: bytes | bytearray) -> int:
        if self.fd is not None and monotonic() - self._heard_at > _GONE_S:
            import fcntl
            import termios

            # A real port is free once its owner has died. This one is still open here.
            fcntl.ioctl(self._slave, termios.TIOCNXCL)
            self._heard_at = math.inf
        with suppress(BlockingIOError):
            return len(data) if self.fd is None else os.write(self.fd, data)
        return 0


class SocketPort:
    """Serves one host at a time. While there is none, bytes are dropped."""

    kind = "socket"

    def __init__(self) -> None:
        self._number = 0
        self._server: socket.socket | None = None
        self._host: socket.socket | None = None
        self.plug()
        self.name = f"socket://127.0.0.1:{self._number}"

    @property
    def fd(self) -> int | None:
        end = self._host or self._server
        return end.fileno() if end else None

    def plug(self) -> None:
        self._server = socket.create_server(("127.0.0.1", self._number))
        self._number = self._server.getsockname()[1]

    def unplug(self) -> None:
        self._hang_up()
        if self._server:
            self._server.close()
            self._server = None

    def read(self) -> bytes:
        if self._host:
            with suppress(OSError):
                if data := self._host.recv(_CHUNK):
                    return data
            self._hang_up()
        elif self._server:
            self._host = self._server.accept()[0]
            self._host.setblocking(False)
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return b""

    def write(self, data: bytes | bytearray) -> int:
        try:
            return self._host.send(data) if self._host else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
            self._host = None
