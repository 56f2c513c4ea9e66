"""`cortiframe run --help`: the options by purpose, with an example."""

from typing import Any

import typer

_GROUPS = {
    "What to run and keep": "model seconds record decisions subject notes overwrite",
    "Stimuli and their controls": "stimulate balance arm sham yoke baseline seed",
    "Limits that the device enforces": (
        "max_stimuli max_per_minute refractory_ms max_pulse_ms max_duty deadline_ms heartbeat_ms"
    ),
    "Leaving it alone": "rearm strict",
    "Watching, and other programs": (
        "view layout marker_stream lsl lsl_name lsl_wait lsl_network as_json"
    ),
    "The source": "rate gain input channels unit events stream decimate baud",
    "Your own amplifier": (
        "gate amplifier_delay serial_port mac_address ip_address ip_port playback board_options"
    ),
    "Timing": "stimulator_delay_ms blank_ms hold_ms packet_ms",
    "The emulated board": "fast faults front_end effects artefact_uv markers cortex",
}
_EXAMPLE = """\
Example: after a minute's baseline, answer gamma1 frames, half of them in sham.
  cortiframe run /dev/ttyACM0 --model model --record night --seconds 28800 \\
      --stimulate gamma1:confidence=0.7,sham=0.5 --arm --baseline 60 \\
      --max-stimuli 500 --rearm 10 --strict
Give emu: as the source to try it with no hardware.
"""


def show_help(context: typer.Context, wanted: bool) -> None:
    if not wanted:
        return
    command: Any = context.command
    page = context.make_formatter()
    command.format_usage(context, page)
    command.format_help_text(context, page)
    page.write("\n" + _EXAMPLE)
    rows = {param.name: param.get_help_record(context) for param in command.params}
    groups = {title: names.split() for title, names in _GROUPS.items()}
    grouped = {"source", *(name for names in groups.values() for name in names)}
    others = [name for name in rows if name not in grouped]
    for title, names in ({"Arguments": ["source"]} | groups | {"Other options": others}).items():
        with page.section(title):
            page.write_dl([rows[name] for name in names])
    print(page.getvalue().rstrip())
    raise typer.Exit
