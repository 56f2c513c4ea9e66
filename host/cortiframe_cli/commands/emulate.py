"""`cortiframe emulate`."""

import math
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cortiframe_cli import options, sources
from cortiframe_cli.console import emit, note


def emulate(
    file: Annotated[str | None, Argument(help="Play this file, round and round.")] = None,
    seconds: Annotated[float | None, Option(help="Stop serving after this long.")] = None,
    faults: sources.Faults = None,
    front_end: sources.FrontEnd = "ads1299",
    markers: sources.Markers = None,
    channels: options.Channels = None,
    rate: sources.DeviceRate = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    fast: sources.Fast = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    effects: sources.Effects = None,
    artefact_uv: sources.Artefact = 0.0,
    rig: Annotated[Path | None, Option(help="A rig.json; the chips are wired to match.")] = None,
    impedances: Annotated[
        list[float] | None,
        Option("--impedance", metavar="KOHM", help="Of all electrodes, or repeated for each."),
    ] = None,
    cortex: sources.Cortex = None,
) -> None:
    """Serve an emulated device. The first line printed is its port."""
    from cortiframe.link.firmware import read_rig

    with sources.open_emulator(
        file,
        channels=channels,
        rate=rate,
        unit=unit,
        events=events,
        stream=stream,
        decimate=decimate,
        markers=markers,
        cortex=cortex,
        seed=seed,
        faults=faults or (),
        front_end=front_end,
        fast=fast,
        effects=effects or (),
        artefact_uv=artefact_uv,
        rig=read_rig(rig) if rig else None,
        impedances_kohm=impedances or 0.0,
    ) as emulator:
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            port = emulator.port
            emit({"port": port, "interpreter": emulator.interpreter}, port, as_json=as_json)
            note(f"{emulator.describe()}; Ctrl-C ends it")
            end = time.monotonic() + (math.inf if seconds is None else seconds)
            armed, pulses = False, 0
            while emulator.running and time.monotonic() < end:
                time.sleep(0.02)
                if emulator.pins.armed != armed:
                    armed = not armed
                    note("armed" if armed else "disarmed")
                for pulse in emulator.pins.pulses[pulses:]:
                    pulses += 1
                    note(f"pulse on output {pulse.output} at sample {pulse.sample}")
        signal.signal(signal.SIGTERM, before)
        for text in emulator.violations + emulator.pins.out_of_policy:
            note(f"the bench objects: {text}")
