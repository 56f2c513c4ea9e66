# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The matched method's detector, in integers: filters, log power, a small network, a decision.

Signals saturate at 2^20 and the network's values at 2^24. With the sizes that the constructors
allow, no sum can pass 2^63. Shifts round down.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

cdef extern from "c/fixed.h" nogil:
    int32_t cf_log2(uint64_t)

cdef enum:
    LIMIT = 1 << 20
    NET_LIMIT = 1 << 24
    POWER_FLOOR = 64  # added each tick, so that silence has a logarithm

SPATIAL_BITS = 16
TAP_BITS = 14
WEIGHT_BITS = 12
FEATURE_BITS = 10  # of features, biases, logits and margins, which are all base-2 logarithms

# 2^(-i / 64) in Q16. No entry lies near a rounding tie.
HALVING = np.rint(65536 * np.exp2(-np.arange(64) / 64))
cdef const int32_t[::1] halving = HALVING.astype(np.int32)


cdef inline int64_t clip(int64_t value, int64_t limit) noexcept nogil:
    return limit if value > limit else -limit if value < -limit else value


cdef inline int64_t dot(const int32_t *a, const int32_t *b, Py_ssize_t n) noexcept nogil:
    cdef int64_t total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += <int64_t>a[i] * b[i]
    return total


def _table(values, name, columns, limit):
    table = np.array(values, np.int64, order="C")
    if (table.ndim != 2 or not 0 < len(table) <= 2**16 or not table.shape[1]
            or columns not in (None, table.shape[1]) or np.abs(table).max() > limit):
        raise ValueError(f"the detector's {name} have the wrong shape or range")
    return table.astype(np.int32)


cdef class Bank:
    """Log powers, once every `tick` samples.

    `spatial` (components, channels) makes components. A row of `filters` is (component, group,
    first tap, length), and adds the power of that complex filter to its group. A row of `windows`
    is (group, near, far): the log of the group's energy from `near` to `far` ticks ago.
    """

    cdef int32_t[:, ::1] spatial, filters, taps, windows, history
    cdef uint64_t[:, ::1] energy  # running totals, which may wrap: only differences are used
    cdef int32_t[::1] now
    cdef int64_t tick, longest, depth, head, slot

    def __init__(self, spatial, filters, taps, windows, tick):
        spatial = _table(spatial, "spatial filters", None, 2**24)
        filters = _table(filters, "filters", 4, 2**16)
        taps = _table(taps, "taps", 2, 2**15)
        windows = _table(windows, "windows", 3, 2**12)
        component, group, first, length = filters.T
        if (filters.min() < 0 or windows.min() < 0 or component.max() >= len(spatial)
                or max(spatial.shape) > 1024 or group.max() > 4096
                or len(filters) * int(windows[:, 2].max()) > 2**22
                or length.min() < 1 or (first + length).max() > len(taps)
                or windows[:, 0].max() > group.max() or (windows[:, 1] >= windows[:, 2]).any()
                or not 1 <= tick <= 4096):
            raise ValueError("the detector's tables do not fit each other")
        self.spatial, self.filters, self.windows, self.tick = spatial, filters, windows, tick
        self.taps = np.ascontiguousarray(taps.T)
        self.longest, self.depth = length.max(), windows[:, 2].max()
        self.history = np.zeros((len(spatial), 2 * self.longest), np.int32)
        self.energy = np.zeros((self.depth + 1, group.max() + 1), np.uint64)
        self.now = np.zeros(len(windows), np.int32)

    def features(self, const int32_t[:, ::1] samples):
        """The features at samples 0, tick, 2 * tick ..., as if silence came before."""
        if samples.shape[1] != self.spatial.shape[1]:
            raise ValueError("the samples have other channels")
        result = np.empty(((samples.shape[0] + self.tick - 1) // self.tick, len(self.now)), np.int32)
        cdef int32_t[:, ::1] out = result
        cdef Py_ssize_t i
        with nogil:
            self.history[:, :] = 0
            self.energy[:, :] = 0
            for i in range(samples.shape[0]):
                self.push(&samples[i, 0])
                if i % self.tick == 0:
                    self.filter()
                    self.measure(&out[i // self.tick, 0])
        return result

    cdef void push(self, const int32_t *sample) noexcept nogil:
        """The history runs newest first, and is stored twice so that any stretch is whole."""
        cdef Py_ssize_t k
        self.head = (self.head if self.head else self.longest) - 1
        for k in range(self.spatial.shape[0]):
            self.history[k, self.head] = self.history[k, self.head + self.longest] = <int32_t>clip(
                dot(&self.spatial[k, 0], sample, self.spatial.shape[1]) >> 16, LIMIT)

    cdef void filter(self) noexcept nogil:
        cdef Py_ssize_t f, g, last = self.slot
        cdef int64_t real, imaginary
        cdef const int32_t *x
        self.slot = last + 1 if last < self.depth else 0
        for g in range(self.energy.shape[1]):
            self.energy[self.slot, g] = self.energy[last, g] + POWER_FLOOR
        for f in range(self.filters.shape[0]):
            x = &self.history[self.filters[f, 0], self.head]
            real = clip(dot(&self.taps[0, self.filters[f, 2]], x, self.filters[f, 3]) >> 14, LIMIT)
            imaginary = clip(
                dot(&self.taps[1, self.filters[f, 2]], x, self.filters[f, 3]) >> 14, LIMIT)
            self.energy[self.slot, self.filters[f, 1]] += real * real + imaginary * imaginary

    cdef void measure(self, int32_t *out) noexcept nogil:
        cdef Py_ssize_t w, g, near, far
        for w in range(self.windows.shape[0]):
            g, near, far = self.windows[w, 0], self.windows[w, 1], self.windows[w, 2]
            near = self.slot - near + (self.depth + 1 if near > self.slot else 0)
            far = self.slot - far + (self.depth + 1 if far > self.slot else 0)
            out[w] = cf_log2((self.energy[near, g] - self.energy[far, g]) | 1) >> 6


cdef class Detector(Bank):
    """A `Bank`, one rectified layer, logits for "no frame" and each class, and a stopping rule.

    A layer's row holds its weights and then its bias. The margin is the best class's log odds.
    A decision comes at a margin of `early`, or once a peak of at least `floor` has stood for
    `patience` samples; the next peak may come `rest` samples after. Across a jump of up to
    `bridge` samples the windows keep their contents, and wait only for the filters to fill.
    """

    cdef int32_t[:, ::1] hidden, output
    cdef int32_t[::1] active, scores
    cdef int64_t floor, early, patience, rest, bridge, warm_up
    cdef int64_t expected, fresh, filled, rest_until, best, best_at
    cdef Py_ssize_t best_label  # 0 while there is no candidate

    def __init__(self, spatial, filters, taps, windows, tick, hidden, output, *,
                 floor, early, patience, rest, bridge):
        Bank.__init__(self, spatial, filters, taps, windows, tick)
        self.hidden = _table(hidden, "hidden weights", len(self.now) + 1, 2**24)
        self.output = _table(output, "output weights", len(self.hidden) + 1, 2**24)
        if (len(self.output) < 2 or len(self.hidden) > 4096
                or not 0 <= min(patience, rest, bridge) <= max(patience, rest, bridge) < 2**31):
            raise ValueError("the detector's classes, layer or times are out of range")
        self.active = np.zeros(len(self.hidden), np.int32)
        self.scores = np.zeros(len(self.output), np.int32)
        self.floor, self.early, self.patience = floor, max(early, floor), patience
        self.rest, self.bridge = rest, bridge
        reach = {group: far for group, _, far in sorted(np.array(self.windows).tolist(),
                                                        key=lambda window: window[2])}
        self.warm_up = self.longest if bridge else max(
            length + (reach.get(group, 1) - 1) * tick
            for _, group, _, length in np.array(self.filters).tolist())

    def logits(self, const int32_t[:, ::1] features):
        """(rows, 1 + classes) for rows of `features`."""
        if features.shape[1] != self.now.shape[0]:
            raise ValueError("the features belong to another detector")
        result = np.empty((features.shape[0], self.scores.shape[0]), np.int32)
        cdef int32_t[:, ::1] out = result
        cdef Py_ssize_t i
        for i in range(features.shape[0]):
            self.score(&features[i, 0], &out[i, 0])
        return result

    def process(self, const int32_t[:, ::1] samples, const uint8_t[::1] usable, int64_t first):
        """Return (sample of the peak, sample of the decision, class, margin) for each decision."""
        if samples.shape[1] != self.spatial.shape[1] or usable.shape[0] != samples.shape[0]:
            raise ValueError("the samples have other channels, or other flags")
        cdef Py_ssize_t i = 0
        cdef bint decided
        decisions = []
        while i < samples.shape[0]:
            decided = False
            with nogil:
                while i < samples.shape[0] and not decided:
                    decided = usable[i] and self.advance(&samples[i, 0], first + i)
                    i += 1
            if decided:
                decisions.append((self.best_at, first + i - 1, self.best_label - 1, self.best))
                self.best_label, self.rest_until = 0, self.best_at + self.rest
        return decisions

    cdef bint advance(self, const int32_t *sample, int64_t index) noexcept nogil:
        if index != self.expected:
            self.fresh = self.best_label = 0
            if index - self.expected > self.bridge:
                self.filled = 0
        self.expected = index + 1
        self.fresh += 1
        self.push(sample)
        if index % self.tick or (self.bridge and self.fresh < self.longest):
            return False
        self.filter()
        self.filled += 1
        if self.fresh < self.warm_up or self.filled < self.depth or index < self.rest_until:
            return False
        self.measure(&self.now[0])
        self.score(&self.now[0], &self.scores[0])
        return self.decide(index)

    cdef void score(self, const int32_t *features, int32_t *out) noexcept nogil:
        cdef Py_ssize_t i, n = self.now.shape[0], h = self.active.shape[0]
        cdef int64_t value
        for i in range(h):
            value = (dot(&self.hidden[i, 0], features, n) >> 12) + self.hidden[i, n]
            self.active[i] = <int32_t>clip(value, NET_LIMIT) if value > 0 else 0
        for i in range(self.output.shape[0]):
            value = (dot(&self.output[i, 0], &self.active[0], h) >> 12) + self.output[i, h]
            out[i] = <int32_t>clip(value, NET_LIMIT)

    cdef bint decide(self, int64_t index) noexcept nogil:
        cdef Py_ssize_t i, label = 1
        cdef int64_t rival = self.scores[0], others = 0, below, margin
        for i in range(2, self.scores.shape[0]):
            if self.scores[i] > self.scores[label]:
                label = i
        for i in range(1, self.scores.shape[0]):
            if i != label and self.scores[i] > rival:
                rival = self.scores[i]
        for i in range(self.scores.shape[0]):
            below = rival - self.scores[i]
            if i != label and below < 17 << 10:
                others += halving[(below >> 4) & 63] >> (below >> 10)
        margin = self.scores[label] - rival - ((cf_log2(others) >> 6) - (16 << 10))
        if margin >= self.floor and (not self.best_label or margin > self.best):
            self.best, self.best_label, self.best_at = margin, label, index
        return self.best_label != 0 and (
            self.best >= self.early or index - self.best_at >= self.patience)
