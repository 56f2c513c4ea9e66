"""The file under a recorder, which outlives being deleted, moved or replaced."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from itertools import count
from pathlib import Path

from cortiframe._core.types import PathLike

_PIECE = 1 << 22
_PIECES_A_STEP = 8  # so that copying a long night never holds up new samples for long


class LogFile:
    """Appends to a new file. `watch` notices what others did to it, and tells `warn`.

    A deleted file still holds its data while it is open, so it is copied to a new name. Writing
    goes on in the old one until the copy has caught up.
    """

    def __init__(self, path: PathLike, warn: Callable[[str], None]) -> None:
        self.path = path
        self.size = 0
        self._place = Path(path).absolute()
        self._warn = warn
        self._file = FileIO(path, "x+")
        self._copy: FileIO | None = None
        self._opening = b""
        self._moved = False

    @property
    def folder(self) -> Path:
        return self._place.parent

    def begin(self, opening: bytes) -> None:
        """Write what every file of this recording must start with."""
        self._opening = opening
        self.write(opening)

    def write(self, data: bytes) -> None:
        _write_all(self._file, data)
        self.size += len(data)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def watch(self, *, finish: bool = False) -> None:
        """Call this before each round of writing. With `finish`, a copy is completed."""
        if self._copy is None:
            status = os.fstat(self._file.fileno())
            if status.st_size != self.size:
                self._leave_changed(status.st_size)
            elif not self._in_place():
                self._follow(deleted=not status.st_nlink)
        if self._copy is not None:
            self._catch_up(self._copy, finish)

    def close(self, *, keep: bool) -> None:
        ours = self._in_place()
        for file in filter(None, (self._file, self._copy)):
            file.close()
        if ours and not keep:
            with suppress(OSError):
                self._place.unlink()

    def _in_place(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), self._place.stat())
        except OSError:
            return False

    def _follow(self, *, deleted: bool) -> None:
        old = self.path
        if deleted:
            what = "replaced by another file" if os.path.lexists(self._place) else "deleted"
            self._copy = self._create()
            self._warn(
                f"the recording {old} was {what} during the run; nothing is lost, and the whole "
                f"of it is being written again to {self.path}"
            )
            return
        try:
            self.path = self._place = Path(f"/proc/self/fd/{self._file.fileno()}").readlink()
            where = f"at {self.path}"
        except OSError:  # only Linux says where an open file is now
            if self._moved:
                return
            where = "under its new name"
        self._moved = True
        self._warn(f"the recording {old} was moved during the run; it goes on, whole, {where}")

    def _leave_changed(self, size: int) -> None:
        """Another program wrote in the file itself. Take along what is left, and leave it be."""
        old, written = self.path, self.size
        self._file.seek(0)
        kept = min(size, written) if self._file.read(len(self._opening)) == self._opening else 0
        self.size = kept
        self._catch_up(self._create(), finish=True)
        if not kept:
            self.write(self._opening)
        loss = "nothing is lost" if kept == written else f"{written - kept:,} bytes of it are lost"
        self._warn(
            f"another program wrote over the recording {old} during the run; {loss}, and it goes "
            f"on in {self.path}"
        )

    def _create(self) -> FileIO:
        """A new file under the old name if that is free, else beside it, else wherever it can."""
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
        writable = os.access(self.folder, os.W_OK) and self.folder.is_dir()
        folder = self.folder if writable else Path(tempfile.gettempdir())
        stem, ending = self._place.stem, self._place.suffix
        names = (folder / f"{stem}{f'-rescued-{n}' if n else ''}{ending}" for n in count())
        self.path = self._place = next(name for name in names if not os.path.lexists(name))
        self._moved = False
        return FileIO(self._place, "x+")

    def _catch_up(self, copy: FileIO, finish: bool) -> None:
        stop = self.size if finish else min(self.size, copy.tell() + _PIECES_A_STEP * _PIECE)
        self._file.seek(copy.tell())
        while piece := self._file.read(min(_PIECE, stop - copy.tell())):
            _write_all(copy, piece)
        os.fsync(copy.fileno())
        if stop == self.size:
            self._file.close()
            self._file, self._copy, self.size = copy, None, copy.tell()
        else:
            self._file.seek(self.size)


def _write_all(file: FileIO, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[file.write(view) :]
