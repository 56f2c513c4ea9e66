/* Evidence from bursts: Gaussian power in a few temporal shapes, behind a spatial filter. */
#include <string.h>

#include "live.h"

#define LOG2_E 94548 /* Q16 */

enum { FILTERS, SHAPES, WEIGHTS };
enum { OFFSET = CF_SHAPES, TOLERANCE, COLUMNS };

/* FILTERS has a row for each class. A row of SHAPES is [age][class][shape], newest tap first. A row
 * of WEIGHTS is [age][class], and has a weight for each shape, an offset and a tolerance. */
int cf_bursts_start(cf_bursts *b, cf_pool *pool, const cf_layout *l, const cf_table *t)
{
    const int each = l->classes * CF_SHAPES, rows = l->n_ages * l->classes;
    const int ticks = l->ages[l->n_ages - 1], span = ticks * l->tick;
    if (t[FILTERS].rows != l->classes || t[SHAPES].rows != l->n_ages * each
        || !cf_table_fits(t[WEIGHTS], rows, COLUMNS, 0, CF_POWER_WEIGHT_LIMIT)
        || !cf_matrix_start(&b->filters, pool, l->path, t[FILTERS], l->channels, INT16_MAX)
        || !cf_history_start(&b->history, pool, l->path, each, span))
        return 0;
    for (int j = 0; j < l->n_ages; j++)
        if (!cf_matrix_start(&b->shapes[j], pool, l->path, cf_table_rows(t[SHAPES], j * each, each),
                             span, INT16_MAX))
            return 0;
    CF_TAKE(pool, b->weights, rows * COLUMNS), CF_TAKE(pool, b->sample, cf_padded(each));
    CF_TAKE(pool, b->energy, (b->depth = ticks + 1) * l->classes);
    if (pool->failed)
        return 0;
    memcpy(b->weights, t[WEIGHTS].values, rows * COLUMNS * sizeof *b->weights);
    for (int j = 0; j < l->n_ages; j++)
        b->shapes[j].inputs = l->ages[j] * l->tick; /* the older taps are zeros */
    for (int row = 0; row < rows; row++)
        if (!cf_within(b->weights[row * COLUMNS + TOLERANCE], 1, INT16_MAX))
            return 0;
    return 1;
}

/* Each filter's output is kept once for each shape, so that the shapes can share a vector. */
static void take_tick(cf_bursts *b, const cf_layout *l, const int32_t *white)
{
    const uint64_t *last = b->energy + b->slot * l->classes;
    b->slot = (b->slot + 1) % b->depth;
    uint64_t *now = memcpy(b->energy + b->slot * l->classes, last, l->classes * sizeof *last);
    for (int i = 0; i < l->tick; i++, white += cf_padded(l->channels)) {
        const int32_t *outputs = cf_matrix_apply(&b->filters, white);
        for (int k = 0; k < l->classes; k++) {
            now[k] += (uint32_t)(outputs[k] * outputs[k]);
            for (int s = 0; s < CF_SHAPES; s++)
                b->sample[k * CF_SHAPES + s] = outputs[k];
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
    const uint64_t *now = b->energy + b->slot * l->classes;
    const int32_t *row = b->weights;
    for (int j = 0; j < l->n_ages; j++) {
        const int32_t *passed = cf_matrix_filter(&b->shapes[j], &b->history);
        const uint64_t *then = b->energy + (b->slot + b->depth - l->ages[j]) % b->depth * l->classes;
        for (int k = 0; k < l->classes; k++, row += COLUMNS, passed += CF_SHAPES) {
            int64_t sum = 0;
            for (int s = 0; s < CF_SHAPES; s++)
                sum += (int64_t)passed[s] * passed[s] * row[s];
            sum = (sum >> (CF_POWER_WEIGHT_BITS - CF_EVIDENCE_BITS)) - row[OFFSET];
            sum -= as_noise((int64_t)(now[k] - then[k]), l->ages[j] * l->tick, row[TOLERANCE]);
            *evidence++ = (int32_t)cf_clip(sum, CF_EVIDENCE_LIMIT);
        }
    }
}
