"""The interpreter that runs the firmware, from a folder that stands in for the board's flash."""

import json
import os
import platform
import shutil
import socket
import struct
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cortiframe._core.processes import detached
from cortiframe.errors import CortiframeError
from cortiframe.link.firmware import compile_files, firmware_files
from cortiframe_hil.board import records

HEAP = "300k"  # more than a Pico has: this interpreter is 64-bit, and holds the models too
_LAUNCH = "from cortiframe_hil.board.launch import launch\nlaunch()\n"


def default_interpreter() -> str:
    """MicroPython where it and its compiler are installed, and viper code can run: on x86-64."""
    installed = find_spec("micropython_unix") and find_spec("mpy_cross")
    usable = installed and platform.machine() == "x86_64"
    return os.environ.get("CORTIFRAME_INTERPRETER") or ("micropython" if usable else "cpython")


def interpreter_command(interpreter: str) -> list[str]:
    if interpreter == "cpython":
        return [sys.executable, "-S", "-B"]
    if interpreter != "micropython" or not find_spec("micropython_unix"):
        raise CortiframeError(f"the interpreter {interpreter!r} is not available; use cpython")
    return [sys.executable, "-m", "micropython_unix", "-X", f"heapsize={HEAP}"]


def write_flash(folder: Path, interpreter: str, rig: dict[str, Any], bench: dict[str, Any]) -> None:
    """The firmware, compiled as `deploy` compiles it, with models for its hardware layer."""
    models = (Path(__file__).parent / "board").glob("*.py")
    files = {name: path for name, path in firmware_files().items() if "/rp2_" not in name}
    files |= {f"cortiframe_hil/board/{path.name}": path for path in models}
    if interpreter == "micropython":
        compile_files(files, folder, arch="x64")
    else:
        for name, source in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
    (folder / "cortiframe_hil/__init__.py").touch()
    (folder / "power_up.py").write_text(_LAUNCH)
    (folder / "rig.json").write_text(json.dumps(rig))
    (folder / "bench.json").write_text(json.dumps(bench))


class BoardProcess:
    """One life of the board, from power-up to reset."""

    def __init__(self, flash: Path, interpreter: str, server: socket.socket) -> None:
        self._log = flash / "stderr.txt"
        self._buffer = bytearray()
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [*interpreter_command(interpreter), "power_up.py"],
                cwd=flash,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **detached(),
            )
        server.settimeout(20)
        try:
            self.wire, self.analog = server.accept()[0], server.accept()[0]
        except TimeoutError:
            self._process.kill()
            self._process.wait()
            raise self._died() from None
        for end in (self.wire, self.analog):
            end.settimeout(None)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, *items: tuple[int, bytes | int]) -> None:
        out = bytearray()
        for tag, value in items:
            data = struct.pack(records.VALUE, value) if isinstance(value, int) else value
            out += struct.pack(records.HEADER, tag, len(data)) + data
        self.wire.sendall(out)

    def receive(self) -> Iterator[tuple[int, bytes]]:
        data = self.wire.recv(1 << 16)
        if not data:
            raise self._died()
        buffer = self._buffer
        buffer += data
        while len(buffer) >= records.HEADER_SIZE:
            tag, size = struct.unpack_from(records.HEADER, buffer)
            end = records.HEADER_SIZE + size
            if len(buffer) < end:
                break
            record = bytes(buffer[records.HEADER_SIZE : end])
            del buffer[:end]
            yield tag, record

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self.wire.close()
        self.analog.close()

    def _died(self) -> RuntimeError:
        return RuntimeError(f"the emulated board died: {self._log.read_text(errors='replace')}")
