/* Counts in, clean first differences out. Stored models depend on every bit of this. */
#include <stdlib.h>
#include <string.h>

#include "live.h"

#define NOISY 3     /* a channel is bad at this many times its usual share of the array's level */
#define QUIET 6     /* ... or at this fraction of it */
#define LOUD 8      /* nothing is usable while the whole array is at this many times its usual level */
#define SPIKE 8     /* one sample at this many times the level that counts as noisy is bad at once */
#define UNSETTLED 6 /* nothing is usable while the hum changes by this many times the usual level */
#define SWEEPS 6    /* passes that rebuild bad channels which lean on each other */
#define SINES (1 << CF_SINE_BITS)

static int64_t larger(int64_t a, int64_t b) { return a > b ? a : b; }

static int64_t review_every(const cf_conditioner *f) { return larger(f->settings.rate / 64, 1); }

static void set_limits(cf_conditioner *f, int64_t median)
{
    for (int c = 0; c < f->settings.channels; c++) {
        f->high[c] = median * f->usual[c] * NOISY;
        f->low[c] = median * f->usual[c] / QUIET;
        f->spike[c] = SPIKE * larger(f->high[c], f->usual[c] << 8);
    }
}

/* So that a spike does not make a line's estimate ring. Beyond 2^30 no error is cut anyway. */
static int32_t bound(int64_t level) { return (int32_t)cf_clip((level >> 6) + 256, 1 << 30); }

int cf_conditioner_start(cf_conditioner *f, cf_pool *pool, const cf_path *path,
                         cf_conditioner_settings s, cf_table lines, cf_table usual,
                         cf_table neighbours, cf_table weights)
{
    if (!cf_within(s.channels, 1, CF_MAX_CHANNELS) || !cf_within(s.decimation, 1, CF_MAX_DECIMATION)
        || !cf_within(s.gain, 1, 1ll << 58) || !cf_within(s.rate, 32, 32768)
        || lines.rows > CF_MAX_LINES || !cf_table_fits(lines, lines.rows, 1, 0, INT32_MAX))
        return 0;
    const int n = (int)s.channels, padded = cf_padded(n), near = usual.rows ? weights.columns : 0;
    if (usual.rows
        && !(cf_table_fits(usual, n, 1, 0, CF_SAMPLE_LIMIT) && near <= CF_MAX_CHANNELS
             && cf_table_fits(neighbours, n, near, 0, n - 1)
             && cf_table_fits(weights, n, near, INT32_MIN, INT32_MAX)))
        return 0;
    *f = (cf_conditioner){.path = path, .settings = s, .padded = padded, .n_lines = lines.rows,
                          .n_neighbours = near, .watching = usual.rows > 0};
    f->until_review = review_every(f);
    int64_t **arrays[] = {&f->rising, &f->falling, &f->carried, &f->before, &f->still, &f->usual,
                          &f->level,  &f->high,    &f->low,     &f->spike,  &f->ratios};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        CF_TAKE(pool, *arrays[i], n);
    CF_TAKE(pool, f->x, padded), CF_TAKE(pool, f->bound, padded), CF_TAKE(pool, f->bad, n);
    CF_TAKE(pool, f->sine, SINES);
    CF_TAKE(pool, f->neighbours, n * near), CF_TAKE(pool, f->weights, n * near);
    for (int i = 0; i < lines.rows; i++) {
        cf_line *line = &f->lines[i];
        line->nominal = line->step = lines.values[i];
        CF_TAKE(pool, line->whole, 2 * padded), CF_TAKE(pool, line->fraction, 2 * padded);
        CF_TAKE(pool, line->slow, 2 * padded);
    }
    if (pool->failed)
        return 0;
    /* Q14. No entry lies near a rounding tie, so every maths library gives this table. */
    for (int i = 0; i < SINES; i++)
        f->sine[i] = (int32_t)lround(16384 * sin(i * 6.283185307179586 / SINES));
    for (int i = 0; i < n * near; i++)
        f->neighbours[i] = neighbours.values[i], f->weights[i] = weights.values[i];
    for (int c = 0; c < n; c++) {
        f->usual[c] = f->watching ? usual.values[c] : 256;
        f->level[c] = f->usual[c] << 8;
        f->bound[c] = bound(f->level[c]);
        f->n_live += f->usual[c] > 0;
    }
    set_limits(f, 256);
    return f->n_live > 0;
}

void cf_conditioner_seek(cf_conditioner *f, int64_t position)
{
    if (position == f->position)
        return;
    f->position = position;
    f->phase = (int)(position % f->settings.decimation);
    f->fresh = f->phase ? -1 : 0;
    memset(f->rising, 0, f->settings.channels * sizeof *f->rising);
    memset(f->falling, 0, f->settings.channels * sizeof *f->falling);
}

static int64_t estimate(const cf_line *line, int at)
{
    return (int64_t)line->whole[at] * 4096 + line->fraction[at];
}

static void set_estimate(cf_line *line, int at, int64_t value)
{
    line->whole[at] = (int32_t)(value >> 12);
    line->fraction[at] = (int32_t)(value & 4095);
}

/* Track one line by least mean squares, 1.5 Hz wide. Subtract it only if it is there. */
static void cancel(cf_conditioner *f, cf_line *line, int32_t mu)
{
    const int32_t s = f->sine[line->phase >> (32 - CF_SINE_BITS)];
    const int32_t k = f->sine[(uint32_t)(line->phase + 0x40000000u) >> (32 - CF_SINE_BITS)];
    const cf_hum hum = {line->whole, line->fraction, f->bound, k, s, mu, line->on};
    /* The vectors stop where a value passes 16 bits. This loop defines what they must give. */
    for (int c = f->path->cancel(&hum, f->x, f->padded); c < f->settings.channels; c++) {
        const int64_t a = estimate(line, c), b = estimate(line, f->padded + c);
        int64_t error = f->x[c] - ((a * k + b * s) >> 26);
        if (line->on)
            f->x[c] = (int32_t)cf_clip(error, CF_SAMPLE_LIMIT);
        error = cf_clip(error, f->bound[c]);
        set_estimate(line, c, a + (error * (mu * k) >> 18));
        set_estimate(line, f->padded + c, b + (error * (mu * s) >> 18));
    }
}

/* Decide whether a line is there, and follow its frequency to within 1%. */
static void review_line(cf_conditioner *f, cf_line *line)
{
    int64_t steady = 0, change = 0, usual = 0, turn = 0, size = 0;
    const int n = (int)f->settings.channels, padded = f->padded;
    int64_t *slow = line->slow;
    for (int at = 0; at < 2 * padded; at++) /* half a second's average */
        slow[at] += (estimate(line, at) - slow[at]) >> 5;
    for (int c = 0; c < n; c++) {
        if (f->bad[c] || !f->usual[c])
            continue;
        const int64_t slow_a = slow[c] >> 12, slow_b = slow[padded + c] >> 12;
        steady += llabs(slow_a) + llabs(slow_b);
        change += llabs(line->whole[c] - slow_a) + llabs(line->whole[padded + c] - slow_b);
        usual += f->usual[c];
    }
    line->on = 5 * steady > 2 * usual;
    f->unsettled |= change > UNSETTLED * usual;
    for (int c = 0; c < n && line->on; c++) {
        if (f->bad[c] || !f->usual[c])
            continue;
        const int64_t a = line->whole[c], b = line->whole[padded + c];
        const int64_t slow_a = slow[c] >> 12, slow_b = slow[padded + c] >> 12;
        turn += slow_b * a - slow_a * b;
        size += a * a + b * b + slow_a * slow_a + slow_b * slow_b;
    }
    int64_t drift = line->step - line->nominal;
    if (line->on) /* the estimate leads its average by an angle, here in Q12 */
        drift += turn / ((size >> 13) + 1) * 3650 / f->settings.rate;
    else
        drift -= drift / 64;
    line->step = line->nominal + cf_clip(drift, line->nominal / 100);
}

/* The value that would stand at `rank` if these, none negative, were sorted. */
static int64_t ranked(const int64_t *values, int n, int rank)
{
    int64_t low = values[0], high = values[0];
    for (int i = 1; i < n; i++)
        low = values[i] < low ? values[i] : low, high = larger(values[i], high);
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        uint64_t above = 0;
        for (int i = 0; i < n; i++)
            above += (uint64_t)(middle - values[i]) >> 63;
        if (n - (int)above > rank)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Set each channel's limits from the array's median level. */
static void review_levels(cf_conditioner *f)
{
    int live = 0;
    for (int c = 0; c < f->settings.channels; c++)
        if (f->usual[c])
            f->ratios[live++] = f->level[c] / f->usual[c];
    const int64_t median = ranked(f->ratios, live, live / 2);
    f->loud = median > LOUD << 8;
    set_limits(f, median);
}

/* Rebuild flat, railed and noisy channels. The sample is unusable if over a third are bad. */
static int mend(cf_conditioner *f)
{
    const int n = (int)f->settings.channels, near = f->n_neighbours;
    const int64_t pace = (4 << 16) / f->settings.rate; /* a quarter of a second */
    const int64_t flat_after = larger(f->settings.rate / 80, 6);
    const int64_t *usual = f->usual, *spike = f->spike, *still = f->still;
    const int64_t *low = f->low, *high = f->high;
    int64_t *levels = f->level;
    int32_t *x = f->x, *bounds = f->bound;
    uint8_t *bad = f->bad;
    int n_bad = 0;
    for (int c = 0; c < n; c++) {
        if (!usual[c]) {
            x[c] = 0;
            continue;
        }
        const int64_t size = llabs(x[c]) << 8, most = spike[c];
        const int64_t level = levels[c] += ((size < most ? size : most) - levels[c]) * pace >> 16;
        bounds[c] = bound(level);
        if ((bad[c] = size > most || still[c] >= flat_after || level < low[c] || level > high[c]))
            n_bad++, x[c] = 0;
    }
    if (f->loud || f->unsettled || 3 * n_bad > f->n_live)
        return CF_UNUSABLE;
    for (int sweep = 0; sweep < (n_bad > 1 ? SWEEPS : n_bad); sweep++)
        for (int c = 0; c < n; c++)
            if (bad[c]) {
                int64_t total = 0;
                for (int j = c * near; j < (c + 1) * near; j++)
                    total += (int64_t)f->weights[j] * x[f->neighbours[j]];
                x[c] = (int32_t)cf_clip(total >> 14, CF_SAMPLE_LIMIT);
            }
    return CF_USABLE;
}

/* Add a scan to a triangular window over two blocks, which keeps aliases down. Returns whether
 * that ends a block; `x` is then the scaled difference from the last window. */
static int decimate(cf_conditioner *f, const int32_t *scan)
{
    const int n = (int)f->settings.channels;
    const int64_t up = f->phase, down = f->settings.decimation - up, gain = f->settings.gain;
    int64_t *rising = f->rising, *falling = f->falling, *carried = f->carried;
    if (down > 1) {
        for (int c = 0; c < n; c++)
            rising[c] += up * scan[c], falling[c] += down * scan[c];
        f->phase++;
        return 0;
    }
    const int64_t limit = (1ll << 58) / gain;
    int64_t *before = f->before, *still = f->still;
    int32_t *x = f->x;
    for (int c = 0; c < n; c++) {
        int64_t total = scan[c];
        if (up) {
            total += carried[c] + falling[c];
            carried[c] = rising[c] + up * scan[c];
            rising[c] = falling[c] = 0;
        }
        const int64_t step = total - before[c];
        x[c] = (int32_t)(cf_clip(step, limit) * gain >> 38);
        still[c] = step ? 0 : still[c] + 1;
        before[c] = total;
    }
    f->phase = 0;
    return 1;
}

int cf_conditioner_step(cf_conditioner *f, const int32_t *scan)
{
    const int64_t position = f->position++;
    if (!decimate(f, scan))
        return CF_PENDING;
    if (++f->fresh <= (f->settings.decimation > 1 ? 2 : 1)) {
        memset(f->x, 0, f->padded * sizeof *f->x);
        return CF_UNUSABLE;
    }
    const int64_t index = position / f->settings.decimation;
    const int32_t mu = 617662 / (int32_t)f->settings.rate; /* 2 pi 1.5 Hz, Q16 */
    for (cf_line *line = f->lines; line < f->lines + f->n_lines; line++) {
        /* The oscillators run on through a gap, so the hum's estimate holds after it. */
        line->phase += (uint32_t)line->step * (uint32_t)(index - f->clock);
        cancel(f, line, mu);
    }
    f->clock = index;
    if (!--f->until_review) {
        f->until_review = review_every(f);
        f->unsettled = 0;
        for (int i = 0; i < f->n_lines; i++)
            review_line(f, &f->lines[i]);
        if (f->watching)
            review_levels(f);
    }
    return f->watching ? mend(f) : CF_USABLE;
}
