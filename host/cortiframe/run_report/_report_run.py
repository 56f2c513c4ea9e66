"""From a recording to the table and the page of `cortiframe report`."""

import os
from pathlib import Path
from typing import Any

from cortiframe._core.outputs import new_folder, write_table
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError
from cortiframe.recording import Recording, open_recording
from cortiframe.run_report.account import Account
from cortiframe.run_report.contrast import Contrast, contrast
from cortiframe.run_report.event_table import COLUMNS, event_rows
from cortiframe.run_report.page import build_page
from cortiframe.run_report.phases import phases_reached
from cortiframe.run_report.verdict import judge

FILES = ("events.csv", "report.html")


def report_run(
    recording: Recording | PathLike,
    out_dir: PathLike,
    *,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Say whether a run did its job, and write its events.csv and report.html.

    Everything is counted from the recording's events, so a run that was killed has a report too.

    Parameters
    ----------
    recording : Recording or path-like
        The run's recording.
    out_dir : path-like
        The folder to write to, which is made if need be.
    seed : int, default 0
        The seed of the shuffles that test stimulus against sham.
    overwrite : bool, default False
        Whether to replace outputs that exist.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    dict
        The ``verdict`` ("good", "caution" or "bad") with its ``findings`` in words; counts such as
        ``stimuli`` and ``sham_stimuli``; ``armed_s``, ``blind_s`` and ``lost_s``, in s; the test of
        the ``response``; the ``phases`` met, in degrees, for each label that aimed at one; and the
        paths of the ``report`` and the ``events``.

    Examples
    --------
    >>> from cortiframe import Rig
    >>> from cortiframe.run_report import report_run
    >>> from cortiframe_hil import Emulator
    >>> with Emulator(fast=True) as board, Rig(board.port, record="night.rec") as rig:
    ...     _ = rig.run(seconds=2)
    >>> result = report_run("night.rec", "morning")
    >>> result["seconds"], result["stimuli"], result["armed_s"]
    (2.0, 0, 0.0)
    """
    progress = progress or silent
    if Path(out_dir).exists():  # refuse before the work, but make no folder for work that fails
        new_folder(out_dir, FILES, overwrite=overwrite)
    if isinstance(recording, str | os.PathLike):
        progress("reading the recording", 0.0)
        recording = open_recording(recording)
    elif not isinstance(recording, Recording):
        raise CortiframeError("a run's report needs its recording; give that file's path")
    account = Account(recording)
    response = contrast(recording, seed, progress)
    progress("measuring the phases", 0.0)
    phases = phases_reached(recording)
    verdict = judge(account, response, phases)
    progress("drawing", 0.0)
    page = build_page(account, response, phases, verdict)
    table, html = (new_folder(out_dir, FILES, overwrite=overwrite) / name for name in FILES)
    write_table(table, COLUMNS, event_rows(recording), overwrite=overwrite)
    page.save(html, overwrite=overwrite)
    return {
        "verdict": verdict.tone,
        "findings": list(verdict.sentences),
        **account.summary(),
        "response": response.summary() if isinstance(response, Contrast) else None,
        "phases": [label.summary() for label in phases.labels] if phases else [],
        "notes": recording.notes,
        "report": str(html),
        "events": str(table),
    }
