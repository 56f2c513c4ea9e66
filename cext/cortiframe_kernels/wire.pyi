import numpy as np
from _typeshed import ReadableBuffer
from numpy.typing import NDArray

def unstuff(frame: ReadableBuffer) -> bytes | None: ...
def unpack_scans(
    data: ReadableBuffer, n_channels: int, sample_bytes: int, offset: int = 0
) -> tuple[NDArray[np.int32], NDArray[np.uint16]]: ...
