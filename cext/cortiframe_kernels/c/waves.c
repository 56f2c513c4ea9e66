/* Evidence from a waveform that is locked to its onset: a linear reading of the signal itself. */
#include <string.h>

#include "live.h"

enum { SPATIAL, SMOOTH, READOUT };

/* SMOOTH filters each component of SPATIAL once a tick. A row of READOUT is [age][class]. It reads
 * [tick][component], newest first, for `length` ticks back to `context` before the onset; or, while
 * there are not yet so many, back from now. */
int cf_waves_start(cf_waves *w, cf_pool *pool, const cf_layout *l, int32_t context, const cf_table *t)
{
    const int n = t[SPATIAL].rows, inputs = t[READOUT].columns - 2;
    if (!cf_within(context, 0, CF_MAX_TICKS) || t[SMOOTH].rows != n
        || t[READOUT].rows != l->n_ages * l->classes
        || !cf_matrix_start(&w->spatial, pool, l->path, t[SPATIAL], l->channels, INT16_MAX)
        || !cf_matrix_start(&w->smooth, pool, l->path, t[SMOOTH], t[SMOOTH].columns - 2, INT16_MAX)
        || !cf_history_start(&w->history, pool, l->path, n, w->smooth.inputs))
        return 0;
    w->length = inputs / n, w->context = context, w->depth = l->ages[l->n_ages - 1] + context;
    for (int j = 0; j < l->n_ages; j++)
        if (!cf_matrix_start(&w->readouts[j], pool, l->path,
                             cf_table_rows(t[READOUT], j * l->classes, l->classes), w->length * n,
                             CF_EVIDENCE_LIMIT))
            return 0;
    return w->length <= w->depth && CF_TAKE(pool, w->values, 2 * w->depth * n);
}

void cf_waves_push(cf_waves *w, const int32_t *sample)
{
    cf_history_push(&w->history, cf_matrix_apply(&w->spatial, sample));
}

void cf_waves_weigh(cf_waves *w, const cf_layout *l, int32_t *evidence)
{
    const int n = w->spatial.outputs;
    const int32_t *smoothed = cf_matrix_filter(&w->smooth, &w->history);
    w->slot = (w->slot ? w->slot : w->depth) - 1;
    int32_t *newest = w->values + w->slot * n;
    memcpy(newest, smoothed, n * sizeof *newest);
    memcpy(newest + w->depth * n, smoothed, n * sizeof *newest);
    for (int j = 0; j < l->n_ages; j++) {
        const int past = l->ages[j] + w->context - w->length;
        memcpy(evidence + j * l->classes,
               cf_matrix_apply(&w->readouts[j], newest + (past > 0 ? past * n : 0)),
               l->classes * sizeof *evidence);
    }
}
