"""`cortiframe ports`."""

from typing import Annotated

from typer import Argument

from cortiframe_cli import options
from cortiframe_cli.console import emit


def ports(
    names: Annotated[
        list[str] | None, Argument(metavar="[PORT]...", help="Ask these ports, Picos or not.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the serial ports and the devices on them."""
    from cortiframe.link.discovery import describe_port, list_ports

    found = [{"port": name, **describe_port(name)} for name in names] if names else list_ports()
    lines = []
    for entry in found:
        what = entry["problem"] or entry.get("description")
        if device := entry["device"]:
            what = "{board} with {front_end}, {n_channels} channels at {rate_hz:g} Hz"
            what = (what if device["n_channels"] else "{board}, a gate alone").format(**device)
        lines.append(f"{entry['port']}: {what}")
    text = "\n".join(lines) or "no serial ports; `cortiframe run emu:` needs none"
    emit({"ports": found}, text, as_json=as_json)
