"""`cortiframe demo`."""

from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from cortiframe_cli import options, sources
from cortiframe_cli.console import emit, note, progress

_RULE = "gamma1:confidence=0.7,width_ms=1,sham=0.5"
# Nothing here gives a frame away: no dip in the background, no fixed timing, no silent sensors.
_CORTEX: dict[str, Any] = {"dip": False, "noise_uv": 0.5, "jitter_ms": 40, "random_order": True}
_FILES = (
    *("model", "recording", "decisions.csv"),
    *("report.html", "events.csv", "analysis.html", "frames.csv", "cones.csv"),
)


def demo(
    output: Annotated[
        Path | None, Option("--output", "-o", help="The folder to fill (cortiframe-demo).")
    ] = None,
    seconds: Annotated[float, Option(min=2, max=600, help="How long the loop runs.")] = 30.0,
    view: Annotated[bool, Option("--view", help="Show the live window.")] = False,
    fast: sources.Fast = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Simulate, train, close the loop on the emulated device, and report on that run."""
    from cortiframe._core.outputs import new_folder
    from cortiframe._core.stimuli import LabelRule, Limits
    from cortiframe.analysis import analyze
    from cortiframe.classification import train
    from cortiframe.link import Device
    from cortiframe.loop import Rig
    from cortiframe.recording import open_recording
    from cortiframe.run_report import report_run
    from cortiframe.simulation import EvokedResponse, Simulator, simulate
    from cortiframe_cli import closed_loop, run_terminal
    from cortiframe_hil import Emulator

    names = (Path("cortiframe-demo" + (f"-{n}" if n > 1 else "")) for n in count(1))
    folder = new_folder(output or next(name for name in names if not name.exists()), _FILES)

    note("training on 60 s of active and 30 s of resting simulated cortex ...")
    active = simulate(60, seed=seed + 1, **_CORTEX)
    resting = simulate(30, state="resting", seed=seed + 2, **_CORTEX)
    model = train([active, resting], sorted({mark.text for mark in active.annotations}))
    model.save(folder / "model")

    cortex = Simulator(seed=seed, evoked=EvokedResponse(), **_CORTEX)
    with Emulator(cortex, seed=seed, fast=fast) as emulator:
        note(f"{emulator.describe()}; new data, stimulating on {_RULE}")
        positions = active.positions_mm
        listeners = closed_loop.listeners(view, positions)
        opened = sources.Opened(Device(emulator.port), emulator)
        with Rig(
            opened.source,
            model=model,
            record=folder / "recording",
            rule=LabelRule([_RULE]),
            limits=Limits(refractory_ms=500),
            seed=seed,
            listeners=listeners,
            settings={"options": {"source": "emu:"}, "positions_mm": positions},
        ) as rig:
            rig.arm()
            status = closed_loop.drive(rig, opened, seconds, folder / "decisions.csv", False)

    status["recording"] = folder / "recording"
    lines = [run_terminal.summary(status)]
    if status["stopped_by"] == "finished":
        recording = open_recording(folder / "recording")
        with progress() as report:
            title = "The demo: simulated cortex"
            analyze(recording, folder, bands=model.bands, title=title, progress=report)
            status["analysis"] = (folder / "report.html").rename(folder / "analysis.html")
            result = report_run(recording, folder, seed=seed, progress=report)
        status |= {key: result[key] for key in ("verdict", "response", "report")}
        lines += ["", *result["findings"], ""]
    lines += [
        f"{key}: {status[key]}" for key in ("recording", "analysis", "report") if key in status
    ]
    emit(status, "\n".join(lines), as_json=as_json)
