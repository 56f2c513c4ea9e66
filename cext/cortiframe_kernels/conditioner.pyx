# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The front of the matched method: counts in, clean first differences out, all in integers.

Each output sample is decimated, differenced, scaled, freed of mains lines, and has its bad
channels rebuilt from their neighbours. Samples saturate at 2^20; shifts round down.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport llabs, qsort

cdef enum:
    LIMIT = 1 << 20
    SINE_BITS = 12
    NOISY = 3  # a channel is bad at this many times its usual share of the array's level
    QUIET = 6  # ... or at this fraction of it
    LOUD = 8  # nothing is usable while the whole array is at this many times its usual level
    SPIKE = 8  # one sample at this many times the level that counts as noisy is bad at once
    UNSETTLED = 6  # nothing is usable while the hum changes by this many times the usual level
    SWEEPS = 6  # passes that rebuild bad channels which lean on each other

GAIN_BITS = 38
NEIGHBOUR_BITS = 14
MAX_DECIMATION = 256

# Q14. No entry lies near a rounding tie, so every maths library gives this table.
SINE = np.rint(16384 * np.sin(np.arange(1 << SINE_BITS) * 2 * np.pi / (1 << SINE_BITS)))
cdef const int32_t[::1] sine = SINE.astype(np.int32)


cdef inline int64_t clip(int64_t value, int64_t limit) noexcept nogil:
    return limit if value > limit else -limit if value < -limit else value


cdef int ascending(const void *a, const void *b) noexcept nogil:
    return ((<int64_t *>a)[0] > (<int64_t *>b)[0]) - ((<int64_t *>a)[0] < (<int64_t *>b)[0])


cdef class Conditioner:
    """`gain` is Q38. `lines` are the mains lines in 2^-32 cycles an output sample. `usual` is
    each channel's mean absolute output in training, 0 for one to ignore; without it no channel
    is watched. Channel c is rebuilt as `weights[c]` (Q14) times the channels `neighbours[c]`.
    `rate` is the whole number of output samples a second, which sets the time constants.
    """

    cdef Py_ssize_t n
    cdef int64_t decimation, gain, step_limit, rate, review_every, flat_after
    cdef int64_t position, fresh, clock, until_review
    cdef bint watching, loud, unsettled
    cdef int n_live
    cdef int64_t[::1] rising, falling, carried, before, x
    cdef int64_t[::1] usual, level, high, low, still, ratios
    cdef int32_t[:, ::1] neighbours, weights
    cdef uint8_t[::1] bad, line_on
    cdef uint32_t[::1] phase
    cdef int64_t[::1] nominal, step
    cdef int64_t[:, :, ::1] hum, slow_hum  # (line, cosine or sine, channel), Q12

    def __init__(self, n_channels, decimation, gain, rate, lines, usual=None, neighbours=None,
                 weights=None):
        if not (1 <= n_channels <= 1024 and 1 <= decimation <= MAX_DECIMATION
                and 1 <= gain <= 2**58 and 32 <= rate <= 32768):
            raise ValueError("the conditioner's channels, decimation, gain or rate is out of range")
        self.n, self.decimation, self.gain, self.rate = n_channels, decimation, gain, rate
        self.step_limit = 2**58 // gain
        self.until_review = self.review_every = max(rate // 64, 1)
        self.flat_after = max(rate // 80, 6)
        self.rising, self.falling, self.carried, self.before, self.x, self.still, self.ratios = (
            np.zeros((7, n_channels), np.int64))
        self.bad = np.zeros(n_channels, np.uint8)

        self.nominal, self.step = np.array([lines, lines], np.int64)
        self.phase = np.zeros(len(lines), np.uint32)
        self.line_on = np.zeros(len(lines), np.uint8)
        self.hum, self.slow_hum = np.zeros((2, len(lines), 2, n_channels), np.int64)

        self.watching = usual is not None
        usual = np.array(usual if self.watching else np.full(n_channels, 256), np.int64)
        if usual.shape != (n_channels,) or usual.min() < 0 or not 0 < usual.max() <= LIMIT:
            raise ValueError("the usual levels do not fit the channels")
        self.usual, self.level, self.n_live = usual, usual << 8, np.count_nonzero(usual)
        self.high, self.low = (usual << 8) * NOISY, (usual << 8) // QUIET
        if self.watching:
            neighbours, weights = np.array(neighbours, np.int32), np.array(weights, np.int32)
            if (neighbours.shape != weights.shape or len(weights) != n_channels
                    or weights.shape[1] > 1024 or ((neighbours < 0) | (neighbours >= self.n)).any()):
                raise ValueError("the neighbours do not fit the channels")
            self.neighbours, self.weights = neighbours, weights

    @property
    def bad_channels(self):
        """The channels that were rebuilt in the last sample."""
        return np.flatnonzero(self.bad).tolist()

    def process(self, const int32_t[:, ::1] counts, int64_t start):
        """Return (samples, which are usable, index of the first) for scans from `start` on.

        Output m is complete at scan `(m + 1) * decimation - 1`.
        """
        if counts.shape[1] != self.n or not self.position <= start < 2**62:
            raise ValueError("the block has other channels, or does not follow the last")
        cdef int64_t first = start // self.decimation, k = start % self.decimation
        cdef Py_ssize_t i, c, row = 0, rows = (start + counts.shape[0]) // self.decimation - first
        samples, flags = np.empty((rows, self.n), np.int32), np.empty(rows, np.uint8)
        cdef int32_t[:, ::1] out = samples
        cdef uint8_t[::1] usable = flags
        with nogil:
            if start != self.position:
                self.fresh = -1 if k else 0
                self.rising[:] = 0
                self.falling[:] = 0
            for i in range(counts.shape[0]):
                # A triangular window over two blocks keeps aliases down.
                for c in range(self.n):
                    self.rising[c] += k * counts[i, c]
                    self.falling[c] += (self.decimation - k) * counts[i, c]
                k += 1
                if k == self.decimation:
                    usable[row] = self.finish(first + row)
                    for c in range(self.n):
                        out[row, c] = <int32_t>self.x[c]
                    k = 0
                    row += 1
        self.position = start + counts.shape[0]
        return samples, flags, first

    cdef bint finish(self, int64_t index) noexcept nogil:
        cdef Py_ssize_t c, line
        cdef int64_t total
        for c in range(self.n):
            total = self.carried[c] + self.falling[c]
            self.x[c] = clip(total - self.before[c], self.step_limit) * self.gain >> 38
            self.still[c] = self.still[c] + 1 if total == self.before[c] else 0
            self.before[c], self.carried[c] = total, self.rising[c]
            self.rising[c] = self.falling[c] = 0
        self.fresh += 1
        if self.fresh <= (2 if self.decimation > 1 else 1):
            self.x[:] = 0
            return False
        for line in range(self.phase.shape[0]):
            # The oscillators run on through a gap, so the hum's estimate holds after it.
            self.phase[line] += <uint32_t>self.step[line] * <uint32_t>(index - self.clock)
            self.cancel(line)
        self.clock = index
        self.until_review -= 1
        if not self.until_review:
            self.until_review = self.review_every
            self.unsettled = False
            for line in range(self.phase.shape[0]):
                self.review_line(line)
            if self.watching:
                self.review_levels()
        return self.mend() if self.watching else True

    cdef void cancel(self, Py_ssize_t line) noexcept nogil:
        """Track one line by least mean squares, 1.5 Hz wide. Subtract it only if it is there."""
        cdef uint32_t angle = self.phase[line]
        cdef int64_t s = sine[angle >> (32 - SINE_BITS)]
        cdef int64_t k = sine[<uint32_t>(angle + 0x40000000U) >> (32 - SINE_BITS)]
        cdef int64_t mu = 617662 // self.rate, error  # 2 pi 1.5 Hz, Q16
        cdef int64_t *a = &self.hum[line, 0, 0]
        cdef int64_t *b = &self.hum[line, 1, 0]
        cdef int64_t *x = &self.x[0]
        cdef int64_t *level = &self.level[0]
        cdef bint on = self.line_on[line]
        cdef Py_ssize_t c
        for c in range(self.n):
            error = x[c] - ((a[c] * k + b[c] * s) >> 26)
            if on:
                x[c] = clip(error, LIMIT)
            error = clip(error, (level[c] >> 6) + 256)  # so that a spike does not make it ring
            a[c] += error * (mu * k) >> 18
            b[c] += error * (mu * s) >> 18

    cdef void review_line(self, Py_ssize_t line) noexcept nogil:
        """Decide whether a line is there, and follow its frequency to within 1%."""
        cdef int64_t steady = 0, change = 0, usual = 0, turn = 0, size = 0
        cdef int64_t a, b, slow_a, slow_b, drift
        cdef Py_ssize_t c, part
        for c in range(self.n):
            for part in range(2):  # half a second's average
                self.slow_hum[line, part, c] += (
                    self.hum[line, part, c] - self.slow_hum[line, part, c]) >> 5
            if self.bad[c] or not self.usual[c]:
                continue
            a, b = self.hum[line, 0, c] >> 12, self.hum[line, 1, c] >> 12
            slow_a, slow_b = self.slow_hum[line, 0, c] >> 12, self.slow_hum[line, 1, c] >> 12
            steady += llabs(slow_a) + llabs(slow_b)
            change += llabs(a - slow_a) + llabs(b - slow_b)
            usual += self.usual[c]
            turn += slow_b * a - slow_a * b
            size += a * a + b * b + slow_a * slow_a + slow_b * slow_b
        self.line_on[line] = 5 * steady > 2 * usual
        self.unsettled |= change > UNSETTLED * usual
        drift = self.step[line] - self.nominal[line]
        if self.line_on[line]:  # the estimate leads its average by an angle, here in Q12
            drift += turn // ((size >> 13) + 1) * 3650 // self.rate
        else:
            drift -= drift // 64
        self.step[line] = self.nominal[line] + clip(drift, self.nominal[line] // 100)

    cdef void review_levels(self) noexcept nogil:
        """Set each channel's limits from the array's median level."""
        cdef Py_ssize_t c, live = 0
        cdef int64_t median
        for c in range(self.n):
            if self.usual[c]:
                self.ratios[live] = self.level[c] // self.usual[c]
                live += 1
        qsort(&self.ratios[0], live, sizeof(int64_t), ascending)
        median = self.ratios[live // 2]
        self.loud = median > LOUD << 8
        for c in range(self.n):
            self.high[c] = median * self.usual[c] * NOISY
            self.low[c] = median * self.usual[c] // QUIET

    cdef bint mend(self) noexcept nogil:
        """Rebuild flat, railed and noisy channels. False if over a third are bad."""
        cdef Py_ssize_t c, j, sweep
        cdef int n_bad = 0
        cdef int64_t total, size, most, pace = (4 << 16) // self.rate  # a quarter of a second
        for c in range(self.n):
            if not self.usual[c]:
                self.x[c] = 0
                continue
            size, most = llabs(self.x[c]) << 8, SPIKE * max(self.high[c], self.usual[c] << 8)
            self.level[c] += (min(size, most) - self.level[c]) * pace >> 16
            self.bad[c] = (size > most or self.still[c] >= self.flat_after
                           or not self.low[c] <= self.level[c] <= self.high[c])
            if self.bad[c]:
                n_bad += 1
                self.x[c] = 0
        if self.loud or self.unsettled or 3 * n_bad > self.n_live:
            return False
        for sweep in range(SWEEPS if n_bad > 1 else n_bad):
            for c in range(self.n):
                if self.bad[c]:
                    total = 0
                    for j in range(self.weights.shape[1]):
                        total += self.weights[c, j] * self.x[self.neighbours[c, j]]
                    self.x[c] = clip(total >> 14, LIMIT)
        return True
