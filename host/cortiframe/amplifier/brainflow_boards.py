"""Loading BrainFlow, and what its table and its drivers say of each board."""

import difflib
import re
from importlib.resources import files
from typing import Any

from cortiframe._core.text import some
from cortiframe.amplifier.numbering import PacketCounter
from cortiframe.errors import CortiframeError, require
from cortiframe.files.channels import Channel, unique_names
from cortiframe.signals import default_names

# How each driver fills the counter's row, which the table does not say.
_COUNTERS: dict[str, dict[str, int]] = {
    "synthetic|cyton": {},
    "cyton_daisy": {"step": 2},
    "ganglion(_native)?": {"modulus": 100, "samples": 2},
    "muse_(2|s|2016)(_bled)?": {"modulus": 1 << 16, "samples": 12},
}
_SPARE = ("emg", "ecg", "eog", "analog", "other")


def load() -> Any:
    """BrainFlow's module of boards, with its log off: it would write over the status line."""
    shim: Any = require("brainflow.board_shim", "brainflow")
    # It seeks its library beside a module, which Python 3.11 allows only for a package, and then
    # falls back on pkg_resources, which setuptools no longer has.
    shim.files = lambda _: files("brainflow")
    try:
        shim.BoardShim.disable_board_logger()
    except OSError as error:
        raise CortiframeError(
            f"BrainFlow cannot load its library on this computer ({error}); build it from source, "
            "as brainflow.readthedocs.io describes"
        ) from error
    return shim


def find_board(name: str | int) -> tuple[str, int]:
    """A board's name, as `cyton_daisy`, and its number, from either or from BrainFlow's name."""
    numbers = {_short(board.name): board.value for board in load().BoardIds}
    del numbers["no"]
    wanted = _short(str(name))
    for known, number in numbers.items():
        if wanted.replace("_", "") == known.replace("_", "") or str(name) == str(number):
            return known, number
    near = difflib.get_close_matches(wanted, numbers, 4, 0.5) or ["synthetic", "cyton", "muse_2"]
    raise CortiframeError(
        f"BrainFlow has no board {name!r}; use a name from its BoardIds, such as {some(near)}"
    )


def list_channels(table: dict[str, Any]) -> tuple[list[int], list[Channel]]:
    """The rows that can be recorded, and a channel for each. All but the EEG are set aside."""
    rows = list(table.get("eeg_channels", ()))
    names = table.get("eeg_names", "").split(",")
    names = unique_names(names) if len(names) == len(rows) and all(names) else []
    channels = [Channel(name, "uV") for name in names or default_names(len(rows))]
    for kind in _SPARE:
        spare = [row for row in table.get(f"{kind}_channels", ()) if row not in rows]
        rows += spare
        channels += [Channel(f"{kind}{n + 1}", "uV", aside="no EEG") for n in range(len(spare))]
    return rows, channels


def packet_counter(name: str, column: int) -> PacketCounter:
    for pattern, kind in _COUNTERS.items():
        if re.fullmatch(pattern, name):
            return PacketCounter(column, known=True)._replace(**kind)  # type: ignore[arg-type]
    return PacketCounter(column, known=False)


def _short(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace("_board", "")
