# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The per-byte work of reading a serial link."""

from cpython.buffer cimport (
    PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memchr, memcpy

import numpy as np

cdef object empty = np.empty, INT32 = np.dtype(np.int32), UINT16 = np.dtype(np.uint16)


cdef Py_ssize_t unstuffed_size(const uint8_t *data, Py_ssize_t size) noexcept nogil:
    """The decoded size of a COBS frame, or -1 if it is malformed."""
    cdef Py_ssize_t at = 0, decoded = 0
    cdef uint8_t code
    if size == 0 or memchr(data, 0, size):
        return -1
    while at < size:
        code = data[at]
        at += code
        decoded += code - (code == 255 or at >= size)
    return decoded if at == size else -1


def unstuff(frame):
    """Decode one packet from consistent overhead byte stuffing (COBS).

    Parameters
    ----------
    frame : bytes-like
        The packet, without its delimiter.

    Returns
    -------
    bytes or None
        What it holds, or None if it is malformed.
    """
    cdef Py_buffer view
    cdef Py_ssize_t at = 0, size
    cdef uint8_t code
    cdef const uint8_t *data
    cdef char *out
    PyObject_GetBuffer(frame, &view, PyBUF_SIMPLE)
    try:
        data = <const uint8_t *>view.buf
        size = unstuffed_size(data, view.len)
        if size < 0:
            return None
        result = PyBytes_FromStringAndSize(NULL, size)
        out = PyBytes_AS_STRING(result)
        while at < view.len:
            code = data[at]
            memcpy(out, data + at + 1, code - 1)
            out += code - 1
            at += code
            if code < 255 and at < view.len:
                out[0] = 0
                out += 1
        return result
    finally:
        PyBuffer_Release(&view)


cdef void *address(array) except? NULL:
    """Where the items of a new array lie. The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    cdef void *items = view.buf
    PyBuffer_Release(&view)
    return items


cdef void unpack(
    const uint8_t *data, Py_ssize_t scans, Py_ssize_t channels, int width,
    int32_t *counts, uint16_t *flags,
) noexcept nogil:
    cdef Py_ssize_t scan, c
    cdef const uint8_t *word
    for scan in range(scans):
        flags[scan] = data[0] << 8 | data[1]
        data += 2
        if width == 2:
            for c in range(channels):
                counts[c] = <int16_t>(data[2 * c] << 8 | data[2 * c + 1])
        else:
            for c in range(channels):
                # One whole-word load: the byte before a sample always exists, and is shifted out.
                word = data + 3 * c - 1
                counts[c] = <int32_t>(
                    (<uint32_t>word[0] << 24 | word[1] << 16 | word[2] << 8 | word[3]) << 8
                ) >> 8
        data += width * channels
        counts += channels


def unpack_scans(data, int n_channels, int sample_bytes, Py_ssize_t offset=0):
    """Unpack scans, each a big-endian uint16 of flags, then big-endian two's-complement samples.

    Parameters
    ----------
    data : bytes-like
        Whole scans, from `offset` to its end.
    n_channels : int
        The number of samples in a scan.
    sample_bytes : {2, 3}
        The number of bytes in a sample.
    offset : int, default 0
        The byte at which the first scan starts.

    Returns
    -------
    counts : ndarray of int32
        Shaped (scans, channels).
    flags : ndarray of uint16
        Shaped (scans,).
    """
    if not 1 <= n_channels <= 65535 or sample_bytes not in (2, 3):
        raise ValueError(f"cannot unpack {n_channels} channels of {sample_bytes} bytes")
    cdef Py_buffer view
    cdef Py_ssize_t scans, scan_bytes = 2 + n_channels * sample_bytes
    cdef void *counts_at
    cdef void *flags_at
    PyObject_GetBuffer(data, &view, PyBUF_SIMPLE)
    try:
        if not 0 <= offset <= view.len or (view.len - offset) % scan_bytes:
            raise ValueError(
                f"bytes {offset} to {view.len} are not whole scans of {scan_bytes} bytes"
            )
        scans = (view.len - offset) // scan_bytes
        counts, flags = empty((scans, n_channels), INT32), empty(scans, UINT16)
        counts_at, flags_at = address(counts), address(flags)
        with nogil:
            unpack(
                <const uint8_t *>view.buf + offset, scans, n_channels, sample_bytes,
                <int32_t *>counts_at, <uint16_t *>flags_at,
            )
        return counts, flags
    finally:
        PyBuffer_Release(&view)
