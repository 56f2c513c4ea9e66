"""`cortiframe bench latency`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import amplifiers, options, sources
from cortiframe_cli.console import emit, note, table


def latency(
    context: Context,
    port: Annotated[
        str, Argument(metavar="SOURCE", help="A board's port or emu:; with --gate, any source.")
    ] = "emu:",
    seconds: Annotated[float, Option(min=1, help="How long to measure.")] = 15.0,
    model: Annotated[
        Path | None, Option(help="Run this model on every block, in place of a frame detector.")
    ] = None,
    packet_ms: Annotated[float, Option(help="Samples are sent this often; 0: each scan.")] = 0.0,
    rate: sources.DeviceRate = None,
    arm: Annotated[
        bool, Option("--arm", help="Pulse output 0 of a real board. Connect no subject.")
    ] = False,
    gate: amplifiers.Gate = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="With --gate: write the delay here, for --amplifier-delay."),
    ] = None,
    channels: options.Channels = None,
    unit: options.Unit = None,
    serial_port: amplifiers.SerialPort = None,
    mac_address: amplifiers.MacAddress = None,
    ip_address: amplifiers.IpAddress = None,
    ip_port: amplifiers.IpPort = None,
    playback: amplifiers.Playback = None,
    board_options: amplifiers.BoardOptions = None,
    lsl_network: amplifiers.LslNetwork = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Time the loop from the last sample used to the pin's edge, beside a bare echo.

    With --gate, measure an amplifier's own delay instead. Wire the gate's output 0 to a spare input
    of the amplifier, through a divider.
    """
    brainflow = amplifiers.brainflow_params(port, context.params)
    if gate is not None:
        emit(*_amplifier_delay(port, gate, brainflow, context.params), as_json=as_json)
        return
    if output or channels or unit or port.startswith(amplifiers.PREFIXES):
        raise CortiframeError("an amplifier's delay is measured through a Pico; add --gate PORT")
    from cortiframe.classification import load_model
    from cortiframe.link import Device
    from cortiframe_benchmarks.latency import measure_latency
    from cortiframe_hil import Emulator
    from cortiframe_hil.stand_ins import known_signal

    loaded = load_model(model) if model else None
    emulated: dict[str, Any] = {}
    with ExitStack() as stack:
        if port == "emu:":
            signal = known_signal(rate_hz=rate or (loaded.rate_hz if loaded else 500.0))
            emulator = stack.enter_context(Emulator(signal, precise=True))
            note(emulator.describe())
            port, arm, emulated = emulator.port, True, {"interpreter": emulator.interpreter}
        device = Device(port, rate_hz=rate, packet_ms=packet_ms)
        result = measure_latency(device, seconds=seconds, fire=arm, model=loaded) | emulated
    names = {"loop": "sample to pin" if arm else "sample to gate (sham)", "echo": "bare echo"}
    rows = [
        [name, result[key]["n"], *(f"{value:.3f}" for value in list(result[key].values())[1:])]
        for key, name in names.items()
    ]
    text = table(["", "n", "median ms", "p99 ms", "worst ms"], rows)
    emit(result, f"{text}\nmedian: {result['median_ratio']:.2f} × the echo's", as_json=as_json)


def _amplifier_delay(
    name: str, port: str, brainflow: dict[str, Any], given: dict[str, Any]
) -> tuple[dict[str, Any], str]:
    from cortiframe._core.outputs import check_new
    from cortiframe.lsl import allow_network
    from cortiframe_benchmarks.amplifier_delay import measure_delay

    if not given["arm"] and port != "emu:":
        raise CortiframeError(
            "this gives real pulses on output 0; connect no subject, and add --arm"
        )
    if given["model"]:
        raise CortiframeError("--model does not apply with --gate")
    if output := given["output"]:
        check_new(output, overwrite=given["overwrite"])
    if given["lsl_network"]:
        allow_network()
    with ExitStack() as stack:
        gate, _ = amplifiers.open_gate(stack, port)
        chosen = {key: given[key] for key in ("channels", "unit")}
        opened = sources.open_source(
            stack, name, emulated=chosen, rate=given["rate"], brainflow=brainflow
        )
        delay, facts = measure_delay(opened.source, gate, seconds=given["seconds"])
    if output:
        delay.save(output, overwrite=given["overwrite"])
    text = (
        f"{facts['channel']} shows {facts['pulses_found']} of {facts['pulses']} pulses, at "
        f"{facts['height_uv']:.0f} µV\n"
        f"delay {delay.delay_ms:.1f} ms, jitter {delay.jitter_ms:.1f} ms (SD; from "
        f"{facts['least_ms']:.1f} to {facts['most_ms']:.1f} ms)\n"
        f"lumps add up to {delay.lump_ms:.0f} ms\n"
        f"give your runs --amplifier-delay {output or f'{delay.delay_ms:.1f}'}"
    )
    if not output:
        text += ", or keep the jitter and the lumps too with -o FILE"
    return vars(delay) | facts, text
