"""`cortiframe bench faults`."""

from importlib.util import find_spec
from typing import Annotated

from typer import Option

from cortiframe_cli import options
from cortiframe_cli.console import emit, note, progress, table

_COLUMNS = (
    "fault",
    "sent",
    "recorded",
    "marked_lost",
    "resent",
    "pulses",
    "wrong",
    "out_of_policy",
)


def faults(
    only: Annotated[
        list[str] | None, Option("--fault", metavar="NAME[=VALUE]", help="Only these; may repeat.")
    ] = None,
    seconds: Annotated[float, Option(min=2, help="The length of each run.")] = 3.0,
    pending: Annotated[
        bool, Option("--pending", help="Keep a pulse waiting for its time, as a phase rule does.")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> int:
    """Run the loop under each fault. Exits with 1 on a wrong sample or a stray stimulus."""
    from cortiframe.loop.journal import unspoken
    from cortiframe_benchmarks import gated_faults
    from cortiframe_benchmarks.faults import SCENARIOS, run_scenarios
    from cortiframe_hil.faults import parse_faults
    from cortiframe_hil.process import default_interpreter

    has_lsl = bool(find_spec("pylsl"))
    names = only or SCENARIOS + (gated_faults.SCENARIOS if has_lsl else ())
    if not (only or has_lsl):
        note('note: the rows for your own amplifier need: pip install "cortiframe[lsl]"')
    for name in names:
        if ":" in name:
            gated_faults.split(name)
        elif name != "none":
            parse_faults([name])
    outcomes = []
    with progress() as report, unspoken():
        for outcome in run_scenarios(names, seconds=seconds, seed=seed, pending=pending):
            outcomes.append(outcome)
            report("running the faults", len(outcomes) / len(names))
    passed = all(outcome.passed for outcome in outcomes)
    rows = [[getattr(outcome, column) for column in _COLUMNS] for outcome in outcomes]
    lines = [table([column.replace("_", " ") for column in _COLUMNS], rows)]
    for each in outcomes:
        lines += [f"{each.fault}: {problem}" for problem in each.problems[:3]]
        if each.timing_error_ms:
            lines.append(f"{each.fault}: the gap's length is off by {each.timing_error_ms:.0f} ms")
    lines.append(f"{'passed' if passed else 'FAILED'}, under {default_interpreter()}")
    result = {"passed": passed, "interpreter": default_interpreter()}
    emit(result | {"faults": [vars(each) for each in outcomes]}, "\n".join(lines), as_json=as_json)
    return 0 if passed else 1
