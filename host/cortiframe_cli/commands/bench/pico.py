"""`cortiframe bench pico`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import options
from cortiframe_cli.console import emit, progress, table

if TYPE_CHECKING:
    from cortiframe_benchmarks.pico.faults import Outcome
    from cortiframe_benchmarks.pico.streaming import Stream

# A heading, the field under it, and its format.
_STREAMS = (
    ("front end", "front_end", ""),
    ("channels", "n_channels", ""),
    ("Hz", "rate_hz", "g"),
    ("processor", "busy", ".1%"),
    ("lost", "lost_samples", ""),
    ("wrong", "wrong", ""),
    ("stimuli", "stimuli", ""),
    ("median ms", "latency_median_ms", ".2f"),
    ("worst ms", "latency_worst_ms", ".2f"),
)
_FAULTS = (
    ("fault", "fault", ""),
    ("samples", "samples", ""),
    ("marked lost", "lost_samples", ""),
    ("wrong", "wrong", ""),
    ("outputs low, ms", "outputs_low_ms", ".0f"),
    ("samples again, ms", "samples_again_ms", ".0f"),
)


def pico(
    image: Annotated[
        Path | None, Option(help="MicroPython's .uf2 for the Pico; else what `make pico` built.")
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this front end or this fault; may repeat."),
    ] = None,
    seconds: Annotated[float, Option(min=0.5, max=600, help="Emulated, for each stream.")] = 2.0,
    as_json: options.Json = False,
) -> int:
    """Time the firmware on an emulated RP2040. Exits with 1 on a wrong sample or pulse."""
    from cortiframe_benchmarks.pico.boards import Boards
    from cortiframe_benchmarks.pico.faults import FAULTS, run_fault
    from cortiframe_benchmarks.pico.streaming import RIGS, measure_rig
    from cortiframe_hil.pico import Parts

    names = [*dict.fromkeys(front_end for front_end, _ in RIGS), *FAULTS]
    if unknown := [name for name in only or () if name not in names]:
        raise CortiframeError(f"--only takes {', '.join(names)}; not {unknown[0]!r}")
    names = only or names
    rigs = [rig for rig in RIGS if rig[0] in names]
    faults = [name for name in FAULTS if name in names]
    parts = Parts.find(image)
    streams: list[Stream] = []
    outcomes: list[Outcome] = []
    with progress() as report:
        report("deploying", 0)
        boards = Boards.deployed(parts)
        for done, rig in enumerate(rigs):
            report("streaming", done / len(rigs))
            streams += measure_rig(boards, *rig, seconds)
        for done, name in enumerate(faults):
            report("running the faults", done / len(faults))
            outcomes.append(run_fault(boards, name))

    problems = [
        f"{s.n_channels} {s.front_end} channels at {s.rate_hz:g} Hz: {problem}"
        for s in streams
        for problem in s.problems[:3]
    ]
    problems += [f"{each.fault}: {problem}" for each in outcomes for problem in each.problems[:3]]
    verdict = "FAILED" if problems else "passed"
    sections = [
        _table(_STREAMS, streams),
        _table(_FAULTS, outcomes),
        _summary(streams, outcomes),
        "\n".join([*problems, f"{verdict}. These figures are emulated; no board was measured."]),
    ]
    result = {
        "passed": not problems,
        "emulated": True,
        "streams": [vars(stream) for stream in streams],
        "faults": [vars(outcome) for outcome in outcomes],
    }
    emit(result, "\n\n".join(filter(None, sections)), as_json=as_json)
    return 1 if problems else 0


def _show(value: object, style: str) -> str:
    unknown = value is None or (isinstance(value, float) and math.isnan(value))
    return "-" if unknown else format(value, style)


def _table(columns: tuple[tuple[str, str, str], ...], rows: "list[Stream] | list[Outcome]") -> str:
    cells = [[_show(getattr(row, key), style) for _, key, style in columns] for row in rows]
    return table([heading for heading, _, _ in columns], cells) if rows else ""


def _summary(streams: "list[Stream]", outcomes: "list[Outcome]") -> str:
    """The figures that have targets. Latency is that at 1 kHz; the rest are the worst of all."""

    def worst(among: "list[Stream]", key: str, style: str) -> str:
        values = [getattr(stream, key) for stream in among]
        known = all(value is not None and not math.isnan(value) for value in values)
        return _show(max(values) if known else None, style)

    rows = []
    usual = [s for s in streams if s.n_channels == 64 and s.rate_hz == 1000]
    for front_end, target in (("ads1299", "1 kHz under 50%"), ("rhd2132", "1 kHz")):
        if own := [s for s in streams if (s.front_end, s.n_channels) == (front_end, 64)]:
            held = {s.rate_hz: f"{s.rate_hz:g} Hz at {s.busy:.1%}" for s in own if not s.problems}
            rows.append(
                (f"64 {front_end.upper()} channels", ", ".join(held.values()) or "-", target)
            )
    if usual:
        times = [worst(usual, f"latency_{key}_ms", ".2f") for key in ("median", "worst")]
        rows.append(("decision sent to pin: median, worst", ", ".join(times) + " ms", "1, 2 ms"))
    if streams:
        errors = [worst(streams, f"{key}_error_us", ".3f") for key in ("width", "step")]
        rows.append(("error of a width, of a train's steps", ", ".join(errors) + " µs", "1 µs"))
        rows.append(("garbage collections while streaming", worst(streams, "collections", ""), "0"))
    rows += [
        ("samples again after an overrun", f"{_show(each.samples_again_ms, '.0f')} ms", "100 ms")
        for each in outcomes
        if each.fault == "overrun"
    ]
    return table(("on the emulated chip", "measured", "target"), rows) if rows else ""
