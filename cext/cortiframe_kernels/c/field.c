/* Evidence from the field: Gaussian power in a few temporal shapes, on each whitened electrode. */
#include <string.h>

#include "live.h"

enum { SHAPES, WEIGHTS };

/* A row of SHAPES is [age][class][shape], newest tap first. The same row of WEIGHTS has a weight
 * for each electrode, and then an offset. */
int cf_field_start(cf_field *f, cf_pool *pool, const cf_layout *l, const cf_table *t)
{
    const int n = l->channels, padded = cf_padded(n), span = l->ages[l->n_ages - 1] * l->tick;
    const int each = l->classes * CF_SHAPES, rows = l->n_ages * each;
    if (!cf_history_start(&f->history, pool, l->path, n, span)
        || !cf_table_fits(t[SHAPES], rows, span, -INT16_MAX, INT16_MAX)
        || !cf_table_fits(t[WEIGHTS], rows, n + 1, 0, CF_POWER_WEIGHT_LIMIT))
        return 0;
    CF_TAKE(pool, f->weights, rows * padded), CF_TAKE(pool, f->offsets, rows / CF_SHAPES);
    for (int j = 0; j < l->n_ages; j++)
        if (!(f->shapes[j] = cf_taps_take(pool, cf_table_rows(t[SHAPES], j * each, each),
                                          l->ages[j] * l->tick)))
            return 0;
    if (pool->failed)
        return 0;
    for (int row = 0; row < rows; row++) {
        const int32_t *values = cf_table_rows(t[WEIGHTS], row, 1).values;
        memcpy(f->weights + row * padded, values, n * sizeof *values);
        f->offsets[row / CF_SHAPES] += values[n];
    }
    return 1;
}

void cf_field_weigh(cf_field *f, const cf_layout *l, const int32_t *white, int32_t *evidence)
{
    const int padded = f->history.padded;
    for (int i = 0; i < l->tick; i++)
        cf_history_push(&f->history, white + i * padded);
    for (int j = 0, at = 0; j < l->n_ages; j++) {
        const cf_rows rows = cf_history_rows(&f->history, l->ages[j] * l->tick, 0, l->channels);
        for (int k = 0; k < l->classes; k++, at++) {
            const int64_t energy = l->path->energy(rows, f->shapes[j] + k * CF_SHAPES * rows.count,
                                                   f->weights + at * CF_SHAPES * padded, padded,
                                                   CF_SHAPE_BITS);
            const int64_t gained = energy >> (CF_POWER_WEIGHT_BITS - CF_EVIDENCE_BITS);
            evidence[at] = (int32_t)cf_clip(gained - f->offsets[at], CF_EVIDENCE_LIMIT);
        }
    }
}
