/* Evidence from band power: a linear reading of the log power since each onset. */
#include <string.h>

#include "live.h"

enum { SPATIAL, WIDTHS, TAPS, READOUT };

/* Each band filters the next WIDTHS[band] rows of SPATIAL by its two rows of TAPS, which delay by
 * `delay` ticks. A row of READOUT is [age][class], and reads the log of each mean power. */
int cf_powers_start(cf_powers *p, cf_pool *pool, const cf_layout *l, int32_t delay, const cf_table *t)
{
    const int n = t[SPATIAL].rows, span = l->ages[l->n_ages - 1];
    p->n_bands = t[WIDTHS].rows, p->n_taps = t[TAPS].columns, p->delay = delay, p->depth = span + 1;
    if (!cf_within(delay, 0, l->ages[0] - 1) || !cf_table_fits(t[WIDTHS], p->n_bands, 1, 1, n)
        || t[TAPS].rows != 2 * p->n_bands || t[READOUT].rows != l->n_ages * l->classes
        || !cf_matrix_start(&p->spatial, pool, l->path, t[SPATIAL], l->channels, INT16_MAX)
        || !cf_history_start(&p->history, pool, l->path, n, p->n_taps)
        || !(p->taps = cf_taps_take(pool, t[TAPS], p->n_taps)))
        return 0;
    for (int j = 0; j < l->n_ages; j++)
        if (!cf_matrix_start(&p->readouts[j], pool, l->path,
                             cf_table_rows(t[READOUT], j * l->classes, l->classes), n,
                             CF_EVIDENCE_LIMIT))
            return 0;
    CF_TAKE(pool, p->widths, p->n_bands), CF_TAKE(pool, p->logs, n);
    CF_TAKE(pool, p->real, n + CF_STRIP), CF_TAKE(pool, p->imaginary, n + CF_STRIP);
    CF_TAKE(pool, p->energy, p->depth * n);
    if (pool->failed)
        return 0;
    int64_t total = 0;
    for (int band = 0; band < p->n_bands; band++)
        total += p->widths[band] = t[WIDTHS].values[band];
    return total == n;
}

void cf_powers_push(cf_powers *p, const int32_t *sample)
{
    cf_history_push(&p->history, cf_matrix_apply(&p->spatial, sample));
}

void cf_powers_weigh(cf_powers *p, const cf_layout *l, int32_t *evidence)
{
    const int n = p->spatial.outputs;
    for (int band = 0, first = 0; band < p->n_bands; first += p->widths[band++]) {
        const cf_rows rows = cf_history_rows(&p->history, p->n_taps, first, p->widths[band]);
        l->path->mix(rows, p->taps + 2 * band * rows.count, p->real + first);
        l->path->mix(rows, p->taps + (2 * band + 1) * rows.count, p->imaginary + first);
    }
    const uint64_t *last = p->energy + p->slot * n;
    p->slot = (p->slot + 1) % p->depth;
    uint64_t *now = p->energy + p->slot * n;
    for (int i = 0; i < n; i++) {
        const int64_t real = p->real[i] >> CF_BAND_SHIFT, imaginary = p->imaginary[i] >> CF_BAND_SHIFT;
        now[i] = last[i] + real * real + imaginary * imaginary + 1; /* silence has a logarithm */
    }
    for (int j = 0; j < l->n_ages; j++) {
        const int ticks = l->ages[j] - p->delay;
        const uint64_t *then = p->energy + (p->slot + p->depth - ticks) % p->depth * n;
        const int32_t log_ticks = cf_log2(ticks);
        for (int i = 0; i < n; i++)
            p->logs[i] = (cf_log2(now[i] - then[i]) - log_ticks) >> (16 - CF_POWER_BITS);
        memcpy(evidence + j * l->classes, cf_matrix_apply(&p->readouts[j], p->logs),
               l->classes * sizeof *evidence);
    }
}
