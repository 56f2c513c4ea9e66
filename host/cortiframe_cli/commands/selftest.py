"""`cortiframe selftest`."""

import math
from contextlib import ExitStack
from typing import Annotated

from typer import Option

from cortiframe_cli import options, sources
from cortiframe_cli.console import emit, note


def selftest(
    port: sources.PortName,
    rate: sources.DeviceRate = None,
    faults: sources.Faults = None,
    front_end: sources.FrontEnd = "ads1299",
    fast: sources.Fast = False,
    as_json: options.Json = False,
    impedance: Annotated[
        bool, Option(help="Measure impedances, with a small current through each electrode.")
    ] = True,
    max_impedance: Annotated[
        float | None, Option(metavar="KOHM", help="Fail above this; by default only if open.")
    ] = None,
) -> int:
    """Check a device's link, chips and electrodes. Exits with 1 if a check fails."""
    from cortiframe.loop.selftest import selftest as run_checks

    with ExitStack() as stack:
        if port.startswith("emu:"):
            settings = {"faults": faults or (), "front_end": front_end, "fast": fast}
            emulator = stack.enter_context(sources.open_emulator(port[4:], rate=rate, **settings))  # type: ignore[arg-type]
            note(emulator.describe())
            port = emulator.port
        most_kohm = math.inf if max_impedance is None else max_impedance
        checks = run_checks(port, impedance=impedance, most_kohm=most_kohm, rate_hz=rate)
    passed = all(check.passed for check in checks)
    text = "\n".join(f"{'ok  ' if ok else 'FAIL'} {name}: {found}" for name, ok, found in checks)
    emit({"passed": passed, "checks": [c._asdict() for c in checks]}, text, as_json=as_json)
    return 0 if passed else 1
