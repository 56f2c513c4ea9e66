# cython: language_level=3, boundscheck=False, wraparound=False, auto_pickle=False
# cython: binding=False
"""The Python binding of the C chain in c/. `cortiframe.frames` adds physical units and checks."""

import os

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t


cdef extern from "c/kernels.h" nogil:
    enum:
        CF_LOG_ONE, CF_LOG_ZERO, CF_NO_THRESHOLD, CF_OUTPUT_BITS
        CF_TAP_BUDGET, CF_MIN_SHIFT, CF_MAX_SHIFT

    ctypedef struct cf_path:
        const char *name

    ctypedef struct cf_filter:
        const cf_path *path
        int channels, taps
        int32_t limit
        int64_t *clipped

    ctypedef struct cf_baseline_settings:
        int32_t quantile
        int64_t first, every, half_life

    ctypedef struct cf_frame:
        int64_t onset, offset, peak
        int32_t log_he, log_power

    ctypedef struct cf_detector:
        int64_t position, settling
        int32_t threshold
        int n_frames
        cf_frame *frames
        int32_t *patterns

    int32_t cf_log2(uint64_t)
    const cf_path *cf_path_at(int)
    cf_filter *cf_filter_new(const cf_path *, int, const int16_t *, int, const int32_t *, int)
    void cf_filter_free(cf_filter *)
    void cf_filter_restart(cf_filter *)
    void cf_filter_run(cf_filter *, const int32_t *, Py_ssize_t, int32_t *)
    cf_detector *cf_detector_new(cf_filter *, int64_t, int64_t, int32_t, cf_baseline_settings *)
    void cf_detector_free(cf_detector *)
    void cf_detector_mask(cf_detector *, const uint8_t *)
    void cf_detector_skip(cf_detector *, int64_t)
    Py_ssize_t cf_detector_run(cf_detector *, const int32_t *, Py_ssize_t, int32_t *)


LOG_ONE, LOG_ZERO, OUTPUT_BITS = CF_LOG_ONE, CF_LOG_ZERO, CF_OUTPUT_BITS
TAP_BUDGET, MIN_SHIFT, MAX_SHIFT = CF_TAP_BUDGET, CF_MIN_SHIFT, CF_MAX_SHIFT

cdef object ndarray = np.ndarray, empty = np.empty, INT32 = np.dtype(np.int32)
cdef object new_tuple = tuple.__new__


@cython.binding(True)
def available_paths():
    """List the code paths that this processor can run.

    Returns
    -------
    list of str
        Their names, fastest first.
    """
    names = []
    while cf_path_at(len(names)):
        names.append(cf_path_at(len(names)).name.decode())
    return names


@cython.binding(True)
def active_path():
    """Name the code path that new filters take.

    Returns
    -------
    str
        The fastest, unless the environment variable CORTIFRAME_KERNEL names another.
    """
    paths = available_paths()
    name = os.environ.get("CORTIFRAME_KERNEL") or paths[0]
    if name not in paths:
        raise ValueError(
            f"CORTIFRAME_KERNEL is {name!r}, which this processor cannot run; "
            f"unset it, or choose from {', '.join(paths)}"
        )
    return name


@cython.binding(True)
def log2_q16(values):
    """Take base-2 logarithms as the kernels do, in integers.

    Parameters
    ----------
    values : array_like of int
        Any that fit int64.

    Returns
    -------
    ndarray of int32
        The logarithms times `LOG_ONE`, which is 65,536. Values below 1 give `LOG_ZERO`.
    """
    values = np.asarray(values).astype(np.int64, order="C", casting="safe", copy=False)
    result = empty(values.shape, INT32)
    cdef const int64_t[::1] source = values.reshape(-1)
    cdef int32_t[::1] target = result.reshape(-1)
    cdef Py_ssize_t i
    with nogil:
        for i in range(source.shape[0]):
            target[i] = cf_log2(source[i]) if source[i] > 0 else CF_LOG_ZERO
    return result


cdef class Stream:
    """What a filter and a detector share: the taps, the input's checks and the clip counts."""

    cdef cf_filter *filter
    cdef bint busy  # set while the GIL is released

    def __init__(self, int n_channels, const int16_t[:, :, ::1] weights, const int32_t[::1] shifts):
        if self.filter:
            raise RuntimeError("the stream is already set up")
        cdef const cf_path *path = cf_path_at(available_paths().index(active_path()))
        if weights.shape[0] == len(shifts) and weights.shape[2] == 2 and 0 < weights.size < 1 << 30:
            self.filter = cf_filter_new(
                path, n_channels, &weights[0, 0, 0], weights.shape[1], &shifts[0], len(shifts)
            )
        if not self.filter:
            raise ValueError("the channels, taps or shifts are out of range, or memory is short")

    def __dealloc__(self):
        cf_filter_free(self.filter)

    cdef cf_filter *state(self) except NULL:
        if not self.filter:
            raise RuntimeError("the stream is not set up")
        return self.filter

    cdef int check_idle(self) except -1:
        self.state()
        if self.busy:
            raise RuntimeError("another thread is using this stream; give each thread its own")
        return 0

    cdef bint view_counts(self, block, Py_buffer *view) except -1:
        """Fill `view` if `block` is an aligned, C-ordered int32 array of the right channels."""
        # Asking the buffer for its format would cost more than the arithmetic of a scan.
        if type(block) is not ndarray or block.dtype is not INT32:
            return False
        PyObject_GetBuffer(block, view, PyBUF_STRIDES)
        cdef Py_ssize_t channels = self.filter.channels
        if (
            view.ndim == 2 and view.shape[1] == channels and <size_t>view.buf % 4 == 0
            and (channels == 1 or view.strides[1] == 4)
            and (view.shape[0] < 2 or view.strides[0] == 4 * channels)
        ):
            return True
        PyBuffer_Release(view)
        return False

    cdef int enter(self, block, Py_buffer *view) except -1:
        self.state()
        if not (self.view_counts(block, view) or self.view_counts(self._as_counts(block), view)):
            raise ValueError(f"expected int32 counts shaped (scans, {self.filter.channels})")
        if self.busy:
            PyBuffer_Release(view)
            self.check_idle()
        self.busy = True
        return 0

    cdef void leave(self, Py_buffer *view) noexcept:
        self.busy = False
        PyBuffer_Release(view)

    def _as_counts(self, block):
        """Subclasses convert or refuse a block that the kernel cannot read in place."""
        return block

    @property
    def n_channels(self):
        return self.state().channels

    @property
    def path(self):
        """The code path in use."""
        return self.state().path.name.decode()

    @property
    def step_limit(self):
        """The largest change between two scans, in counts, that does not clip."""
        return self.state().limit

    @property
    def clipped(self):
        """How many samples of each channel have clipped."""
        cdef cf_filter *state = self.state()
        return np.array(<int64_t[:state.channels]>state.clipped)


cdef class Filter(Stream):
    """A streaming FIR filter on first differences. `weights` is shaped (sets, taps, 2)."""

    cdef readonly int64_t position  # the index of the next scan
    cdef int64_t start

    def process(self, block):
        """Filter int32 counts (scans, channels) into int32 (scans, channels, 2).

        The last axis is (real, imaginary), in units of 1/1024 µV.
        """
        cdef Py_buffer view, out
        self.enter(block, &view)
        try:
            result = empty((view.shape[0], view.shape[1], 2), INT32)
            PyObject_GetBuffer(result, &out, PyBUF_WRITABLE)
            with nogil:
                cf_filter_run(self.filter, <int32_t *>view.buf, view.shape[0], <int32_t *>out.buf)
            PyBuffer_Release(&out)
            self.position += view.shape[0]
            return result
        finally:
            self.leave(&view)

    def _skip(self, int64_t scans):
        self.check_idle()
        cf_filter_restart(self.filter)
        self.position = self.start = self.position + scans

    @property
    def settling(self):
        """How many more scans come out before the filter is full."""
        return max(0, self.start + self.state().taps - self.position)


cdef class Detector(Stream):
    """Frames from counts. `frame_type` is a tuple class; lengths are in scans.

    `threshold` is a Q16 logarithm, or the running quantile's settings:
    (Q16 quantile, scans before the first estimate, between estimates, between halvings).
    """

    cdef cf_detector *detector
    cdef object frame_type
    cdef int32_t *trace
    cdef Py_ssize_t trace_scans, trace_room

    def __init__(self, n_channels, weights, shifts, frame_type, shortest, longest, threshold):
        cdef cf_baseline_settings baseline
        cdef bint adaptive = isinstance(threshold, tuple)
        if adaptive:
            baseline.quantile, baseline.first, baseline.every, baseline.half_life = threshold
            if not (0 <= baseline.quantile < 65536 and baseline.half_life < 1 << 30):
                raise ValueError("the quantile or its half-life is out of range")
            threshold = CF_NO_THRESHOLD
        Stream.__init__(self, n_channels, weights, shifts)
        self.frame_type = frame_type
        try:
            self.detector = cf_detector_new(
                self.filter, shortest, longest, threshold, &baseline if adaptive else NULL
            )
            if not self.detector:
                raise MemoryError
        except BaseException:
            cf_filter_free(self.filter)
            self.filter = NULL
            raise

    def __dealloc__(self):
        cf_detector_free(self.detector)
        PyMem_Free(self.trace)

    cdef int make_trace_room(self, Py_ssize_t scans) except -1:
        cdef void *grown = PyMem_Realloc(self.trace, 2 * scans * sizeof(int32_t))
        if not grown:
            raise MemoryError
        self.trace, self.trace_room = <int32_t *>grown, scans
        return 0

    cdef object frame(self, int index):
        cdef cf_frame *found = &self.detector.frames[index]
        cdef Py_ssize_t channels = self.filter.channels
        pattern = PyBytes_FromStringAndSize(
            <char *>(self.detector.patterns + index * channels), channels * sizeof(int32_t)
        )
        return new_tuple(
            self.frame_type,
            (found.onset, found.offset, found.peak, found.log_he, found.log_power, pattern),
        )

    def process(self, block):
        """Take int32 counts shaped (scans, channels), and return the frames that they complete."""
        cdef Py_buffer view
        cdef Py_ssize_t done = 0
        cdef int index
        cdef list frames = []
        self.enter(block, &view)
        try:
            if view.shape[0] > self.trace_room:
                self.make_trace_room(view.shape[0])
            while done < view.shape[0]:
                with nogil:
                    done += cf_detector_run(
                        self.detector, <int32_t *>view.buf + done * view.shape[1],
                        view.shape[0] - done, self.trace + 2 * done,
                    )
                for index in range(self.detector.n_frames):
                    frames.append(self.frame(index))
            return frames
        finally:
            self.trace_scans = done
            self.leave(&view)

    def _skip(self, int64_t scans):
        self.check_idle()
        cf_detector_skip(self.detector, scans)

    def _mask(self, const uint8_t[::1] masked):
        self.check_idle()
        if masked.shape[0] != self.filter.channels:
            raise ValueError("expected one flag a channel")
        cf_detector_mask(self.detector, &masked[0])

    @property
    def position(self):
        """The index of the next scan."""
        self.state()
        return self.detector.position

    @property
    def settling(self):
        """How many more scans pass before He is valid."""
        self.state()
        return self.detector.settling

    @property
    def log_threshold(self):
        """log2 of the present threshold in Q16, or None while the baseline is too short."""
        self.state()
        return None if self.detector.threshold == CF_NO_THRESHOLD else self.detector.threshold

    @property
    def log_trace(self):
        """log2 of power and of De for the last block: int32 (scans, 2) in Q16.

        Both are LOG_ZERO while the filter settles.
        """
        self.check_idle()
        if not self.trace_scans:
            return empty((0, 2), INT32)
        return np.frombuffer((<char *>self.trace)[:8 * self.trace_scans], INT32).reshape(-1, 2)
