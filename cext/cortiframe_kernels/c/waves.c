/* Evidence from a course in time that is locked to its onset: a linear reading of each tick. */
#include <string.h>

#include "live.h"

enum { SPATIAL, SMOOTH, READOUT };

/* A row of the table is [age][class]. It reads [tick][signal], newest first, for `length` ticks back
 * to `context` before the onset; or, while there are not yet so many, back from now. */
static int start(cf_course *c, cf_pool *pool, const cf_layout *l, int32_t context, int signals,
                 cf_table table)
{
    if (!cf_within(context, 0, CF_MAX_TICKS) || table.rows != l->n_ages * l->classes)
        return 0;
    c->signals = signals, c->length = (table.columns - 2) / signals, c->context = context;
    c->depth = l->ages[l->n_ages - 1] + context;
    for (int j = 0; j < l->n_ages; j++)
        if (!cf_matrix_start(&c->readouts[j], pool, l->path,
                             cf_table_rows(table, j * l->classes, l->classes), c->length * signals,
                             CF_EVIDENCE_LIMIT))
            return 0;
    return c->length <= c->depth && CF_TAKE(pool, c->values, 2 * c->depth * signals);
}

static void weigh(cf_course *c, const cf_layout *l, const int32_t *values, int32_t *evidence)
{
    const int n = c->signals;
    c->slot = (c->slot ? c->slot : c->depth) - 1;
    int32_t *newest = memcpy(c->values + c->slot * n, values, n * sizeof *values);
    memcpy(newest + c->depth * n, values, n * sizeof *values);
    for (int j = 0; j < l->n_ages; j++) {
        const int past = l->ages[j] + c->context - c->length;
        memcpy(evidence + j * l->classes,
               cf_matrix_apply(&c->readouts[j], newest + (past > 0 ? past * n : 0)),
               l->classes * sizeof *evidence);
    }
}

/* SMOOTH filters each component of SPATIAL once a tick. */
int cf_waves_start(cf_waves *w, cf_pool *pool, const cf_layout *l, int32_t context, const cf_table *t)
{
    const int n = t[SPATIAL].rows;
    return t[SMOOTH].rows == n
           && cf_matrix_start(&w->spatial, pool, l->path, t[SPATIAL], l->channels, INT16_MAX)
           && cf_matrix_start(&w->smooth, pool, l->path, t[SMOOTH], t[SMOOTH].columns - 2, INT16_MAX)
           && cf_history_start(&w->history, pool, l->path, n, w->smooth.inputs)
           && start(&w->course, pool, l, context, n, t[READOUT]);
}

void cf_waves_push(cf_waves *w, const int32_t *sample)
{
    cf_history_push(&w->history, cf_matrix_apply(&w->spatial, sample));
}

void cf_waves_weigh(cf_waves *w, const cf_layout *l, int32_t *evidence)
{
    weigh(&w->course, l, cf_matrix_filter(&w->smooth, &w->history), evidence);
}

/* Its tables are a spatial one and a readout. */
int cf_levels_start(cf_levels *v, cf_pool *pool, const cf_layout *l, int32_t context, const cf_table *t)
{
    return cf_matrix_start(&v->spatial, pool, l->path, t[0], l->channels, INT16_MAX)
           && start(&v->course, pool, l, context, t[0].rows, t[1]);
}

void cf_levels_weigh(cf_levels *v, const cf_layout *l, const int32_t *loudness, int32_t *evidence)
{
    weigh(&v->course, l, cf_matrix_apply(&v->spatial, loudness), evidence);
}
