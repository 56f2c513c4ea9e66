/* Power, De and He of each scan, and the frames in which He stays above a threshold. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define MIN_PATTERN 3 /* with fewer channels De is 1, so that He is the power */
#define GAP_FLOOR_BITS 28 /* 1 - r counts as at least 2^-28, which keeps De above 0 */

cf_detector *cf_detector_new(cf_filter *f, int64_t shortest, int64_t longest, int32_t threshold,
                             const cf_baseline_settings *baseline)
{
    cf_detector *d = calloc(1, sizeof *d);
    if (!d)
        return NULL;
    d->keep = cf_pool_take(&d->pool, f->padded, sizeof(int32_t));
    d->powers = cf_pool_take(&d->pool, CF_TILE * f->padded, sizeof(int32_t));
    d->before = cf_pool_take(&d->pool, f->padded, sizeof(int32_t));
    d->peak_powers = cf_pool_take(&d->pool, f->padded, sizeof(int32_t));
    d->patterns = cf_pool_take(&d->pool, CF_MAX_FRAMES * f->channels, sizeof(int32_t));
    if (d->pool.failed) {
        cf_detector_free(d);
        return NULL;
    }
    d->filter = f;
    d->shortest = shortest;
    d->longest = longest;
    d->threshold = threshold;
    d->adaptive = baseline != NULL;
    if (baseline)
        cf_baseline_start(&d->baseline, *baseline);
    cf_detector_mask(d, NULL);
    cf_detector_skip(d, 0);
    return d;
}

void cf_detector_free(cf_detector *d)
{
    if (d)
        cf_pool_free(&d->pool);
    free(d);
}

void cf_detector_mask(cf_detector *d, const uint8_t *masked)
{
    d->kept = 0;
    for (int c = 0; c < d->filter->channels; c++) {
        d->keep[c] = masked && masked[c] ? 0 : -1;
        d->kept -= d->keep[c];
    }
    d->log_kept = d->kept ? cf_log2(d->kept) : 0;
    d->settling += !d->settling; /* De needs two scans of the same channels */
    d->state = CF_BELOW;
}

void cf_detector_skip(cf_detector *d, int64_t scans)
{
    cf_filter_restart(d->filter);
    d->position += scans;
    d->settling = d->filter->taps + 1;
    d->state = CF_BELOW;
}

/* With at most 2^10 powers of at most 2^20, the variance term is at most 2^60. */
static cf_spread spread_of(const cf_sums *sums, int n)
{
    int64_t variance = n * sums->squares - sums->sum * sums->sum;
    if (!variance)
        return (cf_spread){sums->sum, 0, 0};
    int bits = (cf_leading_zeros(variance) - 2) / 2;
    return (cf_spread){sums->sum, cf_sqrt(variance << 2 * bits), bits};
}

/* Two z-scored patterns with correlation r lie De = sqrt(2n (1 - r)) apart. */
static int32_t log_de(const cf_detector *d, const cf_sums *sums, cf_spread then, cf_spread now)
{
    const int64_t one = now.root * then.root; /* below 2^62, and so is the scaled covariance */
    if (d->kept < MIN_PATTERN || !one)
        return 0;
    int64_t covariance = d->kept * sums->products - now.sum * then.sum;
    int64_t gap = one - covariance * ((int64_t)1 << (now.bits + then.bits));
    int64_t least = one >> GAP_FLOOR_BITS;
    return (CF_LOG_ONE + d->log_kept + cf_log2(gap > least ? gap : least) - cf_log2(one)) / 2;
}

static int32_t log_power(const cf_detector *d, const cf_sums *sums)
{
    int octaves = CF_POWER_SHIFT + 2 * (16 - sums->gain - CF_OUTPUT_BITS);
    return sums->sum ? cf_log2(sums->sum) - d->log_kept + octaves * CF_LOG_ONE : CF_LOG_ZERO;
}

static void report(cf_detector *d)
{
    const int channels = d->filter->channels;
    const cf_spread spread = d->peak_spread;
    const int64_t scale = (int64_t)1 << (spread.bits + 16);
    int32_t *pattern = d->patterns + (size_t)d->n_frames * channels;
    for (int c = 0; c < channels; c++) {
        int64_t excess = (int64_t)d->kept * d->peak_powers[c] - spread.sum;
        pattern[c] = d->keep[c] && spread.root ? (int32_t)(excess * scale / spread.root) : 0;
    }
    d->open.offset = d->position;
    d->frames[d->n_frames++] = d->open;
}

static void follow(cf_detector *d, int32_t log_he, int32_t log_power, const int32_t *powers,
                   const cf_spread *spread)
{
    const int above = log_he > d->threshold;
    if (d->state == CF_OPEN) {
        int64_t length = d->position - d->open.onset;
        if (!above || length >= d->longest) {
            if (length >= d->shortest)
                report(d);
            d->state = CF_SPENT;
        }
    }
    if (!above) {
        d->state = CF_BELOW;
    } else if (d->state == CF_BELOW) {
        d->state = CF_OPEN;
        d->open.onset = d->position;
        d->open.log_he = CF_LOG_ZERO;
    }
    if (d->state == CF_OPEN && log_he > d->open.log_he) {
        d->open.peak = d->position;
        d->open.log_he = log_he;
        d->open.log_power = log_power;
        d->peak_spread = *spread;
        memcpy(d->peak_powers, powers, d->filter->padded * sizeof(int32_t));
    }
}

/* Filter and measure up to a tile of scans, and return how many. */
static int measure_tile(cf_detector *d, const int32_t *counts, ptrdiff_t scans, cf_sums *sums)
{
    cf_filter *f = d->filter;
    const int32_t *before = d->before;
    int32_t *powers = d->powers;
    int n = 0;
    while (n < scans && n < CF_TILE - 1) {
        const int32_t *z;
        int taken = cf_filter_step(f, counts + n * f->channels, scans - n, &z);
        for (; taken--; z += 2 * f->padded, before = powers, powers += f->padded)
            f->path->measure(z, d->keep, before, powers, f->padded, &sums[n++]);
    }
    memcpy(d->before, before, f->padded * sizeof *before);
    return n;
}

/* Each stage is a loop of its own, so that the processor overlaps the scans' long chains. */
static int take_tile(cf_detector *d, const int32_t *counts, ptrdiff_t scans, int32_t (*trace)[2])
{
    cf_sums sums[CF_TILE];
    cf_spread spreads[CF_TILE + 1];
    const int n = measure_tile(d, counts, scans, sums);
    spreads[0] = d->spread;
    for (int i = 0; i < n; i++)
        spreads[i + 1] = spread_of(&sums[i], d->kept);
    d->spread = spreads[n];

    int first = 0;
    for (; first < n && d->settling; first++, d->settling--, d->position++)
        trace[first][0] = trace[first][1] = CF_LOG_ZERO;
    for (int i = first; i < n; i++)
        trace[i][0] = log_power(d, &sums[i]);
    for (int i = first; i < n; i++)
        trace[i][1] = log_de(d, &sums[i], spreads[i], spreads[i + 1]);
    for (int i = first; i < n; i++, d->position++) {
        const int32_t log_he = trace[i][0] - trace[i][1];
        follow(d, log_he, trace[i][0], d->powers + i * d->filter->padded, &spreads[i + 1]);
        if (d->adaptive && sums[i].sum)
            cf_baseline_add(&d->baseline, log_he, &d->threshold);
    }
    return n;
}

ptrdiff_t cf_detector_run(cf_detector *d, const int32_t *counts, ptrdiff_t scans, int32_t *trace)
{
    ptrdiff_t done = 0;
    d->n_frames = 0;
    while (done < scans && d->n_frames + CF_TILE <= CF_MAX_FRAMES)
        done += take_tile(d, counts + done * d->filter->channels, scans - done,
                          (int32_t(*)[2])trace + done);
    return done;
}
