# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The rhythm method's live path: counts in, phase crossings and bursts out, all in integers.

The channels are summed with weights, decimated, differenced and bridged across short gaps. Filters
on those differences give the band's analytic signal at two coming times and at the present, and
the part of the newest sample that its past does not predict. Shifts round down.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport llabs

cdef enum:
    FINE = 8  # bits kept below a unit until the signal is decimated
    LIMIT = 1 << 25  # of a difference and of a tap, so that 1,024 products stay within 2^60
    QUARTER = 1 << 30  # of a turn, which is 2^32
    OVERSHOOT = QUARTER // 6  # a phase that was jumped over by less than this is still taken
    ROTATIONS = 20
    JUMP = 4  # times the mean stride of late, which hum that drifts or has harmonics raises
    NOISY = 3  # times its usual level, at which a channel is blamed for an artefact

WEIGHT_BITS, TAP_BITS, PART_BITS, GAIN_BITS = 14, 16, 16, 20
FINE_BITS = FINE
MAX_TAP = LIMIT
MAX_TAPS = 1024
MAX_DECIMATION = 4096
BURST = -1

# No entry lies near a rounding tie, so every maths library gives this table.
cdef const int64_t[::1] arctangents = np.rint(
    np.arctan(0.5 ** np.arange(ROTATIONS)) * 2**31 / np.pi).astype(np.int64)

cdef struct Polar:
    int64_t size
    uint32_t angle


cdef inline int64_t clip(int64_t value, int64_t limit) noexcept nogil:
    return limit if value > limit else -limit if value < -limit else value


cdef Polar polar(int64_t x, int64_t y) noexcept nogil:
    """By CORDIC: turn the point onto the x axis in ever smaller steps."""
    cdef int64_t angle = 0
    cdef int i
    if x < 0:
        x, y, angle = -x, -y, 2 * <int64_t>QUARTER
    for i in range(ROTATIONS):
        if y > 0:
            x, y, angle = x + (y >> i), y - (x >> i), angle + arctangents[i]
        else:
            x, y, angle = x - (y >> i), y + (x >> i), angle - arctangents[i]
    return Polar((x >> 16) * 39797 >> 16, <uint32_t>angle)  # the steps lengthen it by 1.647


cdef class Tracker:
    """`weights` are Q14. A step of their sum, times `gain`, over 2^`shift`, is in 1/256 units.

    `taps` are Q16, newest first, in eight rows: the real and imaginary parts for the earliest time
    that may be aimed at, for one decimated sample later, and for bursts; then the unpredicted part,
    and the hum in the next difference.
    `phases` are in 2^-32 turns. `usual` is each channel's mean absolute step, in 1/256 counts.
    `bridge`, `flat` and `pace` count scans; the other lengths count decimated samples.
    """

    cdef readonly int64_t unusable_scans, refill_scans
    cdef Py_ssize_t n, length, newest
    cdef int64_t gain, shift, decimation, bridge, flat, pace, watched, spacing
    cdef int64_t threshold, burst_threshold, burst_length, spike, jump, noise, loud
    cdef int64_t position, filling, since_bridge, blind, unrest, above, below, clock
    cdef int64_t spoiling, guessed, owed  # of a bridge: samples to come, samples so far, their error
    cdef int64_t stride, usual_stride  # the size of a difference less its hum: now, and of late (Q8)
    cdef uint64_t height, rising, falling, carried, before  # only their differences matter
    cdef bint started, filled_once, stuck, bursting
    cdef int64_t[::1] weights, usual, last, still, level, phases, armed, free_at
    cdef int32_t[::1] history
    cdef int32_t[:, ::1] taps
    cdef list found

    def __init__(self, weights, usual, gain, shift, decimation, taps, phases, *, threshold,
                 burst_threshold, burst_length, spacing, bridge, flat, pace, watched, spike, jump,
                 noise, loud):
        weights, usual = np.array(weights, np.int64), np.array(usual, np.int64)
        taps = np.array(taps, np.int64)
        if not (weights.ndim == 1 and 1 <= len(weights) <= 1024 and usual.shape == weights.shape
                and abs(weights).max() <= 1 << WEIGHT_BITS):
            raise ValueError("the weights do not fit the channels")
        if not (taps.ndim == 2 and len(taps) == 8 and 1 <= taps.shape[1] <= MAX_TAPS
                and abs(taps).max() <= LIMIT):
            raise ValueError("the taps have the wrong shape or size")
        if not (1 <= gain <= 1 << GAIN_BITS and 0 <= shift <= 62 and 0 <= bridge <= 1 << 24
                and 1 <= decimation <= MAX_DECIMATION and min(flat, pace, spacing) >= 1):
            raise ValueError("the tracker's gain, decimation or lengths are out of range")
        self.weights, self.usual, self.taps = weights, usual, taps.astype(np.int32)
        self.n, self.length = len(weights), taps.shape[1]
        self.gain, self.shift, self.decimation = gain, shift, decimation
        self.threshold, self.spacing = threshold, spacing
        self.burst_threshold, self.burst_length = burst_threshold, burst_length
        self.bridge, self.flat, self.pace, self.watched = bridge, flat, pace, watched
        self.spike, self.jump, self.noise, self.loud = spike, jump, noise, loud
        self.last, self.still, self.level = np.zeros((3, self.n), np.int64)
        self.phases = np.array(phases, np.int64)
        self.armed, self.free_at = np.zeros((2, len(phases)), np.int64)
        self.history = np.zeros(2 * self.length, np.int32)

    @property
    def bad_channels(self):
        """Those that are flat and, during an artefact, those that are far louder than usual."""
        return [c for c in range(self.n) if self.still[c] >= self.flat
                or (self.blind and self.level[c] // (NOISY * self.pace) > self.usual[c])]

    def process(self, const int32_t[:, ::1] counts, int64_t start):
        """Return (scan, index of the phase or BURST, part, amplitude) for each event.

        The phase comes `part` (Q16) of a decimated sample after the earliest time.
        """
        if counts.shape[1] != self.n or not self.position <= start < 2**62:
            raise ValueError("the block has other channels, or does not follow the last")
        cdef Py_ssize_t i
        cdef int64_t rise, gap
        self.found = []
        for i in range(counts.shape[0]):
            gap = start + i - self.position
            rise = self.take(&counts[i, 0])
            if not self.started or gap + self.guessed * self.decimation * (gap > 0) > self.bridge:
                self.restart(start + i)
                rise = 0
            while self.position < start + i:
                self.spoiling = 2 + (self.decimation > 1)  # the window and the difference reach on
                self.push(self.height, False)
            self.push(self.height + <uint64_t>rise, True)
        return self.found

    cdef int64_t take(self, const int32_t *scan) noexcept:
        """Watch each channel, and give the rise of their weighted sum since the last scan."""
        cdef int64_t total = 0, step
        cdef Py_ssize_t c
        self.stuck = False
        for c in range(self.n):
            step = scan[c] - self.last[c] if self.started else 0
            self.last[c] = scan[c]
            total += self.weights[c] * step
            self.still[c] = 0 if step else self.still[c] + 1
            self.stuck |= self.still[c] >= self.flat
            self.level[c] += (llabs(step) << 8) - self.level[c] // self.pace
        return clip(clip(total, <int64_t>1 << 42) * self.gain >> self.shift, <int64_t>LIMIT << FINE)

    cdef void restart(self, int64_t position) noexcept:
        self.started, self.position = True, position
        self.height = self.rising = self.falling = self.carried = self.before = 0
        self.spoiling = self.guessed = self.owed = 0
        self.filling = self.length + 2
        self.history[:] = 0
        self.armed[:] = 0

    cdef int push(self, uint64_t height, bint real) except -1:
        """A triangular window over two blocks of `decimation` scans keeps aliases down."""
        cdef int64_t k = self.position % self.decimation, step
        cdef uint64_t total
        self.height = height
        self.rising += <uint64_t>k * height
        self.falling += <uint64_t>(self.decimation - k) * height
        if k == self.decimation - 1:
            total = self.carried + self.falling
            step = <int64_t>(total - self.before) // (self.decimation * self.decimation)
            self.before, self.carried = total, self.rising
            self.rising = self.falling = 0
            self.remember(clip((step + (1 << FINE - 1)) >> FINE, LIMIT))
            self.decide(real and not self.spoiling)
        self.position += 1
        return 0

    cdef void remember(self, int64_t step) noexcept:
        """Across a gap only the hum runs on, since the filters' zeros need it whole. When the gap
        ends, a straight line is added, which makes the hum meet the signal again."""
        cdef int64_t guess = clip(self.filtered(7) >> 16, LIMIT), share
        cdef Py_ssize_t i
        self.newest = (self.newest if self.newest else self.length) - 1
        self.store(0, guess if self.spoiling else step)
        self.stride = 0 if self.spoiling else llabs(step - guess)
        if not self.spoiling:
            self.usual_stride += ((self.stride << 8) - self.usual_stride) // self.length
            return
        self.spoiling, self.since_bridge = self.spoiling - 1, 0
        self.guessed, self.owed = self.guessed + 1, self.owed + step - guess
        if not self.spoiling:
            for i in range(min(self.guessed, self.length)):
                share = self.owed // (self.guessed - i)
                self.owed -= share
                self.store(i, self.history[self.newest + i] + share)
            self.guessed = self.owed = 0

    cdef void store(self, Py_ssize_t age, int64_t step) noexcept:
        """The history is held twice over, so that a filter reads it in one run."""
        cdef Py_ssize_t at = (self.newest + age) % self.length
        self.history[at] = self.history[at + self.length] = <int32_t>clip(step, LIMIT)

    cdef int64_t filtered(self, Py_ssize_t row) noexcept:
        cdef const int32_t *taps = &self.taps[row, 0]
        cdef const int32_t *past = &self.history[self.newest]
        cdef int64_t total = 0
        cdef Py_ssize_t i
        for i in range(self.length):
            total += <int64_t>taps[i] * past[i]
        return total

    cdef int decide(self, bint real) except -1:
        self.clock += 1
        self.since_bridge += 1
        if self.filling:
            self.filling -= 1
            self.refill_scans += self.decimation * (self.filled_once and real)
            self.above = 0
            return 0
        self.filled_once = True
        cdef Polar first = polar(self.filtered(0), self.filtered(1))
        if self.spoiled(first.size):
            self.unusable_scans += self.decimation * real
            self.armed[:] = 0
            self.above = 0
            return 0
        if self.phases.shape[0]:
            self.find_phases(first, real)
        if self.burst_length:
            self.find_burst(real)
        return 0

    cdef bint spoiled(self, int64_t amplitude) noexcept:
        """Whether the filter holds an artefact. The corners of a bridge are none, so near one
        only a jump counts: a stride far beyond both the calibration's and those of late."""
        cdef int64_t surprise = 0
        cdef bint jumped = False
        if self.since_bridge > self.watched + 2:
            surprise = llabs(self.filtered(6)) >> 16
            self.unrest += ((min(surprise, self.spike) << 8) - self.unrest) // self.length
        else:
            jumped = self.stride > max(self.jump, JUMP * self.usual_stride >> 8)
        if (self.stuck or jumped or surprise > self.spike or self.unrest >> 8 > self.noise
                or amplitude > self.loud):
            self.blind = self.length
        elif self.blind:
            self.blind -= 1
        return self.blind > 0

    cdef int find_phases(self, Polar first, bint real) except -1:
        cdef uint32_t later = polar(self.filtered(2), self.filtered(3)).angle
        cdef int64_t advance = <int32_t>(later - first.angle), to_go
        cdef Py_ssize_t i
        for i in range(self.phases.shape[0]):
            to_go = <int32_t>(<uint32_t>self.phases[i] - first.angle)
            if llabs(to_go) > QUARTER:  # once a cycle: the far half must come between two
                self.armed[i] = True
            if self.armed[i] and real and advance > 0 and -OVERSHOOT <= to_go < advance:
                self.armed[i] = False
                if first.size >= self.threshold and self.clock >= self.free_at[i]:
                    self.free_at[i] = self.clock + self.spacing
                    self.found.append(
                        (self.position, i, (max(to_go, 0) << 16) // advance, first.size))
        return 0

    cdef int find_burst(self, bint real) except -1:
        """A burst is over once the amplitude has been low for as long as it had to be high."""
        cdef int64_t amplitude = polar(self.filtered(4), self.filtered(5)).size
        if amplitude >= self.burst_threshold:
            self.above, self.below = self.above + 1, 0
        else:
            self.above, self.below = 0, self.below + 1
        if self.below >= self.burst_length:
            self.bursting = False
        elif self.above >= self.burst_length and real and not self.bursting:
            self.bursting = True
            self.found.append((self.position, BURST, 0, amplitude))
        return 0
