/* The fixed-point chain from ADC counts to frames. docs/kernels.md explains the formats.
 *
 * Only the _new functions allocate, and nothing here touches Python.
 */
#ifndef CF_KERNELS_H
#define CF_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#include "fixed.h"

#define CF_MAX_CHANNELS 1024
#define CF_STRIP 16      /* channels are padded to whole strips of one cache line */
#define CF_OUTPUT_BITS 10 /* the filter's output is in µV, with this many fraction bits */
#define CF_POWER_SHIFT 11 /* takes a squared 16-bit modulus to at most 2^20 */
#define CF_TAP_BUDGET 65000 /* the most that |taps| may sum to in one 32-bit accumulation */
#define CF_MAX_SETS 2
#define CF_MIN_SHIFT (-15)
#define CF_MAX_SHIFT 25 /* 2^15 * CF_TAP_BUDGET + 2^(CF_MAX_SHIFT - 1) < 2^31 */

/* Arrays that are freed together. */
#define CF_POOL_SIZE 1024
typedef struct {
    void *blocks[CF_POOL_SIZE];
    int count, failed;
} cf_pool;

/* Zeros that start on a cache line; or NULL, with `failed` set. */
void *cf_pool_take(cf_pool *, size_t count, size_t size);
void cf_pool_free(cf_pool *);

typedef struct cf_filter cf_filter;

/* What one scan's channel powers p add up to. */
typedef struct {
    int gain; /* the bits by which the signal was raised before it was cut to 16 */
    int64_t sum, squares, products; /* of p, of p * p, and of p * the previous scan's p */
} cf_sums;

/* One mains line's estimate on each channel, and the oscillator's present values (Q14). */
typedef struct {
    int32_t *whole, *fraction;
    const int32_t *bound;
    int32_t cosine, sine, mu, on;
} cf_hum;

/* `count` rows of `lanes` pairs of 16-bit values, each row `stride` after the last. */
typedef struct {
    const int32_t *first;
    int count, lanes, stride;
} cf_rows;

#define CF_GAIN_BITS 12 /* of the gains that `amplify` takes, which are under 8 */
#define CF_SHAPES 3 /* filters whose energy is taken together */

/* One instruction set's build of lanes.h. */
typedef struct {
    const char *name;
    void (*push)(cf_filter *, const int32_t *scan);
    void (*convolve)(cf_filter *);
    void (*measure)(const int32_t *z, const int32_t *keep, const int32_t *before, int32_t *powers,
                    int padded, cf_sums *);
    /* One step of a line's canceller. Returns the channels done: none if a value passes 16 bits. */
    int (*cancel)(const cf_hum *, int32_t *x, int padded);
    /* For each lane, the sum over rows of its pair times that row's one pair; or its own pair. */
    void (*mix)(cf_rows, const int32_t *pairs, int32_t *out);
    void (*mix_each)(cf_rows, const int32_t *pairs, int padded, int32_t *out);
    /* The sum over lanes and shapes of weights[shape][lane] * (mix(shapes[shape]) >> shift)^2. */
    int64_t (*energy)(cf_rows, const int32_t *shapes, const int32_t *weights, int padded, int shift);
    /* value / 2^(shift + 1), to the nearest, plus its bias and within the limit. */
    void (*rescale)(int32_t *values, const int32_t *shifts, const int32_t *biases, int n,
                    int32_t limit);
    /* Pair a sample with the one before, in `row` and again `copy` further on. */
    void (*remember)(int32_t *row, size_t copy, const int32_t *before, const int32_t *sample, int n);
    /* Multiply each row of 16-bit values by the gains, and keep them within 16 bits. */
    void (*amplify)(int32_t *rows, const int32_t *gains, int count, int padded);
    int64_t (*squares)(const int32_t *values, int n);
} cf_path;

/* The paths that this processor can run, fastest first; NULL past the last.
 * The first call finds them, and must not run beside another. */
const cf_path *cf_path_at(int index);

/* A set of 16-bit taps, laid out for the paths. */
typedef struct {
    int shift;        /* accumulator bits below the output's last bit */
    int32_t *weights; /* [row][first, second scan][real, imaginary]: two taps each */
    int32_t *cuts;    /* the row at which each accumulation ends; the last is `rows` */
} cf_taps;

/* A complex FIR filter on the first difference of each channel.
 *
 * Scans are stored in pairs, so that one 16-bit multiply-add takes two taps. A difference is
 * split into a low and a high 16-bit plane, and the high one is filtered only while it holds
 * something other than zeros.
 */
struct cf_filter {
    const cf_path *path;
    int channels, padded, taps;
    int rows;      /* pairs of scans in a plane */
    int32_t limit; /* the largest difference for which the output cannot overflow */
    int n_sets;
    cf_taps sets[CF_MAX_SETS]; /* their outputs add up; a second set refines the first */
    /* Low and high: [strip][row][channel in strip]. The rows are a ring, written twice over so
     * that it can be read from any row without wrapping. */
    int32_t *planes[2];
    int newest;         /* the row being written; older rows follow it */
    int half;           /* which scan of the pair comes next */
    int high_rows;      /* rows until the high plane is all zeros again */
    int primed;         /* whether `last` holds a scan */
    int32_t *last, *scan, *steps;
    int32_t *z;       /* [first, second scan][real, imaginary][channel] */
    int64_t *clipped; /* differences beyond `limit`, by channel */
    cf_pool pool;
};

/* `taps` is [set][tap][real, imaginary]. NULL if a setting is out of range or memory is short. */
cf_filter *cf_filter_new(const cf_path *, int channels, const int16_t *taps, int n_taps,
                         const int32_t *shifts, int n_sets);
void cf_filter_free(cf_filter *);
/* Forget all input. The next scan starts the signal afresh, without a step. */
void cf_filter_restart(cf_filter *);
/* Take one or two of `scans` scans and return how many. `*z` is the first one's output. */
int cf_filter_step(cf_filter *, const int32_t *counts, ptrdiff_t scans, const int32_t **z);
/* `out` is [scan][channel][real, imaginary]. */
void cf_filter_run(cf_filter *, const int32_t *counts, ptrdiff_t scans, int32_t *out);
/* For the paths: saturate `steps`, which led to `last` and may have wrapped; count what clips. */
void cf_filter_saturate(cf_filter *);

/* A running quantile of logarithms, from a histogram that fades. */
#define CF_BIN_WIDTH (CF_LOG_ONE / 16)
#define CF_BINS 1280 /* 2^-40 to 2^40 */

typedef struct {
    int32_t quantile; /* Q16 */
    int64_t first, every, half_life; /* values until the first estimate, the next, a halving */
} cf_baseline_settings;

typedef struct {
    cf_baseline_settings settings;
    int64_t until_estimate, until_halving;
    int64_t counts[CF_BINS], total;
    int bin;       /* where the quantile last lay */
    int64_t below; /* the sum of the counts under `bin` */
} cf_baseline;

void cf_baseline_start(cf_baseline *, cf_baseline_settings);
/* Add a value, and rewrite `*estimate` when that is due. */
void cf_baseline_add(cf_baseline *, int32_t value, int32_t *estimate);

#define CF_NO_THRESHOLD INT32_MAX
#define CF_MAX_FRAMES 64
#define CF_TILE 16 /* scans that go through each stage together */

typedef struct {
    int64_t onset, offset, peak;
    int32_t log_he, log_power; /* at the peak */
} cf_frame;

/* The spread of one scan's powers: sqrt(n * squares - sum^2) = root / 2^bits, or root = 0. */
typedef struct {
    int64_t sum, root;
    int bits;
} cf_spread;

typedef struct {
    cf_filter *filter;
    int64_t position; /* the index of the next scan */
    int64_t settling; /* scans until He is valid */
    int32_t *keep;    /* all ones for a channel in the pattern, else 0 */
    int kept;
    int32_t log_kept;
    int32_t *powers; /* [scan of the tile][channel] */
    int32_t *before; /* the last scan of the tile before */
    int32_t *peak_powers;
    cf_spread spread, peak_spread;
    int32_t threshold;
    int adaptive;
    cf_baseline baseline;
    int64_t shortest, longest; /* a frame's length in scans */
    enum { CF_BELOW, CF_OPEN, CF_SPENT } state;
    cf_frame open;
    int n_frames; /* completed by the last call of cf_detector_run */
    cf_frame frames[CF_MAX_FRAMES];
    int32_t *patterns; /* [frame][channel], Q16 */
    cf_pool pool;
} cf_detector;

/* Borrows `filter`. With `baseline` the threshold follows it; with NULL it stays as given. */
cf_detector *cf_detector_new(cf_filter *, int64_t shortest, int64_t longest, int32_t threshold,
                             const cf_baseline_settings *baseline);
void cf_detector_free(cf_detector *);
void cf_detector_mask(cf_detector *, const uint8_t *masked);
void cf_detector_skip(cf_detector *, int64_t scans);
/* Return the scans taken: all, unless `frames` may fill. `trace` is [scan][log power, log De]. */
ptrdiff_t cf_detector_run(cf_detector *, const int32_t *counts, ptrdiff_t scans, int32_t *trace);

#endif
