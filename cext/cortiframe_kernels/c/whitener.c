/* Making the background white: in time, in space, and of one level on every electrode. */
#include <string.h>

#include "live.h"

#define UNIT (1 << CF_LEVEL_BITS)
#define LEAST_LEVEL (UNIT >> 6) /* so the gain is at most 8 */
#define MOST_POWER 3            /* an electrode's gain falls at once, so as to keep it near this */
#define SLOW 6                  /* the level follows over 2^6 ticks */
#define PRIOR 32                /* values' worth of belief that a tick has the usual power */

int cf_whitener_start(cf_whitener *w, cf_pool *pool, const cf_path *path, int tick, cf_table predict,
                      cf_table rotate)
{
    const int n = predict.rows, padded = cf_padded(n);
    *w = (cf_whitener){.tick = tick, .unrest = UNIT};
    if (!cf_within(tick, 1, CF_MAX_TICK) || rotate.rows != n
        || !cf_matrix_start(&w->predict, pool, path, predict, predict.columns - 2, INT16_MAX)
        || !cf_matrix_start(&w->rotate, pool, path, rotate, n, INT16_MAX)
        || !cf_history_start(&w->past, pool, path, n, w->predict.inputs))
        return 0;
    CF_TAKE(pool, w->white, tick * padded), CF_TAKE(pool, w->gains, padded);
    CF_TAKE(pool, w->loudness, n);
    CF_TAKE(pool, w->energy, n), CF_TAKE(pool, w->level, n), CF_TAKE(pool, w->quick, n);
    for (int c = 0; c < n && !pool->failed; c++)
        w->level[c] = w->quick[c] = UNIT;
    return !pool->failed;
}

static int32_t gain_for(int64_t power)
{
    const int64_t root = cf_sqrt(power > LEAST_LEVEL ? power : LEAST_LEVEL);
    return ((1 << (CF_LEVEL_BITS / 2 + CF_GAIN_BITS)) - 1) / (int32_t)root;
}

/* log2, by straight lines between the powers of two. */
static int32_t rough_log(uint64_t x)
{
    const int zeros = cf_leading_zeros(x);
    return (int32_t)(x << zeros >> (63 - CF_POWER_BITS)) - zeros * (1 << CF_POWER_BITS);
}

/* Divide a whole tick by each electrode's level. An artefact raises that level only slowly. */
static void level(cf_whitener *w)
{
    const int n = w->rotate.outputs, padded = w->rotate.padded;
    const int64_t mean = (1 << 16) / w->tick;
    for (int c = 0; c < n; c++) {
        const int64_t power = w->energy[c] * mean >> (16 + 2 * CF_WHITE_BITS - CF_LEVEL_BITS);
        const int64_t quick = w->quick[c] = (w->quick[c] + power) / 2;
        int64_t level = w->level[c];
        level += ((power < 2 * level ? power : 2 * level) - level) >> SLOW;
        w->level[c] = level = level > LEAST_LEVEL ? level : LEAST_LEVEL;
        w->loudness[c] = rough_log(power + level / 2) - rough_log(level + level / 2);
        w->gains[c] = gain_for(quick > MOST_POWER * level ? quick / MOST_POWER : level);
    }
    w->past.path->amplify(w->white, w->gains, w->tick, padded);
}

/* Divide a tick by its own power too, as far as its number of values lets that be known. A change
 * in the whole array's background then shows in `loudness` alone. */
static void steady(cf_whitener *w)
{
    const int padded = w->rotate.padded, values = w->tick * w->rotate.outputs;
    const int64_t sum = w->past.path->squares(w->white, w->tick * padded)
                        << (CF_LEVEL_BITS - 2 * CF_WHITE_BITS);
    w->unrest = (w->unrest + sum / values) / 2;
    const int64_t power = (sum + (int64_t)PRIOR * UNIT) / (values + PRIOR);
    const int32_t gain = gain_for(power);
    for (int c = 0; c < padded; c++)
        w->gains[c] = gain;
    w->past.path->amplify(w->white, w->gains, w->tick, padded);
}

int cf_whitener_step(cf_whitener *w, const int32_t *components, int64_t index, int sound)
{
    const int n = w->rotate.outputs, padded = w->rotate.padded, phase = (int)(index % w->tick);
    const int settled = w->predict.inputs + w->tick - 1; /* the filters, then a whole tick */
    w->fresh = !sound ? 0 : index != w->expected ? 1 : w->fresh + (w->fresh < settled);
    w->expected = index + 1;
    cf_history_push(&w->past, components);
    const int32_t *errors = cf_matrix_apply(&w->rotate, cf_matrix_filter(&w->predict, &w->past));
    memcpy(w->white + phase * padded, errors, padded * sizeof *errors);
    int64_t *energy = w->energy;
    if (!phase || w->fresh < 2)
        memset(energy, 0, n * sizeof *energy);
    for (int c = 0; c < n; c++)
        energy[c] += errors[c] * errors[c];
    if (phase < w->tick - 1)
        return 0;
    if (w->fresh == settled) {
        level(w), steady(w);
    } else {
        memset(w->white, 0, (size_t)w->tick * padded * sizeof *w->white);
        memset(w->loudness, 0, n * sizeof *w->loudness);
        w->unrest = UNIT;
    }
    return 1;
}
