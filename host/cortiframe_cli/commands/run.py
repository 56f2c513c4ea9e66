"""`cortiframe run`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from cortiframe_cli import options, sources
from cortiframe_cli.console import emit


def _ms(text: str) -> Any:
    return Option(metavar="MS", help=text)


def run(
    context: Context,
    source: sources.SourceName,
    model: Annotated[Path | None, Option(help="Classify with this model.")] = None,
    record: Annotated[Path | None, Option(help="Record to this new file.")] = None,
    decisions: Annotated[Path | None, Option(help="Write the decisions to this CSV.")] = None,
    seconds: Annotated[float | None, Option(help="Stop after this long.")] = None,
    stimulate: Annotated[
        list[str] | None,
        Option(
            metavar="RULE",
            help="LABEL[:confidence=0.8,output=0,width_ms=1,count=1,interval_ms=10]; may repeat.",
        ),
    ] = None,
    arm: Annotated[bool, Option("--arm", help="Let the stimuli fire.")] = False,
    sham: Annotated[bool, Option("--sham", help="Gate and log them, but drive no pin.")] = False,
    deadline_ms: Annotated[float, _ms("Refuse a decision older than this.")] = 50.0,
    max_pulse_ms: Annotated[float, _ms("The longest pulse.")] = 10.0,
    refractory_ms: Annotated[float, _ms("The least time between stimuli.")] = 100.0,
    max_duty: Annotated[float, Option(help="The largest share of the time high.")] = 0.1,
    heartbeat_ms: Annotated[float, _ms("Disarm after this long without the host.")] = 300.0,
    blank_ms: Annotated[float, _ms("No detection for this long after a stimulus.")] = 20.0,
    hold_ms: Annotated[float, _ms("Decisions wait this long for resent samples.")] = 30.0,
    view: Annotated[bool, Option("--view", help="Show the live window.")] = False,
    lsl: Annotated[bool, Option("--lsl", help="Publish samples and markers over LSL.")] = False,
    lsl_name: Annotated[str, Option(help="The name to publish under.")] = "cortiframe",
    lsl_wait: Annotated[float, Option(help="Wait up to this many seconds for an inlet.")] = 0.0,
    lsl_network: Annotated[
        bool, Option("--lsl-network", help="Let LSL reach other computers.")
    ] = False,
    layout: options.Layout = None,
    rate: sources.DeviceRate = None,
    gain: Annotated[int | None, Option(help="The ADS1299's gain (24).")] = None,
    input: Annotated[str, Option(metavar="electrodes|test|shorted")] = "electrodes",
    packet_ms: Annotated[float, _ms("Samples are sent this often; 0 for each scan.")] = 6.0,
    baud: Annotated[int, Option(help="For a UART adapter; USB ignores it.")] = 3_000_000,
    channels: options.Channels = None,
    unit: options.Unit = None,
    fast: sources.Fast = False,
    faults: sources.Faults = None,
    front_end: sources.FrontEnd = "ads1299",
    markers: sources.Markers = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Acquire, record, classify, and answer the device."""
    from cortiframe._core.stimuli import LabelRule, Limits
    from cortiframe.loop import Rig
    from cortiframe_cli import closed_loop, run_terminal

    closed_loop.check_options(model, record, decisions, stimulate, arm, sham, overwrite)
    rule = LabelRule(stimulate) if stimulate else None
    limits = Limits(
        deadline_ms=deadline_ms,
        max_pulse_ms=max_pulse_ms,
        refractory_ms=refractory_ms,
        max_duty=max_duty,
        heartbeat_ms=heartbeat_ms,
    )
    emulated: dict[str, Any] = {
        "faults": faults or (),
        "fast": fast,
        "front_end": front_end,
        "seed": seed,
    }
    emulated |= {"channels": channels, "unit": unit, "markers": markers}
    device: dict[str, Any] = {"gain": gain, "input": input, "packet_ms": packet_ms, "baud": baud}
    if lsl_network:
        from cortiframe.lsl import allow_network

        allow_network()
    with ExitStack() as stack:
        opened = sources.open_source(stack, source, emulated=emulated, rate=rate, **device)
        stack.callback(opened.source.close)
        positions = closed_loop.positions_mm(opened, layout)
        rig = Rig(
            opened.source,
            model=model,
            record=record,
            rule=rule,
            limits=limits,
            blank_ms=blank_ms,
            hold_ms=hold_ms,
            listeners=closed_loop.listeners(view, positions, lsl_name if lsl else None, lsl_wait),
            settings={"options": context.params, "positions_mm": positions},
        )
        with rig:
            if arm or sham:
                rig.arm(sham=sham)
            status = closed_loop.drive(rig, opened, seconds, decisions, overwrite)
    emit(status, run_terminal.summary(status), as_json=as_json)
