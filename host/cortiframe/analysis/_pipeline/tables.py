"""The CSV files of frames, their patterns and cones, written as they are found."""

import csv
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from cortiframe._core.outputs import cell, new_file
from cortiframe._core.types import Array
from cortiframe.analysis._pipeline import experiment
from cortiframe.analysis._pipeline.band_totals import Finds
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.settings import Settings
from cortiframe.analysis.cones import Cone

FRAME_COLUMNS = ("band", "onset_s", "offset_s", "peak_s", "he_peak", "carrier_hz")
CONE_COLUMNS = (*(field.name for field in fields(Cone)), "band", "cycles")
NAMES = ("frames.csv", "patterns.csv", "cones.csv", "course.csv")
TRIAL_FRAMES = "trial_frames.csv"
SINGULARITIES = ("null_spikes.csv", "vortices.csv")


def table_names(settings: Settings) -> list[str]:
    has_trials = settings.labels is not None
    return [*NAMES, *[TRIAL_FRAMES] * has_trials, *SINGULARITIES * settings.singularities]


def _cell(value: object) -> object:
    return "" if isinstance(value, float) and math.isnan(value) else cell(value)


class Tables:
    """The files take their names when `stack` closes without an error."""

    def __init__(
        self, stack: ExitStack, folder: Path, prepared: PreparedSignal, overwrite: bool
    ) -> None:
        def opened(name: str) -> Callable[[Iterable[object]], None]:
            scratch = stack.enter_context(new_file(folder / name, overwrite=overwrite))
            file = stack.enter_context(scratch.open("w", newline="", encoding="utf-8"))
            writer = csv.writer(file)
            return lambda row: writer.writerow(map(_cell, row))

        self._frames, self._patterns, self._cones, self._time_course = map(opened, NAMES)
        self._opened, self._prepared = opened, prepared
        self._frames(FRAME_COLUMNS)
        self._patterns(("band", "peak_s", *prepared.signal.channel_names))
        self._cones(CONE_COLUMNS)
        if prepared.settings.singularities:
            self._null_spikes, self._vortices = map(opened, SINGULARITIES)
            self._null_spikes(("band", "time_s", "channel", "x_mm", "y_mm"))
            self._vortices(("band", "time_s", "x_mm", "y_mm", "winding"))

    def add(self, finds: list[tuple[str, Finds]]) -> None:
        """Add one segment's finds, each with its band's name."""
        frames = [(band, frame) for band, its in finds for frame in its.frames]
        cones = [(band, cone) for band, its in finds for cone in its.cones]
        pattern = np.full(len(self._prepared.used), np.nan)
        for band, frame in sorted(frames, key=lambda pair: pair[1].onset_s):
            self._frames((band, *(getattr(frame, name) for name in FRAME_COLUMNS[1:])))
            pattern[self._prepared.used] = frame.pattern
            self._patterns((band, frame.peak_s, *pattern.round(3).tolist()))
        for band, cone in sorted(cones, key=lambda pair: pair[1].onset_s):
            self._cones((*astuple(cone), band, cone.cycles))
        for band, its in finds if self._prepared.settings.singularities else ():
            self._add_singularities(band, its)

    def _add_singularities(self, band: str, finds: Finds) -> None:
        prepared, layout = self._prepared, self._prepared.layout
        for sample, channel in finds.null_spikes.tolist():
            place = layout.positions_mm[prepared.used][channel].tolist() if layout else ("", "")
            name = prepared.used_names[channel]
            self._null_spikes((band, sample / prepared.rate_hz, name, *place))
        if prepared.vortex_middles_mm is not None:
            middles = prepared.vortex_middles_mm.tolist()
            for sample, cell_index, winding in finds.vortices.tolist():
                self._vortices((band, sample / prepared.rate_hz, *middles[cell_index], winding))

    def add_trials(self, found: experiment.Experiment) -> None:
        write = self._opened(TRIAL_FRAMES)
        write(experiment.COLUMNS)
        for row in found.rows():
            write(row)

    def add_time_course(self, columns: Mapping[str, Array]) -> None:
        self._time_course(columns)
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            self._time_course(row)
