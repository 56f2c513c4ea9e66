/* The streaming filter's state, and the bounds that rule out overflow. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

/* Row r holds the scans 2r and 2r - 1 steps before the newest pair's first, so output `half`
 * of that pair meets them with taps 2r + half and 2r + half - 1. */
static void lay_out_taps(const cf_filter *f, cf_taps *set, const int16_t *taps)
{
    int32_t *cut = set->cuts, spent[4] = {0};
    for (int row = 0; row < f->rows; row++) {
        int32_t cost[4], over = 0;
        for (int k = 0; k < 4; k++) {
            int lag = 2 * row + k / 2;
            int older = lag < f->taps ? taps[2 * lag + k % 2] : 0;
            int newer = 0 < lag && lag <= f->taps ? taps[2 * (lag - 1) + k % 2] : 0;
            set->weights[4 * row + k] = (int32_t)((uint16_t)older | (uint32_t)newer << 16);
            cost[k] = abs(older) + abs(newer);
            over |= spent[k] + cost[k] > CF_TAP_BUDGET;
        }
        if (over)
            *cut++ = row;
        for (int k = 0; k < 4; k++)
            spent[k] = (over ? 0 : spent[k]) + cost[k];
    }
    *cut = f->rows;
}

/* The largest difference that leaves |output| below 2^31, whatever the signs of the input. */
static int32_t safe_limit(const int16_t *taps, int n_taps, const int32_t *shifts, int n_sets)
{
    int64_t gains[2] = {1, 1}; /* of the real and imaginary taps, on the first set's scale */
    for (int set = 0; set < n_sets; set++, taps += 2 * n_taps)
        for (int part = 0; part < 2; part++) {
            int64_t sum = 0;
            for (int i = 0; i < n_taps; i++)
                sum += abs(taps[2 * i + part]);
            gains[part] += (sum >> (shifts[set] - shifts[0])) + 1;
        }
    int64_t room = INT32_MAX - n_sets * (n_taps + 2); /* each accumulation rounds by a half */
    room = shifts[0] < 0 ? room >> -shifts[0] : room << shifts[0];
    int64_t limit = room / (gains[0] > gains[1] ? gains[0] : gains[1]);
    return (int32_t)(limit < 1 << 30 ? limit : (1 << 30) - 1); /* so that twice it fits */
}

static size_t plane_size(const cf_filter *f) { return 2 * (size_t)f->rows * f->padded; }

cf_filter *cf_filter_new(const cf_path *path, int channels, const int16_t *taps, int n_taps,
                         const int32_t *shifts, int n_sets)
{
    if (channels < 1 || channels > CF_MAX_CHANNELS || n_taps < 1 || n_taps > 1 << 16 ||
        n_sets < 1 || n_sets > CF_MAX_SETS)
        return NULL;
    for (int set = 0; set < n_sets; set++)
        if (shifts[set] < (set ? shifts[0] : CF_MIN_SHIFT) || shifts[set] > CF_MAX_SHIFT)
            return NULL;
    for (int i = 0; i < 2 * n_taps * n_sets; i++)
        if (abs(taps[i]) > CF_TAP_BUDGET / 2)
            return NULL;
    cf_filter *f = calloc(1, sizeof *f);
    if (!f)
        return NULL;
    f->path = path;
    f->channels = channels;
    f->padded = (channels + CF_STRIP - 1) / CF_STRIP * CF_STRIP;
    f->taps = n_taps;
    f->rows = n_taps / 2 + 1;
    f->n_sets = n_sets;
    f->limit = safe_limit(taps, n_taps, shifts, n_sets);

    for (int high = 0; high < 2; high++)
        f->planes[high] = cf_pool_take(&f->pool, plane_size(f), sizeof(int32_t));
    f->last = cf_pool_take(&f->pool, f->padded, sizeof(int32_t));
    f->scan = cf_pool_take(&f->pool, f->padded, sizeof(int32_t));
    f->steps = cf_pool_take(&f->pool, f->padded, sizeof(int32_t));
    f->z = cf_pool_take(&f->pool, 4 * f->padded, sizeof(int32_t));
    f->clipped = cf_pool_take(&f->pool, channels, sizeof(int64_t));
    for (int set = 0; set < n_sets; set++) {
        f->sets[set].shift = shifts[set];
        f->sets[set].weights = cf_pool_take(&f->pool, 4 * f->rows, sizeof(int32_t));
        f->sets[set].cuts = cf_pool_take(&f->pool, f->rows, sizeof(int32_t));
    }
    if (f->pool.failed) {
        cf_filter_free(f);
        return NULL;
    }
    for (int set = 0; set < n_sets; set++)
        lay_out_taps(f, &f->sets[set], taps + 2 * n_taps * set);
    return f;
}

void cf_filter_free(cf_filter *f)
{
    if (f)
        cf_pool_free(&f->pool);
    free(f);
}

void cf_filter_restart(cf_filter *f)
{
    for (int high = 0; f->primed && high < 2; high++)
        memset(f->planes[high], 0, plane_size(f) * sizeof(int32_t));
    f->half = f->high_rows = f->primed = 0;
}

void cf_filter_saturate(cf_filter *f)
{
    const int64_t limit = f->limit;
    for (int c = 0; c < f->channels; c++) {
        int32_t then = (int32_t)((uint32_t)f->last[c] - (uint32_t)f->steps[c]);
        int64_t step = (int64_t)f->last[c] - then;
        int64_t held = step > limit ? limit : step < -limit ? -limit : step;
        f->clipped[c] += held != step;
        f->steps[c] = (int32_t)held;
    }
}

int cf_filter_step(cf_filter *f, const int32_t *counts, ptrdiff_t scans, const int32_t **z)
{
    const size_t bytes = f->channels * sizeof *counts;
    const int taken = f->half || scans < 2 ? 1 : 2;
    if (!f->primed) {
        memcpy(f->last, counts, bytes);
        f->primed = 1;
    }
    if (!f->half) {
        f->newest = (f->newest ? f->newest : f->rows) - 1;
        f->high_rows -= f->high_rows > 0;
    }
    *z = f->z + 2 * f->half * f->padded;
    for (int i = 0; i < taken; i++, counts += f->channels) {
        f->path->push(f, f->channels == f->padded ? counts : memcpy(f->scan, counts, bytes));
        f->half ^= 1;
    }
#if defined(__GNUC__)
    if (scans >= taken + 2) /* the next pair arrives from memory while this one is filtered */
        for (size_t at = 0; at < 2 * bytes; at += CF_STRIP * sizeof *counts)
            __builtin_prefetch((const char *)counts + at);
#endif
    f->path->convolve(f);
    return taken;
}

void cf_filter_run(cf_filter *f, const int32_t *counts, ptrdiff_t scans, int32_t *out)
{
    const int channels = f->channels, padded = f->padded;
    for (ptrdiff_t done = 0; done < scans;) {
        const int32_t *z;
        int taken = cf_filter_step(f, counts + done * channels, scans - done, &z);
        for (; taken--; done++, z += 2 * padded, out += 2 * channels)
            for (ptrdiff_t c = 0; c < channels; c++) {
                out[2 * c] = z[c];
                out[2 * c + 1] = z[padded + c];
            }
    }
}
