"""The options of live sources, and opening the one that SOURCE names."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import amplifiers
from cortiframe_cli.console import note
from cortiframe_cli.file_options import open_files

if TYPE_CHECKING:
    from cortiframe.streams import Source
    from cortiframe_hil import Emulator

_EMULATED = {
    "faults": "--fault",
    "effects": "--effect",
    "artefact_uv": "--artefact-uv",
    "fast": "--fast",
    "cortex": "--cortex",
    "markers": "--markers",
    "events": "--events",
    "stream": "--stream",
    "decimate": "--decimate",
}
_OF_FILES = {"channels": "--channels", "unit": "--unit"}

SourceName = Annotated[
    str,
    Argument(
        metavar="SOURCE",
        help="A serial port, a pyserial URL, emu:[FILE], lsl:NAME or brainflow:BOARD.",
    ),
]
PortName = Annotated[str, Argument(metavar="PORT", help="A serial port, a pyserial URL or emu:.")]
Faults = Annotated[
    list[str] | None,
    Option("--fault", metavar="NAME[=VALUE]", help="Emulated: inject a fault; may repeat."),
]
Fast = Annotated[bool, Option("--fast", help="Emulated: as fast as the host takes the samples.")]
FrontEnd = Annotated[str, Option(metavar="ads1299|rhd2132|none", help="Emulated: the front end.")]
Effects = Annotated[
    list[str] | None,
    Option(
        "--effect",
        metavar="sinc3|skew|high-pass",
        help="Emulated: something that the front end does to the signal; may repeat.",
    ),
]
Artefact = Annotated[
    float, Option(metavar="UV", help="Emulated: each pulse adds an artefact of this height.")
]
Cortex = Annotated[
    str | None,
    Option(metavar="noise|kii", help="Emulated: the simulated cortex; noise by default."),
]
Markers = Annotated[
    str | None,
    Option(metavar="A,B", help="Emulated: the annotations or trials that drive inputs D0, D1..."),
]
DeviceRate = Annotated[
    float | None,
    Option("--rate", metavar="HZ", help="The device's rate, or that of a file that states none."),
]


@dataclass
class Opened:
    source: "Source"
    emulator: "Emulator | None" = None
    seconds: float | None = None  #: where an emulated file ends
    positions_mm: Any = None


def open_emulator(
    file: str | None,
    *,
    channels: str | None = None,
    rate: float | None = None,
    unit: str | None = None,
    events: str | None = None,
    stream: str | None = None,
    decimate: int | None = None,
    model: Path | None = None,
    markers: str | None = None,
    cortex: str | None = None,
    seed: int = 0,
    **settings: Any,
) -> "Emulator":
    from cortiframe._core.labels import typed_labels
    from cortiframe.simulation import EvokedResponse, KiiCortex, Simulator
    from cortiframe_cli.options import is_kii, parse_labels
    from cortiframe_hil import Emulator

    source: Any
    if file and cortex:
        raise CortiframeError("--cortex does not apply to a file that is played")
    if file:
        from cortiframe.classification import load_model
        from cortiframe.files.opening import with_channels

        (source,) = open_files(
            [Path(file).expanduser()], channels, rate, unit, events, stream, decimate
        )
        if model:
            source = with_channels(source, load_model(model).channel_names)
        for text in source.notes:
            note(f"note: {text}")
    elif channels or unit:
        raise CortiframeError("--channels and --unit need a file to play")
    elif events or stream or decimate:
        raise CortiframeError("--events, --stream and --decimate need a file to play")
    elif is_kii(cortex):
        source = KiiCortex(seed=seed, rate_hz=rate)
    elif settings.get("front_end") == "none" and not rate:
        source = None
    else:
        source = Simulator(seed=seed, rate_hz=rate, evoked=EvokedResponse())
    labels = parse_labels(markers) if markers else []
    labels = typed_labels(labels, [source]) if file else labels
    return Emulator(source, seed=seed, markers=labels, **settings)


def open_source(
    stack: ExitStack,
    name: str,
    *,
    emulated: dict[str, Any],
    rate: float | None,
    brainflow: dict[str, Any] | None = None,
    marker_stream: str | None = None,
    **device: Any,
) -> Opened:
    """`emulated` holds the arguments of `open_emulator`, and `device` those of `Device`."""
    from cortiframe.link import Device
    from cortiframe.signals import Signal

    if name.startswith("emu:"):
        emulator = stack.enter_context(open_emulator(name[4:], rate=rate, **emulated))
        note(emulator.describe())
        played = emulator.electrodes.source
        seconds = played.duration_s if isinstance(played, Signal) else None
        source = Device(emulator.port, rate_hz=played.rate_hz, **device)
        return Opened(source, emulator, seconds, played.positions_mm)
    foreign = name.startswith(amplifiers.PREFIXES)
    for key, option in (_EMULATED if foreign else _EMULATED | _OF_FILES).items():
        if emulated.get(key):
            raise CortiframeError(f"{option} does not apply to {name}")
    if not foreign:
        return Opened(Device(name, rate_hz=rate, **device))
    if name.startswith("brainflow:") and (rate or device.get("gain")):
        raise CortiframeError(f"--rate and --gain do not apply to {name}, which has its own")
    chosen = emulated.get("channels"), emulated.get("unit")
    return Opened(amplifiers.open_amplifier(name, *chosen, brainflow or {}, marker_stream))


def open_gated(
    stack: ExitStack,
    name: str,
    port: str,
    delay: str | None,
    *,
    emulated: dict[str, Any],
    **rest: Any,
) -> Opened:
    """As `open_source`, joined to the gate on `port`. An emulated gate takes the faults."""
    from cortiframe.amplifier import Gated

    if emulated["fast"]:
        raise CortiframeError(
            "--fast does not go with --gate, which needs both clocks in real time"
        )
    known, faults = amplifiers.parse_delay(delay), ()
    if port == "emu:":
        faults, emulated = emulated["faults"], emulated | {"faults": ()}
    gate, emulator = amplifiers.open_gate(
        stack, port, rest["baud"], faults=faults, seed=emulated["seed"]
    )
    opened = open_source(stack, name, emulated=emulated, **rest)
    return replace(opened, source=Gated(opened.source, gate, delay=known), emulator=emulator)
