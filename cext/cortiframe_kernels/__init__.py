"""Compiled fixed-point kernels. `cortiframe.frames` is their interface in physical units."""

from cortiframe_kernels.chain import LOG_ONE, LOG_ZERO, active_path, available_paths, log2_q16
from cortiframe_kernels.wire import unpack_scans, unstuff

__all__ = [
    "LOG_ONE",
    "LOG_ZERO",
    "active_path",
    "available_paths",
    "log2_q16",
    "unpack_scans",
    "unstuff",
]
