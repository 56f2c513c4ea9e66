# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The Python binding of a model's live path in c/. `live.h` describes the tables."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from cortiframe_kernels.chain import active_path, available_paths


cdef extern from "c/live.h" nogil:
    enum:
        CF_MAX_DECIMATION, CF_WEIGHT_BUDGET, CF_EVIDENCE_BITS, CF_EVIDENCE_LIMIT, CF_KINDS
        CF_WHITE_BITS, CF_SHAPE_BITS, CF_SHAPES, CF_POWER_WEIGHT_BITS, CF_BAND_SHIFT, CF_POWER_BITS
        CF_PENDING, CF_USABLE, CF_STRANGE, CF_WEIGHED, CF_DECIDED, CF_TABLES, CF_POWER_WEIGHT_LIMIT

    ctypedef struct cf_path:
        pass

    ctypedef struct cf_pool:
        int failed

    ctypedef struct cf_table:
        int rows, columns
        const int32_t *values

    ctypedef struct cf_conditioner_settings:
        int64_t channels, decimation, gain, rate

    ctypedef struct cf_conditioner:
        cf_conditioner_settings settings
        int64_t position
        int32_t *x
        uint8_t *bad

    ctypedef struct cf_whitener:
        int64_t unrest
        int32_t *loudness
        int32_t *white

    ctypedef struct cf_layout:
        int channels, classes, tick, n_ages

    ctypedef struct cf_verdict:
        int label, age
        int32_t margin

    ctypedef struct cf_decider:
        cf_layout layout

    ctypedef struct cf_sequential:
        cf_layout layout
        int64_t expected
        int32_t *evidence

    const cf_path *cf_path_at(int)
    void cf_pool_free(cf_pool *)
    int cf_conditioner_start(cf_conditioner *, cf_pool *, const cf_path *, cf_conditioner_settings,
                             cf_table, cf_table, cf_table, cf_table)
    void cf_conditioner_seek(cf_conditioner *, int64_t)
    int cf_conditioner_step(cf_conditioner *, const int32_t *)
    int cf_padded(int)
    int cf_whitener_start(cf_whitener *, cf_pool *, const cf_path *, int, cf_table, cf_table)
    int cf_whitener_step(cf_whitener *, const int32_t *, int64_t, int)
    int cf_layout_start(cf_layout *, const cf_path *, cf_table, int)
    int cf_decider_start(cf_decider *, cf_pool *, const cf_layout *, cf_table, cf_table, cf_table)
    void cf_decider_restart(cf_decider *)
    int cf_decider_step(cf_decider *, const int32_t *, cf_verdict *)
    int cf_sequential_start(cf_sequential *, cf_pool *, const cf_path *, const cf_table *)
    int cf_sequential_step(cf_sequential *, const int32_t *, int64_t, cf_verdict *)


GAIN_BITS, NEIGHBOUR_BITS, MAX_DECIMATION = 38, 14, CF_MAX_DECIMATION
WEIGHT_BUDGET, EVIDENCE_BITS, EVIDENCE_LIMIT = CF_WEIGHT_BUDGET, CF_EVIDENCE_BITS, CF_EVIDENCE_LIMIT
WHITE_BITS, SHAPE_BITS, SHAPES = CF_WHITE_BITS, CF_SHAPE_BITS, CF_SHAPES
POWER_WEIGHT_BITS, POWER_WEIGHT_LIMIT = CF_POWER_WEIGHT_BITS, CF_POWER_WEIGHT_LIMIT
BAND_SHIFT, POWER_BITS = CF_BAND_SHIFT, CF_POWER_BITS


cdef class Stage:
    """Owns a stage's memory, and keeps its tables alive while it is set up."""

    cdef cf_pool pool
    cdef const cf_path *path
    cdef list tables

    def __cinit__(self):
        self.path, self.tables = cf_path_at(available_paths().index(active_path())), []

    def __dealloc__(self):
        cf_pool_free(&self.pool)

    cdef cf_table table(self, values) except *:
        """A list is one column, and None has no rows."""
        array = np.array(() if values is None else values, np.int64, order="C")
        if array.ndim not in (1, 2) or array.size >= 2**28 or (array != array.astype(np.int32)).any():
            raise ValueError("a table has the wrong shape or range")
        cdef const int32_t[::1] flat = np.append(array, 0).astype(np.int32)
        self.tables.append(flat)
        return cf_table(len(array), array.shape[1] if array.ndim == 2 else 1, &flat[0])

    cdef started(self, bint fitting, what):
        self.tables = []
        if self.pool.failed:
            raise MemoryError
        if not fitting:
            raise ValueError(f"the {what}'s settings or tables are out of range, or do not fit")


cdef class Conditioner(Stage):
    """Counts in, clean first differences out. Samples saturate at 2^20.

    `gain` is Q38, and `lines` are the mains lines in 2^-32 cycles an output sample.
    """

    cdef cf_conditioner c

    def __cinit__(self, n_channels, decimation, gain, rate, lines, usual=None, neighbours=None,
                  weights=None):
        self.started(cf_conditioner_start(
            &self.c, &self.pool, self.path, cf_conditioner_settings(n_channels, decimation, gain, rate),
            self.table(lines), self.table(usual), self.table(neighbours), self.table(weights),
        ), "conditioner")

    @property
    def bad_channels(self):
        """The channels that were rebuilt in the last sample."""
        return [c for c in range(self.c.settings.channels) if self.c.bad[c]]

    cdef seek(self, Py_ssize_t channels, int64_t start):
        if channels != self.c.settings.channels or not self.c.position <= start < 1LL << 62:
            raise ValueError("the block has other channels, or does not follow the last")
        cf_conditioner_seek(&self.c, start)

    def process(self, const int32_t[:, ::1] counts, int64_t start):
        """Return (samples, which are usable, index of the first) for scans from `start` on.

        Output m is complete at scan `(m + 1) * decimation - 1`.
        """
        self.seek(counts.shape[1], start)
        cdef int64_t step = self.c.settings.decimation, first = start // step
        cdef Py_ssize_t i, row = 0, rows = (start + counts.shape[0]) // step - first
        samples, flags = np.empty((rows, counts.shape[1]), np.int32), np.empty(rows, np.uint8)
        cdef int32_t[:, ::1] out = samples
        cdef uint8_t[::1] usable = flags
        cdef int state
        with nogil:
            for i in range(counts.shape[0]):
                state = cf_conditioner_step(&self.c, &counts[i, 0])
                if state != CF_PENDING:
                    usable[row] = state == CF_USABLE
                    memcpy(&out[row, 0], self.c.x, counts.shape[1] * sizeof(int32_t))
                    row += 1
        return samples, flags, first


def whiten(const int32_t[:, ::1] components, int tick, predict, rotate):
    """Return the whitened samples and each tick's unrest and loudness. Zeros are breaks."""
    cdef Stage stage = Stage()
    cdef cf_whitener w
    cdef Py_ssize_t i, j, n = components.shape[1]
    stage.started(len(predict) == n and cf_whitener_start(
        &w, &stage.pool, stage.path, tick, stage.table(predict), stage.table(rotate)), "whitener")
    white, unrest = np.zeros_like(components), np.empty(len(components) // tick, np.int64)
    loudness = np.empty((len(unrest), n), np.int32)
    cdef const uint8_t[::1] sound = np.any(components, axis=1).astype(np.uint8)
    cdef int32_t[::1] sample = np.zeros(cf_padded(n), np.int32)
    cdef int32_t[:, ::1] out = white, logs = loudness
    cdef int64_t[::1] levels = unrest
    with nogil:
        for i in range(components.shape[0]):
            memcpy(&sample[0], &components[i, 0], n * sizeof(int32_t))
            if cf_whitener_step(&w, &sample[0], i, sound[i]):
                levels[i // tick] = w.unrest
                memcpy(&logs[i // tick, 0], w.loudness, n * sizeof(int32_t))
                for j in range(tick):
                    memcpy(&out[i + 1 - tick + j, 0], w.white + j * cf_padded(n), n * sizeof(int32_t))
    return white, unrest, loudness


cdef class Sequential(Stage):
    """The sequential method, from its tables in the order of `live.h`."""

    cdef cf_sequential s
    cdef readonly int64_t unusable  # the samples that `process` has passed over

    def __cinit__(self, tables):
        cdef cf_table packed[CF_TABLES]
        if len(tables) != CF_TABLES:
            raise ValueError(f"the detector takes {CF_TABLES} tables")
        for i in range(CF_TABLES):
            packed[i] = self.table(tables[i])
        self.started(cf_sequential_start(&self.s, &self.pool, self.path, packed), "detector")

    def process(self, Conditioner front not None, const int32_t[:, ::1] counts, int64_t start):
        """Return (sample, class, ticks since the onset, margin) for each decision."""
        if counts.shape[1] != self.s.layout.channels:
            raise ValueError("the block has other channels")
        front.seek(counts.shape[1], start)
        cdef Py_ssize_t i = 0
        cdef int64_t index = start // front.c.settings.decimation - 1
        cdef int state
        cdef cf_verdict verdict
        decisions = []
        while i < counts.shape[0]:
            state = CF_PENDING
            with nogil:
                while i < counts.shape[0] and state != CF_DECIDED:
                    state = cf_conditioner_step(&front.c, &counts[i, 0])
                    i += 1
                    if state != CF_PENDING:
                        index += 1
                        state = (cf_sequential_step(&self.s, front.c.x, index, &verdict)
                                 if state == CF_USABLE else CF_STRANGE)
                        self.unusable += state == CF_STRANGE
            if state == CF_DECIDED:
                decisions.append((index, verdict.label, verdict.age, verdict.margin))
        return decisions

    def evidence(self, const int32_t[:, ::1] samples):
        """Return (tick, kind, age, class) for conditioned samples that follow each other."""
        if samples.shape[1] != self.s.layout.channels:
            raise ValueError("the samples have other channels")
        cdef Py_ssize_t i, row = 0, size = CF_KINDS * self.s.layout.n_ages * self.s.layout.classes
        result = np.empty((samples.shape[0] // self.s.layout.tick + 1, size), np.int32)
        cdef int32_t[:, ::1] out = result
        cdef cf_verdict verdict
        with nogil:
            for i in range(samples.shape[0]):
                if cf_sequential_step(&self.s, &samples[i, 0], self.s.expected, &verdict) >= CF_WEIGHED:
                    memcpy(&out[row, 0], self.s.evidence, size * sizeof(int32_t))
                    row += 1
        return result[:row].reshape(row, CF_KINDS, self.s.layout.n_ages, self.s.layout.classes)


cdef class Decider(Stage):
    """The sequential method's last stage alone, for trying rules on evidence that is at hand."""

    cdef cf_decider d

    def __cinit__(self, ages, priors, trust, rule):
        cdef cf_layout layout
        self.started(
            cf_layout_start(&layout, self.path, self.table(ages), len(priors))
            and cf_decider_start(&self.d, &self.pool, &layout, self.table(priors),
                                 self.table(trust), self.table(rule)),
            "decider")

    def process(self, const int32_t[:, :, :, ::1] evidence, const uint8_t[::1] usable):
        """Return rows of (tick, class, age, margin)."""
        cdef Py_ssize_t i, n = 0, ticks = evidence.shape[0], classes = self.d.layout.classes
        if (usable.shape[0], evidence.shape[1], evidence.shape[2], evidence.shape[3]) != (
                ticks, CF_KINDS, self.d.layout.n_ages, classes):
            raise ValueError("the evidence belongs to another detector")
        made = np.empty((ticks, 4), np.int64)
        cdef int64_t[:, ::1] rows = made
        cdef cf_verdict verdict
        with nogil:
            for i in range(ticks):
                if not usable[i]:
                    cf_decider_restart(&self.d)
                    continue
                if cf_decider_step(&self.d, &evidence[i, 0, 0, 0], &verdict):
                    rows[n, 0], rows[n, 1], rows[n, 2] = i, verdict.label, verdict.age
                    rows[n, 3] = verdict.margin
                    n += 1
        return made[:n]
