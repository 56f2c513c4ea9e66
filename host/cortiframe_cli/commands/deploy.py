"""`cortiframe deploy`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import options
from cortiframe_cli.console import emit


def deploy(
    port: Annotated[str | None, Argument(help="The board's port; found if there is one.")] = None,
    rig: Annotated[
        Path | None, Option(help="A JSON file of front end, channels, pins and limits.")
    ] = None,
    repl: Annotated[bool, Option("--repl", help="Only end the firmware, for the REPL.")] = False,
    as_json: options.Json = False,
    gate: Annotated[
        bool, Option("--gate", help="It has no front end, and is the gate of another amplifier.")
    ] = False,
) -> None:
    """Put the compiled firmware on a MicroPython board, and see that it answers."""
    from cortiframe.link import firmware
    from cortiframe.link.discovery import only_pico

    settings = firmware.read_rig(rig, firmware.GATE_ALONE if gate else None) if rig else None
    if gate:
        settings = settings or firmware.GATE_ALONE
        if settings["front_end"] != "none":
            raise CortiframeError(f"{rig} names a front end, and --gate says that there is none")
    port = port or only_pico()
    if repl:
        ended = firmware.to_repl(port)
        text = f"{port} is at the REPL" if ended else f"no firmware answers on {port}"
        emit({"port": port, "ended": ended}, text, as_json=as_json)
    else:
        files = firmware.deploy(port, settings)
        text = f"the firmware answers; check the rig with: cortiframe selftest {port}"
        emit({"port": port, "files": files}, text, as_json=as_json)
