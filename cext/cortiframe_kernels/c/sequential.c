/* The sequential method's order of work, for one conditioned sample. */
#include <string.h>

#include "live.h"

int cf_layout_start(cf_layout *l, const cf_path *path, cf_table ages, int classes)
{
    if (!cf_within(classes, 1, CF_MAX_CLASSES) || !cf_within(ages.rows, 1, CF_MAX_AGES)
        || !cf_table_fits(ages, ages.rows, 1, 1, CF_MAX_TICKS))
        return 0;
    *l = (cf_layout){.path = path, .classes = classes, .n_ages = ages.rows};
    for (int j = 0; j < ages.rows; j++)
        if ((l->ages[j] = ages.values[j]) <= (j ? l->ages[j - 1] : 0))
            return 0;
    return 1;
}

int cf_sequential_start(cf_sequential *s, cf_pool *pool, const cf_path *path, const cf_table *t)
{
    *s = (cf_sequential){.used = {t[CF_T_BURST_FILTERS].rows > 0, t[CF_T_FIELD_SHAPES].rows > 0,
                                  t[CF_T_BAND_SPATIAL].rows > 0, t[CF_T_WAVE_SPATIAL].rows > 0,
                                  t[CF_T_LEVEL_SPATIAL].rows > 0}};
    const cf_sequential_settings *set = &s->settings;
    cf_layout *l = &s->layout;
    if (!cf_table_fits(t[CF_T_SETTINGS], sizeof *set / sizeof(int32_t), 1, 0, INT32_MAX)
        || !cf_layout_start(l, path, t[CF_T_AGES], t[CF_T_PRIORS].rows))
        return 0;
    memcpy(&s->settings, t[CF_T_SETTINGS].values, sizeof *set);
    l->channels = set->channels, l->tick = set->tick;
    return t[CF_T_COMPONENTS].rows == l->channels && t[CF_T_PREDICT].rows == l->channels
           && l->channels <= CF_MAX_CHANNELS
           && cf_whitener_start(&s->whitener, pool, path, l->tick, t[CF_T_PREDICT], t[CF_T_ROTATE])
           && cf_matrix_start(&s->components, pool, path, t[CF_T_COMPONENTS], l->channels, INT16_MAX)
           && cf_decider_start(&s->decider, pool, l, t[CF_T_PRIORS], t[CF_T_TRUST], t[CF_T_RULE])
           && (!s->used[CF_BURSTS] || cf_bursts_start(&s->bursts, pool, l, t + CF_T_BURST_FILTERS))
           && (!s->used[CF_FIELD] || cf_field_start(&s->field, pool, l, t + CF_T_FIELD_SHAPES))
           && (!s->used[CF_POWERS]
               || cf_powers_start(&s->powers, pool, l, set->delay, t + CF_T_BAND_SPATIAL))
           && (!s->used[CF_WAVES]
               || cf_waves_start(&s->waves, pool, l, set->context, t + CF_T_WAVE_SPATIAL))
           && (!s->used[CF_LEVELS]
               || cf_levels_start(&s->levels, pool, l, set->context, t + CF_T_LEVEL_SPATIAL))
           && CF_TAKE(pool, s->evidence, CF_KINDS * l->n_ages * l->classes);
}

/* Whether the signal is, or just now was, far larger or far less steady than any in training. */
static int is_strange(cf_sequential *s, const int32_t *sample, int64_t index)
{
    const cf_sequential_settings *set = &s->settings;
    const int32_t *components = cf_matrix_apply(&s->components, sample);
    const int64_t squares = s->layout.path->squares(components, set->channels);
    const int large = squares > (int64_t)set->strange * set->channels;
    cf_whitener_step(&s->whitener, components, index, squares && !large);
    if (large || s->whitener.unrest > set->restless)
        s->blind = set->hold;
    return s->blind && s->blind--;
}

int cf_sequential_step(cf_sequential *s, const int32_t *sample, int64_t index, cf_verdict *verdict)
{
    const cf_layout *l = &s->layout;
    if (is_strange(s, sample, index))
        return CF_STRANGE;
    /* The two sides of a break are joined. After a long one, the filters must fill again. */
    if (index - s->expected > s->settings.bridge) {
        s->warm = 0;
        cf_decider_restart(&s->decider);
    }
    s->expected = index + 1;
    s->warm += s->warm < s->settings.settle;

    if (s->used[CF_POWERS])
        cf_powers_push(&s->powers, sample);
    if (s->used[CF_WAVES])
        cf_waves_push(&s->waves, sample);
    if (s->expected % l->tick)
        return CF_WAITING;
    const int each = l->n_ages * l->classes;
    if (s->used[CF_BURSTS])
        cf_bursts_weigh(&s->bursts, l, s->whitener.white, s->evidence + CF_BURSTS * each);
    if (s->used[CF_FIELD])
        cf_field_weigh(&s->field, l, s->whitener.white, s->evidence + CF_FIELD * each);
    if (s->used[CF_POWERS])
        cf_powers_weigh(&s->powers, l, s->evidence + CF_POWERS * each);
    if (s->used[CF_WAVES])
        cf_waves_weigh(&s->waves, l, s->evidence + CF_WAVES * each);
    if (s->used[CF_LEVELS])
        cf_levels_weigh(&s->levels, l, s->whitener.loudness, s->evidence + CF_LEVELS * each);
    if (s->warm < s->settings.settle)
        return CF_WEIGHED;
    return cf_decider_step(&s->decider, s->evidence, verdict) ? CF_DECIDED : CF_WEIGHED;
}
