"""Loads liblsl, with its discovery confined to this computer unless the user says otherwise."""

import os
from pathlib import Path
from typing import Any

from cortiframe.errors import CortiframeError, require

LOOPBACK_CONFIG = Path(__file__).with_name("loopback.cfg")
_USERS_CONFIGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_confined = True
# By default, liblsl asks the peers that it knows only after 0.5 s. A search that ends just as it
# asks again runs on for 5 s, so this lies between its rounds.
_SEARCH_S = 0.65


def allow_network() -> None:
    """Leave liblsl its own defaults, which reach the local network. Call it before any use."""
    global _confined
    _confined = False


def load() -> Any:
    """The pylsl module. liblsl reads its settings once, on first use."""
    if _confined and not any(Path(path).expanduser().is_file() for path in _USERS_CONFIGS):
        os.environ.setdefault("LSLAPICFG", str(LOOPBACK_CONFIG))
    try:
        return require("pylsl", "lsl")
    except RuntimeError as error:  # its wheel holds the library on some platforms only
        raise CortiframeError(
            "pylsl cannot load its library, liblsl; add it with: conda install -c conda-forge "
            "liblsl, or get it from https://github.com/sccn/liblsl and set PYLSL_LIB to the file"
        ) from error


def find_stream(name: str, timeout_s: float) -> Any:
    """The description of the first stream of that name."""
    if not name or "'" in name:
        raise CortiframeError(f"{name!r} cannot be looked up; give a stream's name, with no quote")
    found = load().resolve_byprop("name", name, timeout=timeout_s)
    if not found:
        raise CortiframeError(
            f"no LSL stream is called {name!r}; start it first, and add --lsl-network if it "
            "is on another computer"
        )
    return found[0]


def search(query: str, enough: int = 1) -> list[Any]:
    """The streams that answer one short round of an XPath query, which `enough` of them end."""
    return load().resolve_bypred(query, enough, _SEARCH_S)
