"""`cortiframe bench latency`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from cortiframe_cli import options, sources
from cortiframe_cli.console import emit, note, table


def latency(
    port: sources.PortName = "emu:",
    seconds: Annotated[float, Option(min=1, help="How long to measure.")] = 15.0,
    model: Annotated[
        Path | None, Option(help="Run this model on every block, in place of a frame detector.")
    ] = None,
    packet_ms: Annotated[float, Option(help="Samples are sent this often; 0: each scan.")] = 0.0,
    rate: sources.DeviceRate = None,
    arm: Annotated[
        bool, Option("--arm", help="Pulse output 0 of a real board. Connect no subject.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Time the loop from the last sample used to the pin's edge, beside a bare echo."""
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
