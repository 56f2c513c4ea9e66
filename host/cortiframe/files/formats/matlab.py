"""The variables of a MATLAB file. In version 7.3, which is HDF5, the largest stays on disk."""

from pathlib import Path
from typing import Any

from cortiframe.errors import require

_NUMBERS = (b"double", b"single", b"int16", b"uint16", b"int32", b"uint32")


class StoredMatrix:
    """A matrix in an HDF5 file, read as it is sliced. MATLAB stores it transposed."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self._path, self._name = path, dataset.name
        self.shape, self.dtype = dataset.shape[::-1], dataset.dtype
        self.size, self.ndim = dataset.size, dataset.ndim

    def __getitem__(self, where: tuple[slice, slice]) -> Any:
        with require("h5py", "formats").File(self._path, "r") as file:
            return file[self._name][where[::-1]].T


def load_matlab(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        return dict(loadmat(path, simplify_cells=True))
    except NotImplementedError:  # SciPy's answer to version 7.3
        return _load_hdf5(path)


def _load_hdf5(path: Path) -> dict[str, Any]:
    pymatreader, h5py = require("pymatreader", "formats"), require("h5py", "formats")
    matrices: dict[str, StoredMatrix] = {}
    leaves: list[str] = []

    def visit(name: str, item: Any) -> None:
        leaves.append(name.rpartition("/")[2])
        is_matrix = isinstance(item, h5py.Dataset) and item.ndim == 2 and min(item.shape) > 1
        if is_matrix and name[0] != "#" and item.attrs.get("MATLAB_class") in _NUMBERS:
            matrices[name] = StoredMatrix(path, item)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    largest = max(matrices, key=lambda name: matrices[name].size, default="")
    leaf = largest.rpartition("/")[2]
    if not largest or leaves.count(leaf) > 1:  # pymatreader would skip every field of that name
        return dict(pymatreader.read_mat(path))
    rest = pymatreader.read_mat(path, ignore_fields=[leaf])
    return {**rest, largest.replace("/", "."): matrices[largest]}
