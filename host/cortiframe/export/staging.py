"""What the writers share: a place to build several files, and the facts that go in them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cortiframe._core.outputs import check_new
from cortiframe._core.text import some
from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.export.names import one_line
from cortiframe.files.events import with_spans
from cortiframe.signals import Annotation, Signal

_LATE_S = 1.0


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder. If all goes well, and nothing clashes, its files move to `folder`."""
    with TemporaryDirectory(prefix=".export.", dir=folder) as scratch:
        yield Path(scratch)
        moves = {path: folder / path.name for path in Path(scratch).iterdir()}
        for target in moves.values():
            check_new(target, overwrite=overwrite)
        for path, target in moves.items():
            path.replace(target)


def check_room(folder: Path, n_bytes: int) -> None:
    free = shutil.disk_usage(folder).free
    if n_bytes > free:
        raise CortiframeError(
            f"the export needs {n_bytes / 1e9:.3g} GB and {folder} has {free / 1e9:.3g} GB free"
        )


def start_time(signal: Signal) -> datetime | None:
    """A start with no time zone is taken as UTC, as MNE takes it."""
    if not (text := signal.metadata.get("start_time")):
        return None
    start = datetime.fromisoformat(text)
    return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)


def stated(signal: Signal, key: str) -> str:
    """The "subject" or the "notes" of a recording, on one line; empty if it has none."""
    return one_line(str(signal.metadata.get(key) or "")).strip()


def annotations_within(signal: Signal) -> tuple[list[Annotation], list[str]]:
    """The annotations, gaps included, for formats that hold none outside the samples; and notes.

    A run disarms the device just after its last sample, so such a mark is moved, not lost.
    """
    last_s = (signal.n_samples - 1) / signal.rate_hz
    kept, moved, lost = [], [], []
    for mark in with_spans(signal):
        if mark.onset_s > last_s + _LATE_S or mark.onset_s + mark.duration_s < 0:
            lost.append(mark.text)
        elif round(mark.onset_s * signal.rate_hz) >= signal.n_samples:
            moved.append(f"{mark.text} (by {(mark.onset_s - last_s) * 1e3:.0f} ms)")
            kept.append(Annotation(last_s, 0.0, mark.text))
        else:
            kept.append(mark)
    changes = {"Moved back to the last sample": moved, "Left out, outside the samples": lost}
    return kept, [f"{what}: {some(marks)}." for what, marks in changes.items() if marks]


def positions_3d(signal: Signal) -> Floats | None:
    """Positions in mm, NaN where unknown. A plane lies at z = 0."""
    if signal.positions_mm is None:
        return None
    given = np.asarray(signal.positions_mm, dtype=np.float64)
    positions = np.pad(given, ((0, 0), (0, 3 - given.shape[1])))
    positions[~np.isfinite(positions).all(axis=1)] = np.nan
    return positions
