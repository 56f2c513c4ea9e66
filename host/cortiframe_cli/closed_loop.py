"""The steps that `run` and `demo` share."""

from pathlib import Path
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.outputs import check_new
from cortiframe.amplifier import Gated
from cortiframe.errors import CortiframeError
from cortiframe.loop import Listener, Rig
from cortiframe.loop.journal import unspoken
from cortiframe.recording.writer import check_recording_path
from cortiframe_cli.console import note, notes_in_background
from cortiframe_cli.decision_table import DecisionTable
from cortiframe_cli.run_terminal import StatusLine, stop_on_signals, summary
from cortiframe_cli.sources import Opened

_MOST_SCORED_S = 600  # scoring holds every frame in memory


def check_options(
    model: Path | None,
    record: Path | None,
    decisions: Path | None,
    stimulate: list[str] | None,
    yoke: Path | None,
    *,
    arm: bool,
    sham: bool,
    waits: bool,
    overwrite: bool,
) -> None:
    """`waits` says that an option asks for an arming to come later."""
    armed = arm or sham
    if arm and sham:
        raise CortiframeError("--arm fires stimuli and --sham does not; give only one of them")
    if (decisions or stimulate) and not model:
        raise CortiframeError("--decisions and --stimulate need a --model")
    if stimulate and yoke:
        raise CortiframeError("--yoke takes the place of --stimulate; give only one of them")
    if waits and not armed:
        raise CortiframeError("--rearm and --baseline need --arm or --sham")
    if armed and not (stimulate or yoke):
        raise CortiframeError("--arm and --sham need a rule; add --stimulate LABEL or --yoke")
    if record:
        check_recording_path(record)
    if decisions:
        check_new(decisions, overwrite=overwrite)
        if decisions.resolve() in [path.resolve() for path in (record, model) if path]:
            raise CortiframeError(f"{decisions} is the recording or the model; use another name")
    if (stimulate or yoke) and not armed:
        note("note: without --arm the device stays disarmed, and refuses every stimulus")


def positions_mm(opened: Opened, layout: str | None) -> Any:
    if layout is None:
        return opened.positions_mm
    from cortiframe.layout import parse_layout

    return parse_layout(layout, opened.source.info.channel_names).positions_mm


def listeners(
    view: bool,
    positions: Any,
    lsl_name: str | None = None,
    lsl_wait_s: float = 0.0,
    marker_stream: str | None = None,
) -> list[Listener]:
    chosen: list[Listener] = [StatusLine()]
    if lsl_name:
        from cortiframe.lsl import LslPublisher

        chosen.append(LslPublisher(lsl_name, wait_s=lsl_wait_s))
    if view:
        from cortiframe.view import LiveView

        chosen.append(LiveView(positions_mm=positions))
    if marker_stream is not None:
        from cortiframe.lsl import LslMarkers

        chosen.append(LslMarkers(marker_stream))
    return chosen


def drive(
    rig: Rig, opened: Opened, seconds: float | None, table: Path | None, overwrite: bool
) -> dict[str, Any]:
    """Run to the end, and return the status with what the emulator knows."""
    emulator = opened.emulator
    scored = bool(emulator and rig.model and not rig.model.cycle_s and not opened.seconds)
    scored = scored and not isinstance(rig.source, Gated)  # the emulator is then only the gate
    scored = scored and seconds is not None and seconds <= _MOST_SCORED_S
    if emulator:
        emulator.electrodes.keep_planted = scored
        emulator.in_step = bool(rig.model and rig.model.cycle_s)
    limits = [limit for limit in (seconds, opened.seconds) if limit is not None]
    kept: list[Decision] = []
    if table:
        rig.add_listener(DecisionTable(table, overwrite=overwrite))
    with notes_in_background(), stop_on_signals(rig), unspoken():  # the status line has them
        try:
            for decision in rig.decisions(min(limits, default=None)):
                if scored:
                    kept.append(decision)
        except CortiframeError:
            if (status := rig.status())["samples"]:
                note(summary(status | {"stopped_by": "an error"}))
            raise
    status = rig.status()
    if emulator:
        status["interpreter"] = emulator.interpreter
        status["pulses_on_pins"] = len(emulator.pins.pulses)
        for text in emulator.violations + emulator.pins.out_of_policy:
            note(f"the bench objects: {text}")
    if emulator and scored:
        from cortiframe.classification import score_decisions
        from cortiframe.simulation import FRAME_LABELS

        planted = [
            frame for frame in emulator.electrodes.planted if frame.onset_s < status["seconds"]
        ]
        score = score_decisions(kept, planted)
        status |= {f"frames_{key}": getattr(score, key) for key in ("planted", "found", "right")}
        status["f1"] = score.f1
        if rig.model and not set(rig.model.labels) & set(FRAME_LABELS):
            status["f1"] = status["frames_right"] = None  # its labels name something else
    return status
