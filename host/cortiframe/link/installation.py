"""Putting files on a board through MicroPython's REPL, and seeing that they start."""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from cortiframe.errors import CortiframeError
from cortiframe.link.connection import Connection
from cortiframe.link.port import LinkLost

_OLDEST = (1, 25)
# Of the heap, beside the ring. No release has run in less; one that needs more shrinks the ring.
_FIRMWARE_BYTES = 32 * 1024
_START_S = 5.0
_SOFT_RESET = b"\x04"
_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\r\n((?:  .*\n)*.*)")
# Firmware that has crashed leaves its watchdog running, which would cut the copying short.
_STOP_WATCHDOG = """
import machine
machine.mem32[0x400D8000 if "RP2350" in sys.implementation._machine else 0x40058000] &= ~(1 << 30)
"""
# Sources on the board would be imported in place of the compiled files.
_CLEAR = """
import os
if "main.py" in os.listdir():
    os.remove("main.py")
for folder in {folders}:
    if folder not in os.listdir():
        os.mkdir(folder)
    for name in os.listdir(folder):
        os.remove(folder + "/" + name)
"""


def install(port: str, files: Mapping[str, bytes], ring_bytes: int) -> None:
    """Write the files in turn to a board at the REPL. One that is unfit is left as it was."""
    with _raw_repl(port) as repl:
        _prepare(repl, ring_bytes)
        folders = sorted({name.partition("/")[0] for name in files if "/" in name})
        repl.exec(_CLEAR.format(folders=folders))
        for name, data in files.items():
            repl.fs_writefile(name, data, chunk_size=1024)


def start(port: str) -> None:
    """Run main.py and greet it. A soft reset keeps USB up, so that a traceback can be read."""
    with Connection(port) as connection:
        connection.transcript = transcript = bytearray()
        connection.write(_SOFT_RESET)
        try:
            connection.hello(_START_S)
        except LinkLost as error:
            found = _TRACEBACK.search(transcript.decode(errors="replace"))
            cause = (
                "the board says\n" + found[1].replace("\r", "")
                if found
                else "it neither answers nor says why"
            )
            raise CortiframeError(f"the firmware was copied but does not start: {cause}") from error


def _prepare(repl: Any, ring_bytes: int) -> None:
    repl.exec("import gc, sys")
    version, platform = repl.eval("(sys.implementation.version[:3], sys.platform)")
    if version[:2] < _OLDEST:
        raise CortiframeError(
            "the board has MicroPython {}.{}.{}; put {}.{} or later on it, from "
            "micropython.org/download".format(*version, *_OLDEST)
        )
    machine = repl.eval("sys.implementation._machine")
    if platform != "rp2" or "RISCV" in machine:
        raise CortiframeError(
            f"the firmware needs a Pico or Pico 2 on its Arm cores, not {machine}"
        )
    repl.exec(_STOP_WATCHDOG)
    room = repl.eval("gc.mem_free() + gc.mem_alloc()") - _FIRMWARE_BYTES
    if ring_bytes > room:
        raise CortiframeError(
            f"a ring of {ring_bytes} bytes does not fit the board; ring_bytes can be {room} at most"
        )


@contextmanager
def _raw_repl(port: str) -> Iterator[Any]:
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport

    try:
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            repl = SerialTransport(port)
            try:
                repl.serial.timeout = 10
                repl.enter_raw_repl(soft_reset=False)
                yield repl
            finally:
                with suppress(OSError):
                    repl.exit_raw_repl()
                repl.serial.close()
    except (TransportError, OSError) as error:
        cause = " ".join(str(error).strip().splitlines()[-1:])
        raise CortiframeError(
            f"copying to {port} failed ({cause}); check that the board has MicroPython "
            "{}.{} or later and room in its flash, then plug it in again".format(*_OLDEST)
        ) from error
