/* The per-channel arithmetic, written once, with channels across the lanes of a vector.
 *
 * Each path_*.c file includes this after it has defined:
 *   vec, LANES        a vector of 32-bit lanes; arithmetic on it wraps
 *   GROUP             how many vectors the filter works on at once, as the registers allow
 *   v_dot(s, a, b)    s + the two products of the signed 16-bit halves of a and b
 *   v_shl/shr/sar     shifts: left, right with zeros, right with the sign
 *   v_sar_each        v_sar with a count for each lane
 *   v_bits, v_sum     the OR and the sum of all lanes
 *   wide, w_mac       64-bit sums of products of lanes that are not negative
 *   TARGET, PATH, PATH_NAME, and the v_ and w_ operations whose names say what they do
 */
#include "kernels.h"

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline)) TARGET
#define OUTLINE static __attribute__((noinline)) TARGET
#define UNROLL _Pragma("GCC unroll 4")
#else
#define INLINE static __forceinline
#define OUTLINE static
#define UNROLL
#endif

/* Where a channel's ring starts in a plane. */
INLINE size_t ring_start(int rows, int channel)
{
    const size_t strip = (unsigned)channel / CF_STRIP;
    return strip * 2 * rows * CF_STRIP + (unsigned)channel % CF_STRIP;
}

/* Put the low 16 bits of `part` in their half of a pair, in both copies of the ring. */
INLINE void store_half(int32_t *pair, int rows, int half, vec part)
{
    const vec low = v_set(0xffff);
    part = half ? v_or(v_and(v_load(pair), low), v_shl(part, 16)) : v_and(part, low);
    v_store(pair, part);
    v_store(pair + rows * CF_STRIP, part);
}

/* The sign bit is set where |step| > most. */
INLINE vec beyond(vec step, vec most) { return v_or(v_sub(most, step), v_add(most, step)); }

/* Write both planes from `steps`, after any clipping. */
OUTLINE void store_large(cf_filter *f, int wrapped)
{
    vec clips = v_set(0);
    for (int c = 0; c < f->padded; c += LANES)
        clips = v_or(clips, beyond(v_load(f->steps + c), v_set(f->limit)));
    if (wrapped || v_bits(clips) >> 31)
        cf_filter_saturate(f);
    for (int c = 0; c < f->padded; c += LANES) {
        const size_t at = ring_start(f->rows, c) + (size_t)f->newest * CF_STRIP;
        const vec step = v_load(f->steps + c);
        store_half(f->planes[0] + at, f->rows, f->half, step);
        /* What is left once the low 16 bits are read as a signed number. */
        store_half(f->planes[1] + at, f->rows, f->half, v_sar(v_add(step, v_set(0x8000)), 16));
    }
}

/* Add one scan's first difference to the planes. `scan` is padded. */
static TARGET void push(cf_filter *f, const int32_t *scan)
{
    const int padded = f->padded, rows = f->rows, half = f->half;
    int32_t *last = f->last, *steps = f->steps, *row = f->planes[0] + f->newest * CF_STRIP;
    const vec most = v_set(f->limit < INT16_MAX ? f->limit : INT16_MAX);
    vec large = v_set(0), wrapped = v_set(0); /* in their sign bits */
    for (int c = 0; c < padded; c += LANES) {
        vec now = v_load(scan + c), then = v_load(last + c), step = v_sub(now, then);
        wrapped = v_or(wrapped, v_and(v_xor(now, then), v_xor(now, step)));
        large = v_or(large, beyond(step, most));
        v_store(last + c, now);
        v_store(steps + c, step);
        store_half(row + ring_start(rows, c), rows, half, step);
    }
    if (v_bits(v_or(large, wrapped)) >> 31)
        f->high_rows = rows + 1; /* one more, for the row that overwrites this one */
    if (f->high_rows)
        store_large(f, v_bits(wrapped) >> 31);
}

/* A run of rows whose products fit one 32-bit sum. */
typedef struct {
    const int32_t *pairs, *weights;
    size_t rows;
    int shift;
    int first; /* whether it starts the output, or adds to it */
} run;

/* Filter `group` vectors of channels, for both scans of the newest pair. */
INLINE void accumulate(const cf_filter *f, const run *r, int channel, int group)
{
    const int right = r->shift > 0 ? r->shift : 0, left = right - r->shift, first = r->first;
    const int32_t *weights = r->weights, *pairs[GROUP];
    vec sums[4][GROUP];
    UNROLL for (int g = 0; g < group; g++) {
        pairs[g] = r->pairs + ring_start(f->rows, channel + g * LANES);
        UNROLL for (int k = 0; k < 4; k++)
            sums[k][g] = v_set((1 << right) >> 1); /* rounds the shift below */
    }
    size_t row = 0;
    do {
        vec taps[4];
        UNROLL for (int k = 0; k < 4; k++)
            taps[k] = v_set(weights[4 * row + k]);
        UNROLL for (int g = 0; g < group; g++) {
            vec pair = v_load(pairs[g] + row * CF_STRIP);
            UNROLL for (int k = 0; k < 4; k++)
                sums[k][g] = v_dot(sums[k][g], pair, taps[k]);
        }
    } while (++row < r->rows);

    const size_t padded = f->padded;
    int32_t *z = f->z + channel;
    UNROLL for (int k = 0; k < 4; k++, z += padded)
        UNROLL for (int g = 0; g < group; g++) {
            vec part = v_shl(v_sar(sums[k][g], right), left);
            v_store(z + g * LANES, first ? part : v_add(v_load(z + g * LANES), part));
        }
}

/* Out of line, or GCC gives the sums' registers to addresses from the loops around them. */
OUTLINE void accumulate_group(const cf_filter *f, const run *r, int channel)
{
    accumulate(f, r, channel, GROUP);
}

OUTLINE void accumulate_one(const cf_filter *f, const run *r, int channel)
{
    accumulate(f, r, channel, 1);
}

static TARGET void convolve(cf_filter *f)
{
    for (const cf_taps *set = f->sets; set < f->sets + f->n_sets; set++)
        for (int high = 0; high <= (f->high_rows > 0); high++)
            for (int row = 0, cut = 0; row < f->rows; row = set->cuts[cut++]) {
                const run r = {f->planes[high] + (f->newest + row) * CF_STRIP,
                               set->weights + 4 * row, set->cuts[cut] - row,
                               set->shift - 16 * high, set == f->sets && !high && !row};
                int c = 0;
                for (; c + (GROUP - 1) * LANES < f->channels; c += GROUP * LANES)
                    accumulate_group(f, &r, c);
                for (; c < f->channels; c += LANES)
                    accumulate_one(f, &r, c);
            }
}

/* Each kept channel's power, on a scale set by the strongest of them, and the sums for De. */
static TARGET void measure(const int32_t *z, const int32_t *keep, const int32_t *before,
                           int32_t *powers, int padded, cf_sums *out)
{
    const int32_t *real = z, *imaginary = z + padded;
    vec used = v_set(0);
    for (int c = 0; c < padded; c += LANES) {
        vec both = v_or(v_abs(v_load(real + c)), v_abs(v_load(imaginary + c)));
        used = v_or(used, v_and(both, v_load(keep + c)));
    }
    const int gain = cf_leading_zeros(v_bits(used) | 1) - 33;

    vec sum = v_set(0);
    wide squares = w_zero(), products = w_zero();
    for (int c = 0; c < padded; c += LANES) {
        vec pair = v_or(v_shr(v_shl(v_load(real + c), gain), 16),
                        v_and(v_shl(v_load(imaginary + c), gain), v_set(-0x10000)));
        vec power = v_and(v_shr(v_dot(v_set(0), pair, pair), CF_POWER_SHIFT), v_load(keep + c));
        v_store(powers + c, power);
        sum = v_add(sum, power);
        squares = w_mac(squares, power, power);
        products = w_mac(products, power, v_load(before + c));
    }
    *out = (cf_sums){gain, v_sum(sum), w_sum(squares), w_sum(products)};
}

#include "live_lanes.h"

const cf_path PATH = {PATH_NAME, push,   convolve, measure,  cancel, mix,
                      mix_each,  energy, rescale,  remember, amplify, squares};
