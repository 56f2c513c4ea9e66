"""The firmware's files, and putting them on a board."""

import json
import runpy
import subprocess
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter
from typing import Any

from cortiframe.errors import CortiframeError
from cortiframe.link import installation
from cortiframe.link.connection import Connection
from cortiframe.link.port import LinkLost
from cortiframe.link.rig_rules import check_rig
from cortiframe_protocol import messages as m

GATE_RATE_HZ = 1000
#: The settings of a board that is the gate alone, beside another amplifier.
GATE_ALONE: dict[str, Any] = {"front_end": "none", "rate_hz": GATE_RATE_HZ}
_PACKAGES = ("cortiframe_protocol", "cortiframe_device")


def firmware_files() -> dict[str, Path]:
    """Each file's name on the board, and where its source is."""
    files: dict[str, Path] = {}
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
        elif arch.startswith("arm") or not source.name.startswith("rp2_"):  # the hardware layer
            _mpy_cross(source, f"-march={arch}", "-s", name, "-o", str(target.with_suffix(".mpy")))


def compiled_firmware(rig: dict[str, Any] | None = None) -> dict[str, bytes]:
    """What goes on a board, by name. main.py is last, so that half a firmware never starts."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        compile_files(firmware_files(), folder)
        files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.*")}
    if rig is not None:
        files["rig.json"] = json.dumps(rig).encode()
    return {name: files[name] for name in sorted(files, key=lambda name: (name == "main.py", name))}


def read_rig(path: Path, over: dict[str, Any] | None = None) -> dict[str, Any]:
    """A rig's settings, laid `over` others, and checked before they reach a board."""
    try:
        rig = json.loads(path.read_bytes())
    except ValueError as error:
        raise CortiframeError(f"{path} is not JSON: {error}") from error
    if not isinstance(rig, dict):
        raise CortiframeError(f"{path} must hold one JSON object of settings")
    rig = (over or {}) | rig
    check_rig(rig, rig_defaults(), str(path))
    return rig


def to_repl(port: str) -> bool:
    """End the firmware, which ignores Ctrl-C. False if it was not running."""
    with Connection(port) as connection:
        try:
            connection.hello(timeout_s=1.0)
        except LinkLost:
            return False
        connection.transcript = transcript = bytearray()
        with suppress(LinkLost):  # a lost acknowledgement is not repeated by the REPL
            connection.command(m.EXIT, timeout_s=1.0)
            # Until it has ended, the firmware would swallow what is meant for the REPL.
            give_up = perf_counter() + 0.5
            while b">>> " not in transcript and perf_counter() < give_up:
                connection.receive(0.01)
    return True


def deploy(port: str, rig: dict[str, Any] | None = None, *, reset: bool = True) -> list[str]:
    """Copy the compiled firmware, and `rig` as rig.json, to a board. Returns the files' names.

    With `reset`, the firmware is then started, and has to answer.
    """
    check_rig(rig or {}, rig_defaults(), "the rig")
    files = compiled_firmware(rig)
    to_repl(port)
    installation.install(port, files, (rig or {}).get("ring_bytes", 0))
    if reset:
        installation.start(port)
    return sorted(files)


def rig_defaults() -> dict[str, Any]:
    return dict(runpy.run_path(str(firmware_files()["cortiframe_device/board.py"]))["DEFAULTS"])


def _mpy_cross(source: Path, *options: str) -> None:
    try:
        import mpy_cross

        compiler = mpy_cross.run(*options, str(source), stderr=subprocess.PIPE, text=True)
    except (ImportError, OSError, SystemExit) as error:  # it exits if its program is missing
        raise CortiframeError(
            "the firmware's compiler does not run here; `pip install mpy-cross`, or where that has "
            "no build, deploy from another computer"
        ) from error
    errors = compiler.communicate()[1]
    if compiler.returncode:
        raise CortiframeError(f"{source} does not compile: {errors}")
