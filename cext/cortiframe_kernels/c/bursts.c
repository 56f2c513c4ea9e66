/* Evidence from bursts: the log likelihood ratio of Gaussian power on a white background. */
#include <string.h>

#include "live.h"

#define UNIT_LEVEL (1 << (2 * CF_WHITE_BITS + 8))
#define LEAST_LEVEL (UNIT_LEVEL >> 6) /* so the gain is at most 8 */
#define MOST_WEIGHT (1 << 21)         /* 2^21 * 2^30 * CF_SHAPES * 1,040 signals < 2^63 */

enum { PREDICT, ROTATE, SHAPES, WEIGHTS };

/* A row of SHAPES is [age][class][shape], newest tap first. The same row of WEIGHTS has a weight
 * for each whitened signal, and then an offset. */
int cf_bursts_start(cf_bursts *b, cf_pool *pool, const cf_layout *l, int32_t pace, const cf_table *t)
{
    const int signals = t[ROTATE].rows, padded = cf_padded(signals), n = t[PREDICT].rows;
    const int each = l->classes * CF_SHAPES, rows = l->n_ages * each;
    const int span = l->ages[l->n_ages - 1] * l->tick;
    if (!cf_within(pace, 0, 1 << 16) || signals > CF_MAX_CHANNELS + CF_MAX_CLASSES
        || !cf_matrix_start(&b->predict, pool, l->path, t[PREDICT], t[PREDICT].columns - 2, INT16_MAX)
        || !cf_matrix_start(&b->rotate, pool, l->path, t[ROTATE], n, INT16_MAX)
        || !cf_history_start(&b->past, pool, l->path, n, b->predict.inputs)
        || !cf_history_start(&b->white, pool, l->path, signals, span)
        || !cf_table_fits(t[SHAPES], rows, span, -INT16_MAX, INT16_MAX)
        || !cf_table_fits(t[WEIGHTS], rows, signals + 1, 0, MOST_WEIGHT))
        return 0;
    b->level = UNIT_LEVEL, b->pace = pace;
    CF_TAKE(pool, b->weights, rows * padded), CF_TAKE(pool, b->offsets, rows / CF_SHAPES);
    CF_TAKE(pool, b->levelled, cf_padded(n));
    for (int j = 0; j < l->n_ages; j++)
        if (!(b->shapes[j] = cf_taps_take(pool, cf_table_rows(t[SHAPES], j * each, each),
                                          l->ages[j] * l->tick)))
            return 0;
    if (pool->failed)
        return 0;
    for (int row = 0; row < rows; row++) {
        const int32_t *values = cf_table_rows(t[WEIGHTS], row, 1).values;
        memcpy(b->weights + row * padded, values, signals * sizeof *values);
        b->offsets[row / CF_SHAPES] += values[signals];
    }
    return 1;
}

/* Whiten each component in time, divide by the recent level, and go back to the electrodes. */
void cf_bursts_push(cf_bursts *b, const int32_t *components, int settled)
{
    const int n = b->predict.outputs;
    cf_history_push(&b->past, components);
    const int32_t *errors = cf_matrix_filter(&b->predict, &b->past);
    if (settled)
        b->level += ((b->past.path->squares(errors, n) << 8) / n - b->level) * b->pace >> 16;
    const int64_t root = cf_sqrt(b->level > LEAST_LEVEL ? b->level : LEAST_LEVEL);
    const int32_t gain = settled ? (1 << (CF_WHITE_BITS + 4 + 12)) / (int32_t)root : 0; /* Q12 */
    int32_t *levelled = b->levelled;
    for (int c = 0; c < n; c++)
        levelled[c] = (errors[c] * gain + 2048) >> 12;
    cf_history_push(&b->white, cf_matrix_apply(&b->rotate, levelled));
}

void cf_bursts_weigh(cf_bursts *b, const cf_layout *l, int32_t *evidence)
{
    const int padded = b->white.padded;
    for (int j = 0, at = 0; j < l->n_ages; j++) {
        const cf_rows rows = cf_history_rows(&b->white, l->ages[j] * l->tick, 0, b->white.signals);
        for (int k = 0; k < l->classes; k++, at++) {
            const int64_t energy = l->path->energy(rows, b->shapes[j] + k * CF_SHAPES * rows.count,
                                                   b->weights + at * CF_SHAPES * padded, padded,
                                                   CF_SHAPE_BITS);
            const int64_t gained = energy >> (CF_BURST_WEIGHT_BITS - CF_EVIDENCE_BITS);
            evidence[at] = (int32_t)cf_clip(gained - b->offsets[at], CF_EVIDENCE_LIMIT);
        }
    }
}
