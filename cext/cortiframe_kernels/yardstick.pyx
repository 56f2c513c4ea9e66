# cython: language_level=3, boundscheck=False, wraparound=False
"""The bare multiply-add loop that `cortiframe bench speed` holds the chain against."""

import numpy as np

from libc.stdint cimport int16_t, int32_t

from cortiframe_kernels.chain import available_paths


cdef extern from "c/yardstick.h" nogil:
    void cf_yardstick(const int32_t *, const int32_t *, int32_t *, Py_ssize_t)


def multiply_add(samples, taps, Py_ssize_t repeats):
    """`repeats` times the product of int16 `taps` (4, 128) and `samples` (128, 64), wrapping.

    One repeat is as much work as 128 complex taps on two scans of 64 channels.
    """
    if "avx2" not in available_paths():
        raise RuntimeError("this processor has no AVX2")
    spare = np.empty(128 * 64 + 32, np.int16)
    aligned = spare[-spare.ctypes.data % 64 // 2:][:128 * 64]
    aligned[:] = samples.reshape(64, 2, 4, 16).transpose(2, 0, 3, 1).ravel()
    result = np.zeros((4, 64), np.int32)
    cdef const int16_t[::1] pairs = aligned
    cdef const int16_t[::1] weights = taps.reshape(4, 64, 2).transpose(1, 0, 2).flatten()
    cdef int32_t[:, ::1] sums = result
    with nogil:
        cf_yardstick(<const int32_t *>&pairs[0], <const int32_t *>&weights[0], &sums[0, 0], repeats)
    return result
