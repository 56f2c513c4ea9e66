/* Evidence from bursts: the log likelihood ratio of Gaussian power on a white background. */
#include <string.h>

#include "live.h"

#define MOST_WEIGHT (1 << 21) /* 2^21 * 2^30 * CF_SHAPES * 1,040 signals < 2^63 */
#define LOG2_E 94548          /* Q16 */

enum { FILTERS, SHAPES, WEIGHTS, TOLERANCES };

/* The signals are the whitened electrodes, and then the output of each class's row of FILTERS.
 * A row of SHAPES is [age][class][shape], newest tap first. The same row of WEIGHTS has a weight
 * for each signal, and then an offset. TOLERANCES is [age][class]. */
int cf_bursts_start(cf_bursts *b, cf_pool *pool, const cf_layout *l, const cf_table *t)
{
    const int signals = l->channels + l->classes, padded = cf_padded(signals);
    const int each = l->classes * CF_SHAPES, rows = l->n_ages * each;
    const int ticks = l->ages[l->n_ages - 1], span = ticks * l->tick;
    if (t[FILTERS].rows != l->classes
        || !cf_matrix_start(&b->filters, pool, l->path, t[FILTERS], l->channels, INT16_MAX)
        || !cf_history_start(&b->history, pool, l->path, signals, span)
        || !cf_table_fits(t[SHAPES], rows, span, -INT16_MAX, INT16_MAX)
        || !cf_table_fits(t[WEIGHTS], rows, signals + 1, 0, MOST_WEIGHT)
        || !cf_table_fits(t[TOLERANCES], l->n_ages, l->classes, 1, INT16_MAX))
        return 0;
    CF_TAKE(pool, b->weights, rows * padded), CF_TAKE(pool, b->offsets, rows / CF_SHAPES);
    CF_TAKE(pool, b->tolerances, rows / CF_SHAPES), CF_TAKE(pool, b->sample, padded);
    CF_TAKE(pool, b->energy, (b->depth = ticks + 1) * l->classes);
    for (int j = 0; j < l->n_ages; j++)
        if (!(b->shapes[j] = cf_taps_take(pool, cf_table_rows(t[SHAPES], j * each, each),
                                          l->ages[j] * l->tick)))
            return 0;
    if (pool->failed)
        return 0;
    memcpy(b->tolerances, t[TOLERANCES].values, rows / CF_SHAPES * sizeof *b->tolerances);
    for (int row = 0; row < rows; row++) {
        const int32_t *values = cf_table_rows(t[WEIGHTS], row, 1).values;
        memcpy(b->weights + row * padded, values, signals * sizeof *values);
        b->offsets[row / CF_SHAPES] += values[signals];
    }
    return 1;
}

static void take_tick(cf_bursts *b, const cf_layout *l, const int32_t *white)
{
    const uint64_t *last = b->energy + b->slot * l->classes;
    b->slot = (b->slot + 1) % b->depth;
    uint64_t *now = memcpy(b->energy + b->slot * l->classes, last, l->classes * sizeof *last);
    for (int i = 0; i < l->tick; i++, white += cf_padded(l->channels)) {
        const int32_t *outputs = cf_matrix_apply(&b->filters, white);
        memcpy(b->sample, white, l->channels * sizeof *white);
        for (int k = 0; k < l->classes; k++) {
            b->sample[l->channels + k] = outputs[k];
            now[k] += (uint32_t)(outputs[k] * outputs[k]);
        }
        cf_history_push(&b->history, b->sample);
    }
}

/* The evidence that `n` samples of this energy are mere noise, of over `tolerance` times the usual
 * power. Muscle and movement look like that, and a class must explain the samples better. */
static int64_t as_noise(int64_t energy, int64_t n, int64_t tolerance)
{
    const int64_t allowed = n * tolerance << 2 * CF_WHITE_BITS;
    if (energy <= allowed)
        return 0;
    const int64_t fit = ((energy - allowed) >> 2 * CF_WHITE_BITS) * LOG2_E;
    const int64_t price = n * tolerance * (cf_log2(energy) - cf_log2(allowed));
    return fit > price ? (fit - price) >> (17 - CF_EVIDENCE_BITS) : 0;
}

void cf_bursts_weigh(cf_bursts *b, const cf_layout *l, const int32_t *white, int32_t *evidence)
{
    take_tick(b, l, white);
    const int padded = b->history.padded;
    const uint64_t *now = b->energy + b->slot * l->classes;
    for (int j = 0, at = 0; j < l->n_ages; j++) {
        const int n = l->ages[j] * l->tick;
        const cf_rows rows = cf_history_rows(&b->history, n, 0, b->history.signals);
        const uint64_t *then = b->energy + (b->slot + b->depth - l->ages[j]) % b->depth * l->classes;
        for (int k = 0; k < l->classes; k++, at++) {
            const int64_t energy = l->path->energy(rows, b->shapes[j] + k * CF_SHAPES * rows.count,
                                                   b->weights + at * CF_SHAPES * padded, padded,
                                                   CF_SHAPE_BITS);
            const int64_t gained = energy >> (CF_BURST_WEIGHT_BITS - CF_EVIDENCE_BITS);
            const int64_t rival = as_noise((int64_t)(now[k] - then[k]), n, b->tolerances[at]);
            evidence[at] = (int32_t)cf_clip(gained - b->offsets[at] - rival, CF_EVIDENCE_LIMIT);
        }
    }
}
