"""`cortiframe bench amplifier`."""

from typing import Annotated

from typer import Option

from cortiframe_cli import options
from cortiframe_cli.console import emit, progress, table

_COLUMNS = {
    "pulses": "pulses",
    "late": "refused as late",
    "bias_deg": "bias °",
    "sd_deg": "SD °",
    "edge_error_ms": "edge off, median ms",
    "worst_edge_error_ms": "worst ms",
    "worst_sample_error_ms": "sample off, worst ms",
}


def amplifier(
    seconds: Annotated[float, Option(min=6, help="The length of each of the four steps.")] = 20.0,
    rate: Annotated[float, Option(min=100, max=4000, help="The mock's rate, in Hz.")] = 500.0,
    delay_ms: Annotated[float, Option(min=0, help="The mock's delay.")] = 20.0,
    lump_ms: Annotated[float, Option(min=1, help="The length of its lumps.")] = 16.0,
    drift_ppm: Annotated[float, Option(help="How fast its clock runs.")] = 100.0,
    timer: Annotated[
        bool, Option("--timer", help="A timer cuts the lumps, not a count of samples.")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> int:
    """Measure a mock LSL amplifier's delay, then fire at alpha's peak through an emulated gate."""
    from cortiframe.loop.journal import unspoken
    from cortiframe_benchmarks.amplifier import measure

    mock = {"delay_ms": delay_ms, "lump_ms": lump_ms, "drift_ppm": drift_ppm, "timer": timer}
    with progress() as report, unspoken():
        result = measure(seconds, report, rate_hz=rate, seed=seed, **mock)
    rows = [
        [name, *(round(result[name][key], 2) for key in _COLUMNS)]
        for name in ("measured", "unmeasured")
    ]
    lines = [
        f"a delay of {delay_ms:g} ms was measured as {result['delay_ms']:.2f} ms, "
        f"with a jitter of {result['jitter_ms']:.2f} ms",
        table(["delay", *_COLUMNS.values()], rows),
        *(f"the bench objects: {text}" for text in result["out_of_policy"]),
    ]
    emit(result, "\n".join(lines), as_json=as_json)
    return 1 if result["out_of_policy"] else 0
