"""`cortiframe run`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Exit, Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import amplifiers, options, sources
from cortiframe_cli.console import note, notes_in_background, offer, outputs_are_one, rendered
from cortiframe_cli.run_help import show_help

_DID_NOT_DO_ITS_JOB = 3  # the exit status, with --strict


def _ms(text: str) -> Any:
    return Option(metavar="MS", help=text)


def _n(text: str, least: int) -> Any:
    return Option(metavar="N", min=least, help=text)


def run(
    context: Context,
    source: sources.SourceName,
    model: Annotated[Path | None, Option(help="Classify with this model.")] = None,
    record: Annotated[Path | None, Option(help="Record to this new file.")] = None,
    decisions: Annotated[
        Path | None, Option(help="Write the decisions to this CSV, as they come.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Stop after this long.")] = None,
    stimulate: Annotated[
        list[str] | None,
        Option(
            metavar="RULE",
            help="LABEL[:NAME=VALUE,...], with the names confidence, output, width_ms, count, "
            "interval_ms, delay_ms, min_interval_ms, jitter_ms, sham (a share) and input (one that "
            "must be high); may repeat. With a model of phases, the label random is any phase.",
        ),
    ] = None,
    balance: Annotated[
        bool, Option("--balance", help="The rules' labels take turns, in shuffled blocks.")
    ] = False,
    arm: Annotated[bool, Option("--arm", help="Let the stimuli fire.")] = False,
    sham: Annotated[bool, Option("--sham", help="Gate and log them, but drive no pin.")] = False,
    yoke: Annotated[
        Path | None, Option(metavar="RECORDING", help="Repeat that run's stimuli at their times.")
    ] = None,
    baseline: Annotated[
        float, Option(metavar="SECONDS", min=0, help="Record for this long before arming.")
    ] = 0.0,
    rearm: Annotated[int, _n("Arm again up to N times after a link or heartbeat fault.", 0)] = 0,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 3 if it lost its arming or was blind for long.")
    ] = False,
    max_stimuli: Annotated[int | None, _n("The most stimuli in the run.", 1)] = None,
    max_per_minute: Annotated[int | None, _n("The most stimuli in any minute.", 1)] = None,
    subject: Annotated[str | None, Option(help="Who is recorded.")] = None,
    notes: Annotated[str | None, Option(help="Remarks to store with the recording.")] = None,
    marker_stream: Annotated[
        str | None, Option(metavar="NAME", help="Record this LSL marker stream as annotations.")
    ] = None,
    deadline_ms: Annotated[float, _ms("Refuse a decision older than this.")] = 50.0,
    max_pulse_ms: Annotated[float, _ms("The longest pulse.")] = 10.0,
    refractory_ms: Annotated[float, _ms("The least time between stimuli.")] = 100.0,
    max_duty: Annotated[float, Option(help="The largest share of the time high.")] = 0.1,
    heartbeat_ms: Annotated[float, _ms("Disarm after this long without the host.")] = 300.0,
    blank_ms: Annotated[float, _ms("No detection for this long after a stimulus.")] = 20.0,
    hold_ms: Annotated[float, _ms("Decisions wait this long for resent samples.")] = 30.0,
    stimulator_delay_ms: Annotated[
        float, _ms("From a pulse to its effect; one aimed at a phase comes that much earlier.")
    ] = 0.0,
    view: Annotated[bool, Option("--view", help="Show the live window.")] = False,
    lsl: Annotated[bool, Option("--lsl", help="Publish samples and markers over LSL.")] = False,
    lsl_name: Annotated[str, Option(help="The name to publish under.")] = "cortiframe",
    lsl_wait: Annotated[float, Option(help="Wait up to this many seconds for an inlet.")] = 0.0,
    lsl_network: amplifiers.LslNetwork = False,
    layout: options.Layout = None,
    rate: sources.DeviceRate = None,
    gain: Annotated[int | None, Option(help="The ADS1299's gain (24).")] = None,
    input: Annotated[
        str, Option(metavar="electrodes|test|shorted", help="What the front end samples.")
    ] = "electrodes",
    packet_ms: Annotated[float, _ms("Samples are sent this often; 0 for each scan.")] = 6.0,
    baud: Annotated[int, Option(help="For a UART adapter; USB ignores it.")] = 3_000_000,
    channels: options.Channels = None,
    unit: options.Unit = None,
    events: options.Events = None,
    stream: options.Stream = None,
    decimate: options.Decimate = None,
    gate: amplifiers.Gate = None,
    amplifier_delay: amplifiers.Delay = None,
    serial_port: amplifiers.SerialPort = None,
    mac_address: amplifiers.MacAddress = None,
    ip_address: amplifiers.IpAddress = None,
    ip_port: amplifiers.IpPort = None,
    playback: amplifiers.Playback = None,
    board_options: amplifiers.BoardOptions = None,
    fast: sources.Fast = False,
    faults: sources.Faults = None,
    front_end: sources.FrontEnd = "ads1299",
    effects: sources.Effects = None,
    artefact_uv: sources.Artefact = 0.0,
    markers: sources.Markers = None,
    cortex: sources.Cortex = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    help: Annotated[
        bool, Option("--help", is_eager=True, callback=show_help, help="Show this page and exit.")
    ] = False,
) -> None:
    """Acquire, record, classify, and answer the device."""
    from cortiframe._core.stimuli import LabelRule, Limits
    from cortiframe.loop import Rig
    from cortiframe_cli import closed_loop, run_terminal

    rule = LabelRule(stimulate) if stimulate else None
    limits = Limits(
        deadline_ms=deadline_ms,
        max_pulse_ms=max_pulse_ms,
        refractory_ms=refractory_ms,
        max_duty=max_duty,
        heartbeat_ms=heartbeat_ms,
        max_stimuli=max_stimuli,
        max_per_minute=max_per_minute,
    )
    emulated: dict[str, Any] = {
        "faults": faults or (),
        "fast": fast,
        "front_end": front_end,
        "seed": seed,
    }
    emulated |= {"channels": channels, "unit": unit, "markers": markers}
    emulated |= {"events": events, "stream": stream, "decimate": decimate}
    emulated |= {"model": model, "cortex": cortex}
    emulated |= {"effects": effects or (), "artefact_uv": artefact_uv}
    device: dict[str, Any] = {"gain": gain, "input": input, "packet_ms": packet_ms, "baud": baud}
    if lsl_network:
        from cortiframe.lsl import allow_network

        allow_network()
    given = {name: value for name, value in context.params.items() if name != "help"}
    with notes_in_background(), ExitStack() as stack:
        closed_loop.check_options(
            model,
            record,
            decisions,
            stimulate,
            yoke,
            arm=arm,
            sham=sham,
            waits=bool(rearm or baseline),
            overwrite=overwrite,
        )
        if balance and not rule:
            raise CortiframeError("--balance needs rules to take turns; add --stimulate LABEL")
        if seconds is not None and baseline and baseline >= seconds:
            raise CortiframeError("the run would end before its --baseline; give more --seconds")
        if (subject or notes or marker_stream) and not record:
            note("note: without --record, the subject, notes and markers are not kept")
        device |= {"emulated": emulated, "rate": rate, "marker_stream": marker_stream}
        device["brainflow"] = amplifiers.brainflow_params(source, given)
        if gate is not None:
            opened = sources.open_gated(stack, source, gate, amplifier_delay, **device)
        elif amplifier_delay is not None:
            raise CortiframeError("--amplifier-delay needs a --gate")
        else:
            opened = sources.open_source(stack, source, **device)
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
            listeners=closed_loop.listeners(
                view, positions, lsl_name if lsl else None, lsl_wait, marker_stream
            ),
            settings={"options": given, "positions_mm": positions},
            rearm=rearm,
            baseline_s=baseline,
            yoke=yoke,
            seed=seed,
            subject=subject,
            notes=notes,
            balance=rule.labels if rule and balance else (),
            stimulator_delay_ms=stimulator_delay_ms,
        )
        with rig:
            for text in rig.notes:
                note(f"note: {text}")
            if arm or sham:
                rig.arm(sham=sham)
            status = closed_loop.drive(rig, opened, seconds, decisions, overwrite)
        if as_json or not outputs_are_one():  # nobody may be reading the result
            for line in run_terminal.alarm(status["problems"]):
                note(line)
    offer(sys.stdout, rendered(status, run_terminal.summary(status), as_json=as_json) + "\n")
    if strict and status["problems"]:
        raise Exit(_DID_NOT_DO_ITS_JOB)
