"""The firmware's files, and putting them on a board."""

import json
import runpy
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
_CLEAR_FOLDERS = f"""
import os
for folder in {_PACKAGES}:
    if folder not in os.listdir():
        os.mkdir(folder)
    for name in os.listdir(folder):
        os.remove(folder + "/" + name)
"""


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
            continue
        options = (f"-march={arch}", "-s", name, "-o", str(target.with_suffix(".mpy")))
        compiler = mpy_cross.run(*options, str(source), stderr=subprocess.PIPE, text=True)
        errors = compiler.communicate()[1]
        if compiler.returncode:
            raise CortiframeError(f"{source} does not compile: {errors}")


def compiled_firmware(rig: dict[str, Any] | None = None) -> dict[str, bytes]:
    """What goes on a board, by name. main.py is last, so that half a firmware never starts."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        compile_files(firmware_files(), folder)
        files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.*")}
    if rig is not None:
        files["rig.json"] = json.dumps(rig).encode()
    return {name: files[name] for name in sorted(files, key=lambda name: (name == "main.py", name))}


def read_rig(path: Path) -> dict[str, Any]:
    """A rig's settings, checked against the firmware's defaults before they reach a board."""
    try:
        rig = json.loads(path.read_bytes())
    except ValueError as error:
        raise CortiframeError(f"{path} is not JSON: {error}") from error
    if not isinstance(rig, dict):
        raise CortiframeError(f"{path} must hold one JSON object of settings")
    defaults = runpy.run_path(str(firmware_files()["cortiframe_device/board.py"]))["DEFAULTS"]
    defaults |= {"ring_bytes": 0}
    for key, value in rig.items():
        if key not in defaults:
            raise CortiframeError(f"{path}: {key!r} is not among {', '.join(defaults)}")
        if type(value) is not type(defaults[key]):
            raise CortiframeError(f"{path}: {key} must be like {json.dumps(defaults[key])}")
    settings = defaults | rig
    names = settings["channel_names"]
    pins = [settings[key] for key in ("sck", "mosi", "miso", "drdy", "reset", "armed_led")]
    pins += settings["cs"] + settings["inputs"] + settings["outputs"]
    for sound, problem in (
        (settings["front_end"] in ("ads1299", "rhd2132"), "front_end is ads1299 or rhd2132"),
        (1 <= settings["channels"] <= 64, "there are 1 to 64 channels"),
        (len(names) in (0, settings["channels"]), "channel_names has one name for each channel"),
        (all(isinstance(n, str) and 0 < len(n.encode()) <= 24 for n in names), "names are short"),
        (all(pin in range(30) for pin in pins), "pins are numbers from 0 to 29"),
        (len({str(pin) for pin in pins}) == len(pins), "no pin has two uses"),
        (len(settings["inputs"]) <= 8, "there are at most 8 inputs"),
        (len(settings["outputs"]) <= 4, "there are at most 4 outputs"),
    ):
        if not sound:
            raise CortiframeError(f"{path} breaks the rule that {problem}")
    return rig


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
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        compile_files(firmware_files(), folder)
        if rig is not None:
            (folder / "rig.json").write_text(json.dumps(rig))
        to_repl(port)
        # main.py goes last, so that a board with half the firmware does not start it.
        names = [path.relative_to(folder).as_posix() for path in folder.rglob("*.*")]
        steps = ["connect", port, "resume", "exec", _CLEAR_FOLDERS]
        for name in sorted(names, key=lambda name: name == "main.py"):
            steps += ["+", "cp", str(folder / name), f":{name}"]
        _mpremote(*steps, *(["+", "reset"] if reset else []))
        return sorted(names)


def _mpremote(*args: str) -> None:
    command = [sys.executable, "-m", "mpremote", *args]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        cause = " ".join((result.stdout + result.stderr).strip().splitlines()[-1:])
        raise CortiframeError(f"mpremote failed ({cause}); is MicroPython 1.26 or later on it?")
