"""`cortiframe demo`."""

from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Option

from cortiframe_cli import options, sources
from cortiframe_cli.console import emit, note, progress

_RULE = "gamma1:confidence=0.7,width_ms=1"


def demo(
    output: Annotated[
        Path | None, Option("--output", "-o", help="The folder to fill (cortiframe-demo).")
    ] = None,
    seconds: Annotated[float, Option(min=2, max=600, help="How long the loop runs.")] = 12.0,
    view: Annotated[bool, Option("--view", help="Show the live window.")] = False,
    fast: sources.Fast = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Simulate, train, and close the loop on the emulated device."""
    from cortiframe._core.outputs import new_folder
    from cortiframe._core.stimuli import LabelRule, Limits
    from cortiframe.analysis import analyze
    from cortiframe.classification import train
    from cortiframe.link import Device
    from cortiframe.loop import Rig
    from cortiframe.recording import open_recording
    from cortiframe.simulation import simulate
    from cortiframe_cli import closed_loop, run_terminal

    names = (Path("cortiframe-demo" + (f"-{n}" if n > 1 else "")) for n in count(1))
    files = ("model", "recording", "decisions.csv", "report.html", "frames.csv", "cones.csv")
    folder = new_folder(output or next(name for name in names if not name.exists()), files)

    note("training on 60 s of active and 30 s of resting simulated cortex ...")
    active = simulate(60, seed=seed + 1, jitter_ms=40, random_order=True)
    resting = simulate(30, state="resting", seed=seed + 2)
    model = train([active, resting], sorted({mark.text for mark in active.annotations}))
    model.save(folder / "model")

    with sources.open_emulator(None, seed=seed, fast=fast) as emulator:
        note(f"{emulator.describe()}; new data, stimulating on {_RULE}")
        positions = active.positions_mm
        listeners = closed_loop.listeners(view, positions)
        opened = sources.Opened(Device(emulator.port), emulator)
        with Rig(
            opened.source,
            model=model,
            record=folder / "recording",
            rule=LabelRule([_RULE]),
            limits=Limits(refractory_ms=2000),
            listeners=listeners,
            settings={"positions_mm": positions},
        ) as rig:
            rig.arm()
            status = closed_loop.drive(rig, opened, seconds, folder / "decisions.csv", False)

    status["recording"] = folder / "recording"
    if status["stopped_by"] == "finished":
        with progress() as report:
            analyze(
                open_recording(folder / "recording"),
                folder,
                bands=model.bands,
                title="The demo: simulated cortex",
                progress=report,
            )
        status["report"] = folder / "report.html"
    made = "".join(f"\n{key}: {status[key]}" for key in ("recording", "report") if key in status)
    emit(status, run_terminal.summary(status) + made, as_json=as_json)
