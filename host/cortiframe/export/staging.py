"""What the writers share: a place to build several files, and the facts that go in them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cortiframe.errors import CortiframeError
from cortiframe.outputs import check_new
from cortiframe.signals import Floats, Signal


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
    if not (stated := signal.metadata.get("start_time")):
        return None
    start = datetime.fromisoformat(stated)
    return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)


def positions_3d(signal: Signal) -> Floats | None:
    """Positions in mm, NaN where unknown. A plane lies at z = 0."""
    if signal.positions_mm is None:
        return None
    stated = np.asarray(signal.positions_mm, dtype=np.float64)
    positions = np.pad(stated, ((0, 0), (0, 3 - stated.shape[1])))
    positions[~np.isfinite(positions).all(axis=1)] = np.nan
    return positions
