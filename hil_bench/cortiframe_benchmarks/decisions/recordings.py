"""The real recordings as tasks, and which of them are set aside.

The method's constants are tuned on the `design` part. The rest is only scored.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cortiframe._core.types import Band
from cortiframe.errors import CortiframeError
from cortiframe.files import open_signal
from cortiframe.signals import ArraySignal, Signal

DESIGN_SUBJECTS = ("S001", "S002", "S006", "S042", "sub01", "sub02")
RUNS = ("R03", "R07", "R11")  # of eegmmidb, with the left against the right fist
CONTRASTS = ("c25", "c50", "c75", "c100")
FOLDERS = ("ecog", "eegmmidb", "macaque_v1", "p300", "ssvep")


class Split(NamedTuple):
    training: list[Signal]
    test: Signal


class Task(NamedTuple):
    splits: list[Split]
    labels: tuple[str, ...]
    window: tuple[float, float] | None = None
    bands: list[Band] | None = None


def _each_out(paths: list[Path]) -> Iterator[Split]:
    signals = [open_signal(path) for path in paths]
    for test in signals:
        yield Split([signal for signal in signals if signal is not test], test)


class Recordings:
    """`folder` holds `FOLDERS`. With `design`, the tasks are those that tuning may look at."""

    def __init__(self, folder: Path, design: bool) -> None:
        if missing := [name for name in FOLDERS if not (folder / name).is_dir()]:
            raise CortiframeError(f"{folder} lacks the folders {', '.join(missing)}")
        self.folder, self.design = folder, design

    def _subjects(
        self, pattern: str, name_length: int, runs: tuple[str, ...] = ("",)
    ) -> list[Split]:
        """Each subject's files, one left out at a time."""
        paths = sorted(path for path in self.folder.glob(pattern) if path.stem.endswith(runs))
        names = dict.fromkeys(path.name[:name_length] for path in paths)
        return [
            split
            for name in names
            if (name in DESIGN_SUBJECTS) == self.design
            for split in _each_out([path for path in paths if path.name.startswith(name)])
        ]

    def _one_subject(self, pattern: str) -> list[Split]:
        """The first two files against each other; or those two against each later one."""
        paths = sorted(self.folder.glob(pattern))
        if self.design:
            return list(_each_out(paths[:2]))
        training = [open_signal(path) for path in paths[:2]]
        return [Split(training, open_signal(path)) for path in paths[2:]]

    def contrasts(self, window: tuple[float, float] = (0.5, 2.0)) -> Task:
        return Task(self._one_subject("macaque_v1/*.edf"), CONTRASTS, window)

    def fists(self) -> Task:
        splits = self._subjects("eegmmidb/S???R*.edf", 4, RUNS)
        return Task(splits, ("T1", "T2"), (0.5, 3.5), [(8.0, 30.0)])

    def ssvep(self) -> Task:
        bands = [(12.0, 14.0), (16.0, 18.0), (20.0, 22.0)]
        labels = ("13Hz", "17Hz", "21Hz", "rest")
        return Task(self._subjects("ssvep/*.edf", 5), labels, (2.0, 4.0), bands)

    def p300(self) -> Task:
        return Task(self._one_subject("p300/*.edf"), ("standard", "target"), (0.1, 0.55))

    def backgrounds(self) -> list[tuple[Signal, Signal]]:
        """Pairs of stretches of one patient's ECoG, from before seizures: to train, and to test."""
        third, fourth = (
            open_signal(
                self.folder / f"ecog/kramer2008/sz{n}_pre_clean.mat", channels="1-64", rate_hz=400
            )
            for n in (3, 4)
        )
        if not self.design:
            return [(third, fourth)]
        other = open_signal(self.folder / "ecog/mne_seizure/sample_ecog.edf", channels="C1-C64")
        return [_halves(third, 10), _halves(other, 10)]


def _halves(signal: Signal, seconds: float) -> tuple[Signal, Signal]:
    n = round(seconds * signal.rate_hz) // 2
    first, second = (ArraySignal(signal.read_uv(at, at + n), signal.rate_hz) for at in (0, n))
    return first, second
