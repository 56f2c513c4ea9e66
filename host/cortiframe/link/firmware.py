"""The firmware's files, and putting them on a board."""

import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mpy_cross

from cortiframe.errors import CortiframeError
from cortiframe.link.connection import Connection
from cortiframe.link.port import LinkLost
from cortiframe_protocol import messages as m

_PACKAGES = ("cortiframe_protocol", "cortiframe_device")
# Sources on the board would be imported in place of the compiled files.
_REMOVE_OLD = f"""
import os
for folder in {_PACKAGES}:
    if folder in os.listdir():
        for name in os.listdir(folder):
            os.remove(folder + "/" + name)
"""


def firmware_files() -> dict[str, Path]:
    """Each file's name on the board, and where its source is."""
    files = {}
    for package in _PACKAGES:
        spec = find_spec(package)
        assert spec is not None
        folder = Path(str(spec.origin)).parent
        files |= {f"{package}/{path.name}": path for path in sorted(folder.glob("*.py"))}
    # main.py is inside the package once installed, and beside it in a checkout.
    files["main.py"] = files.pop("cortiframe_device/main.py", folder.parent / "main.py")
    return files


def compile_files(files: dict[str, Path], folder: Path, arch: str = "armv6m") -> None:
    """Compile into `folder`. Code for the Pico's armv6m runs on the Pico 2's Arm cores too."""
    for name, source in files.items():
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if name == "main.py":  # a board starts only from source
            target.write_bytes(source.read_bytes())
            continue
        options = (f"-march={arch}", "-s", name, "-o", str(target.with_suffix(".mpy")))
        compiler = mpy_cross.run(*options, str(source), stderr=subprocess.PIPE, text=True)
        errors = compiler.communicate()[1]
        if compiler.returncode:
            raise CortiframeError(f"{source} does not compile: {errors}")


def to_repl(port: str) -> bool:
    """End the firmware, which ignores Ctrl-C. False if it was not running."""
    with Connection(port) as connection:
        try:
            connection.hello(timeout_s=1.0)
        except LinkLost:
            return False
        with suppress(LinkLost):  # a lost acknowledgement is not repeated by the REPL
            connection.command(m.EXIT, timeout_s=1.0)
    return True


def deploy(port: str, rig: dict[str, Any] | None = None, *, reset: bool = True) -> list[str]:
    """Copy the compiled firmware, and `rig` as rig.json, to a board. Returns the files' names."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_files(firmware_files(), folder)
        if rig:
            (folder / "rig.json").write_text(json.dumps(rig))
        to_repl(port)
        # main.py goes last, so that a board with half the firmware does not start it.
        tops = sorted(map(str, folder.iterdir()), key=lambda path: path.endswith("main.py"))
        steps = ["connect", port, "resume", "exec", _REMOVE_OLD, "+", "cp", "-r", *tops, ":"]
        _mpremote(*steps, *(["+", "reset"] if reset else []))
        return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _mpremote(*args: str) -> None:
    command = [sys.executable, "-m", "mpremote", *args]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        cause = " ".join((result.stdout + result.stderr).strip().splitlines()[-1:])
        raise CortiframeError(f"mpremote failed ({cause}); is MicroPython 1.26 or later on it?")
