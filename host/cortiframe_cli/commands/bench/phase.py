"""`cortiframe bench phase`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from cortiframe_cli import console, options

_OURS = ("ours", "hum", "every_cycle")


def phase(
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder with eegmmidb/ and rhythms/; else only a sine."),
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="Take the decisions in memory, with no emulated board.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Measure the phase that rhythm models reach, beside meegkit's ecHT, and spindles hit."""
    from cortiframe_benchmarks.phase.measure import measure
    from cortiframe_benchmarks.phase.pulses import at_pins, in_memory

    with console.progress() as progress:
        result = measure(data, progress, in_memory if quick else at_pins)
        progress("a sine on the emulated RP2040", 1.0)
        result |= {"at_pins": not quick, "on_chip": None if quick else _on_chip()}
    console.emit(result, _text(result), as_json=as_json)


def _on_chip() -> dict[str, Any] | None:
    from cortiframe_benchmarks.phase.on_chip import sine_on_chip
    from cortiframe_benchmarks.pico.boards import Boards
    from cortiframe_hil.pico import MissingPart, Parts

    try:
        return sine_on_chip(Boards.deployed(Parts.find()))
    except MissingPart as error:
        console.note(f"note: the sine was not tried on the emulated RP2040: {error}")
        return None


def _score(score: dict[str, float]) -> str:
    return f"{score['sd_deg']:.1f} {score['bias_deg']:+.1f} ({score['pulses']})"


def _text(result: dict[str, Any]) -> str:
    from cortiframe_benchmarks.phase.recordings import DESIGNED_ON

    rows = [
        (
            row["name"] + "*" * (row["name"] == DESIGNED_ON) + "?" * (not row["has_rhythm"]),
            *(_score(row[name]) for name in ("ours", "echt", "hum", "every_cycle")),
        )
        for row in result["recordings"]
    ]
    targets = [
        (
            row["kind"],
            f"{row['sd_deg']:.1f} of {row['most_sd_deg']}",
            f"{row['bias_deg']:.1f} of {row['most_bias_deg']}",
            "met" if row["met"] else "MISSED",
        )
        for row in result["targets"]
    ]
    if chip := result["on_chip"]:
        rows.append(("sine, on the RP2040", "", "", "", _score(chip)))
    late = sum(row[name]["late"] for row in result["recordings"] for name in _OURS)
    where = (
        f"Ours are at the pins of the emulated board; it refused {late} as late, for a slow host."
        if result["at_pins"]
        else "Ours are taken in memory, with no board."
    )
    parts = [
        console.table(("recording", "ours", "ecHT", "ours, late hum", "ours, every cycle"), rows),
        "Circular SD and bias in degrees (pulses), 10 ms ahead, on the stronger half, on data\n"
        "that the calibration did not include. Late hum: 5 SD, the worse of 50 and 60 Hz. Every\n"
        "cycle: each pulse adds an artefact, and is blanked.\n"
        f"{where}\nAll pass the ADS1299's filter, and are scored against the signal before it.\n"
        "* The method was designed on this recording. ? `calibrate` found no clear rhythm.",
        console.table(("median", "SD", "bias", "target"), targets),
    ]
    if behind := [r["name"] for r in result["recordings"] if not r["no_worse_than_echt"]]:
        parts.append(f"MISSED: ecHT has the smaller SD on {', '.join(behind)}.")
    if spindles := result["spindles"]:
        parts.append(
            f"Spindles: {spindles['hit']:.0%} of {spindles['marked']} hit, a median "
            f"{spindles['median_delay_ms']:.0f} ms after onset, with "
            f"{spindles['false_a_minute']:.1f} false a minute."
        )
    return "\n\n".join(parts)
