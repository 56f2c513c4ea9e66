"""The options of other makers' amplifiers and of the gate, and opening them."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from cortiframe.errors import CortiframeError
from cortiframe_cli.console import note

if TYPE_CHECKING:
    from cortiframe.amplifier import AmplifierDelay
    from cortiframe.link import Device
    from cortiframe.streams import Source
    from cortiframe_hil import Emulator

Gate = Annotated[
    str | None,
    Option(metavar="PORT", help="A Pico that fires for this source; emu: is an emulated one."),
]
Delay = Annotated[
    str | None,
    Option(
        metavar="FILE|MS", help="The amplifier's own delay, from `bench latency SOURCE --gate`."
    ),
]
SerialPort = Annotated[str | None, Option(metavar="PORT", help="BrainFlow: the board's port.")]
MacAddress = Annotated[str | None, Option(metavar="ADDRESS", help="BrainFlow: for Bluetooth.")]
IpAddress = Annotated[str | None, Option(metavar="ADDRESS", help="BrainFlow: on a network.")]
IpPort = Annotated[int | None, Option(metavar="N", help="BrainFlow: the port at that address.")]
Playback = Annotated[
    Path | None, Option(metavar="FILE", help="BrainFlow: play this file of the board's instead.")
]
BoardOptions = Annotated[
    list[str] | None,
    Option(
        "--board-option",
        metavar="NAME=VALUE",
        help="BrainFlow: any other input parameter, such as serial_number; may repeat.",
    ),
]
LslNetwork = Annotated[bool, Option("--lsl-network", help="Let LSL reach other computers.")]
PREFIXES = ("lsl:", "brainflow:")
_BRAINFLOW = ("serial_port", "mac_address", "ip_address", "ip_port", "playback")


def brainflow_params(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """BrainFlow's input parameters and any `playback`, from a command's parameters."""
    params = {key: given[key] for key in _BRAINFLOW if given[key] is not None}
    options = [f"--{key.replace('_', '-')}" for key in params]
    for text in given["board_options"] or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise CortiframeError(f"--board-option {text!r} is not NAME=VALUE, such as timeout=20")
        params[key] = value
    if params and not name.startswith("brainflow:"):
        raise CortiframeError(f"{[*options, '--board-option'][0]} does not apply to {name}")
    return params


def open_amplifier(
    name: str,
    channels: str | None,
    unit: str | None,
    params: dict[str, Any],
    marker_stream: str | None = None,
) -> "Source":
    """For a name with one of `PREFIXES`. `marker_stream` is being recorded already."""
    kind, _, rest = name.partition(":")
    source: Any
    if kind == "lsl":
        from cortiframe.lsl import LslSource
        from cortiframe.lsl.own_markers import belongs

        markers = not belongs(rest, marker_stream or "")
        source = LslSource(rest, channels=channels, unit=unit, markers=markers)
    elif unit:
        raise CortiframeError(f"--unit does not apply to {name}; BrainFlow gives µV")
    else:
        from cortiframe.amplifier import BrainFlowSource

        inputs = dict(params)
        playback = inputs.pop("playback", None)
        source = BrainFlowSource(rest, channels=channels, playback=playback, params=inputs)
    for text in source.notes:
        note(f"note: {text}")
    return source


def open_gate(
    stack: ExitStack, port: str, baud: int | None = None, **emulated: Any
) -> "tuple[Device, Emulator | None]":
    """The board, and the emulator that runs it if there is one."""
    from cortiframe.amplifier import gated

    emulator = None
    if port == "emu:":
        from cortiframe_hil import Emulator

        emulator = stack.enter_context(Emulator(front_end="none", **emulated))
        note(emulator.describe())
        port = emulator.port
    elif port.startswith(("emu:", *PREFIXES)):
        raise CortiframeError(f"--gate takes a Pico's port, or emu: alone, not {port}")
    gate = gated.open_gate(port, **({"baud": baud} if baud else {}))
    stack.callback(gate.close)
    return gate, emulator


def parse_delay(text: str | None) -> "AmplifierDelay | None":
    from cortiframe.amplifier.delay import AmplifierDelay, load_delay

    if text is None:
        return None
    try:
        delay_ms = float(text)
    except ValueError:
        return load_delay(Path(text).expanduser())
    return AmplifierDelay(delay_ms=delay_ms)
