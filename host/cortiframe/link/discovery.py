"""Finding boards among the serial ports."""

from typing import Any

from serial.tools.list_ports import comports

from cortiframe.errors import CortiframeError
from cortiframe.link.connection import Connection

_MICROPYTHON_PICO = (0x2E8A, 0x0005)  # USB vendor and product


def describe_port(name: str) -> dict[str, Any]:
    """Ask what is on a port: `device` is its identity, or `problem` says why there is none."""
    try:
        with Connection(name) as connection:
            return {"device": connection.hello(timeout_s=1.0)._asdict(), "problem": None}
    except CortiframeError as error:
        return {"device": None, "problem": str(error)}


def list_ports(*, ask: bool = True) -> list[dict[str, Any]]:
    """Every serial port. Only Picos are spoken to: other equipment might act on stray bytes."""
    found = []
    for port in sorted(comports()):
        is_pico = (port.vid, port.pid) == _MICROPYTHON_PICO
        entry = {"port": port.device, "description": port.description, "pico": is_pico}
        answer = describe_port(port.device) if ask and is_pico else {}
        found.append({**entry, "device": None, "problem": None, **answer})
    return found


def only_pico() -> str:
    names = [entry["port"] for entry in list_ports(ask=False) if entry["pico"]]
    if len(names) != 1:
        found = f"several Picos ({', '.join(names)})" if names else "no Pico with MicroPython"
        raise CortiframeError(f"found {found}; plug one in, or name its port")
    return names[0]
