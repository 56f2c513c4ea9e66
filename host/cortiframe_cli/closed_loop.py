"""The steps that `run` and `demo` share."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cortiframe._core.decisions import DECISION_COLUMNS, Decision
from cortiframe._core.outputs import check_new, write_table
from cortiframe.errors import CortiframeError
from cortiframe.loop import Listener, Rig
from cortiframe.recording.writer import check_recording_path
from cortiframe_cli.console import note
from cortiframe_cli.run_terminal import StatusLine, stop_on_signals
from cortiframe_cli.sources import Opened

_MOST_SCORED_S = 600  # scoring holds every frame in memory


def check_options(
    model: Path | None,
    record: Path | None,
    decisions: Path | None,
    stimulate: list[str] | None,
    arm: bool,
    sham: bool,
    overwrite: bool,
) -> None:
    armed = arm or sham
    if arm and sham:
        raise CortiframeError("--arm fires stimuli and --sham does not; give only one of them")
    if (decisions or stimulate) and not model:
        raise CortiframeError("--decisions and --stimulate need a --model")
    if armed and not stimulate:
        raise CortiframeError("--arm and --sham need a rule; add --stimulate LABEL")
    if record:
        check_recording_path(record)
    if decisions:
        check_new(decisions, overwrite=overwrite)
        if decisions.resolve() in [path.resolve() for path in (record, model) if path]:
            raise CortiframeError(f"{decisions} is the recording or the model; use another name")
    if stimulate and not armed:
        note("note: without --arm the device stays disarmed, and refuses every stimulus")


def positions_mm(opened: Opened, layout: str | None) -> Any:
    if layout is None:
        return opened.positions_mm
    from cortiframe.layout import parse_layout

    return parse_layout(layout, opened.source.info.channel_names).positions_mm


def listeners(
    view: bool, positions: Any, lsl_name: str | None = None, lsl_wait_s: float = 0.0
) -> list[Listener]:
    chosen: list[Listener] = [StatusLine()]
    if lsl_name:
        from cortiframe.lsl import LslPublisher

        chosen.append(LslPublisher(lsl_name, wait_s=lsl_wait_s))
    if view:
        from cortiframe.view import LiveView

        chosen.append(LiveView(positions_mm=positions))
    return chosen


def drive(
    rig: Rig, opened: Opened, seconds: float | None, table: Path | None, overwrite: bool
) -> dict[str, Any]:
    """Run to the end, and return the status with what the emulator knows."""
    emulator = opened.emulator
    scored = bool(emulator and rig.model and not opened.seconds)
    scored = scored and seconds is not None and seconds <= _MOST_SCORED_S
    if emulator:
        emulator.electrodes.keep_planted = scored
    limits = [limit for limit in (seconds, opened.seconds) if limit is not None]
    kept: list[Decision] = []
    errors: list[CortiframeError] = []

    def rows() -> Iterator[tuple[object, ...]]:
        try:
            for decision in rig.decisions(min(limits, default=None)):
                if scored:
                    kept.append(decision)
                yield decision.row()
        except CortiframeError as error:  # the decisions so far are still worth their file
            errors.append(error)

    with stop_on_signals(rig):
        try:
            if table:
                write_table(table, DECISION_COLUMNS, rows(), overwrite=overwrite)
            else:
                for _ in rows():
                    pass
        except OSError:
            if not errors:
                raise
    if errors:
        raise errors[0]
    status = rig.status()
    if emulator:
        status["interpreter"] = emulator.interpreter
        status["pulses_on_pins"] = len(emulator.pins.pulses)
        for text in emulator.violations + emulator.pins.out_of_policy:
            note(f"the bench objects: {text}")
    if emulator and scored:
        from cortiframe.classification import score_decisions

        planted = [
            frame for frame in emulator.electrodes.planted if frame.onset_s < status["seconds"]
        ]
        score = score_decisions(kept, planted)
        status |= {f"frames_{key}": getattr(score, key) for key in ("planted", "found", "right")}
        status["f1"] = score.f1
    return status
