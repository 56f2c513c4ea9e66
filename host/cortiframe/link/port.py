"""A serial port or pyserial URL, opened for one owner and read without delay."""

import errno
import os
import select
import sys
import time
from contextlib import suppress

import serial

from cortiframe.errors import CortiframeError

_MOST = 1 << 16


class LinkLost(CortiframeError):
    """The port has failed or the device has gone silent."""


class Port:
    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.serial_for_url(
                name, baudrate=baud, timeout=0, write_timeout=0.05, exclusive=True
            )
        except (OSError, OverflowError, ValueError) as error:
            raise LinkLost(_explain(name, error)) from error
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._serial.set_low_latency_mode(True)  # USB adapters otherwise wait 16 ms
        try:
            self._fd: int | None = self._serial.fileno()
        except OSError:
            self._fd = None
        # pyserial's read costs more than the rest of a packet's way to the classifier.
        self._direct = os.name == "posix" and type(self._serial) is serial.Serial
        self._exclude_others(True)

    def read(self, timeout_s: float) -> bytes:
        """All that has come, waiting up to `timeout_s` for the first byte."""
        try:
            if self._fd is not None:
                if not select.select([self._fd], [], [], timeout_s)[0]:
                    return b""
                # Nothing from a port that is ready means an unplug, which pyserial raises.
                return (self._direct and os.read(self._fd, _MOST)) or self._serial.read(_MOST)
            end = time.perf_counter() + timeout_s
            while not (data := self._serial.read(_MOST)) and time.perf_counter() < end:
                time.sleep(0.0005)
            return data
        except OSError as error:
            raise LinkLost(f"{self.name} was disconnected") from error

    def write(self, data: bytes | memoryview) -> None:
        """Bytes that a blocked port does not take are dropped: the protocol repeats itself."""
        try:
            self._serial.write(data)
        except serial.SerialTimeoutException:
            pass
        except OSError as error:
            raise LinkLost(f"{self.name} was disconnected") from error

    def close(self) -> None:
        self._exclude_others(False)  # the mark outlives us on a pty whose other end stays open
        with suppress(OSError):
            self._serial.close()

    def _exclude_others(self, exclude: bool) -> None:
        """Have the kernel refuse the port to all but root. pyserial's lock is only advisory."""
        if sys.platform != "win32" and self._direct and self._serial.is_open:
            import fcntl
            import termios

            with suppress(OSError):
                fcntl.ioctl(
                    self._serial.fileno(), termios.TIOCEXCL if exclude else termios.TIOCNXCL
                )


def _explain(name: str, error: Exception) -> str:
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.EAGAIN, errno.EBUSY) or "Access is denied" in text:
        return f"the port {name} is in use by another program; close that first"
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return f"there is no port {name}; `cortiframe ports` lists them, and emu: needs none"
    if code == errno.EACCES:
        return f"no permission to open {name}; on Linux, join the dialout group"
    if "Inappropriate ioctl" in text:
        return f"{name} is not a serial port; to play a file, use emu:{name}"
    return f"cannot open {name}: {text}"
