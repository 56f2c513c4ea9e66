/* From evidence to decisions. Either no event is under way, or one of some class began some ticks
 * ago; a semi-Markov forward pass keeps the log weight of each of those hypotheses. */
#include <string.h>

#include "live.h"

#define ONE (1 << CF_EVIDENCE_BITS)
#define MASS_BITS 20
#define WHOLE (1 << MASS_BITS)
#define MEMORY 10 /* the usual number of events over which their rate is followed */

int cf_decider_start(cf_decider *d, cf_pool *pool, const cf_layout *l, cf_table priors,
                     cf_table trust, cf_table rule)
{
    const int32_t most = CF_EVIDENCE_LIMIT;
    if (!cf_table_fits(rule, sizeof d->rule / sizeof(int32_t), 1, -most, most)
        || !cf_table_fits(trust, l->n_ages, sizeof *d->trust / sizeof(int32_t), -most, most)
        || !cf_table_fits(priors, l->classes, 1, -most, most))
        return 0;
    *d = (cf_decider){.layout = *l, .span = l->ages[l->n_ages - 1], .recent = WHOLE};
    memcpy(d->trust, trust.values, l->n_ages * sizeof *d->trust);
    memcpy(&d->rule, rule.values, sizeof d->rule);
    memcpy(d->priors, priors.values, l->classes * sizeof *d->priors);
    /* No entry lies near a rounding tie, so every maths library gives this table. */
    for (int i = 0; i < 64; i++)
        d->halving[i] = (int32_t)lround(exp2(MASS_BITS - i / 64.0));
    CF_TAKE(pool, d->bases, d->span), CF_TAKE(pool, d->weights, d->span * l->classes);
    return !pool->failed && d->rule.spacing > 0;
}

void cf_decider_restart(cf_decider *d)
{
    d->open = 0;
    d->allowed = d->allowed < 0 ? d->allowed : 0;
}

/* 2^-below, in Q20. */
static int64_t mass(const cf_decider *d, int64_t below)
{
    if (below >= (MASS_BITS + 1) * ONE)
        return 0;
    return d->halving[below >> (CF_EVIDENCE_BITS - 6) & 63] >> (below >> CF_EVIDENCE_BITS);
}

static int32_t log_of(int64_t value) { return cf_log2(value) >> (16 - CF_EVIDENCE_BITS); }

static int slot(const cf_decider *d, int age)
{
    const int at = d->head + age - 1;
    return at < d->span ? at : at - d->span;
}

/* Give the hypotheses of one age their new evidence, which replaces the old. */
static void weigh(cf_decider *d, int j, const int32_t *evidence)
{
    const int classes = d->layout.classes, age = d->layout.ages[j];
    int64_t totals[CF_MAX_CLASSES] = {0}, shared = 0;
    for (int kind = 0; kind < CF_KINDS; kind++) {
        const int32_t *values = evidence + (kind * d->layout.n_ages + j) * classes;
        const int32_t *gains = d->trust[j].gains[kind];
        for (int k = 0; k < classes; k++) {
            shared += (int64_t)values[k] * (gains[0] - gains[1]);
            totals[k] += (int64_t)values[k] * gains[1];
        }
    }
    shared = shared / classes + (int64_t)d->trust[j].bias * 65536;
    int32_t *weights = d->weights + slot(d, age) * classes;
    for (int k = 0; k < classes; k++)
        weights[k] = d->priors[k] + (int32_t)cf_clip((totals[k] + shared) >> 16, CF_EVIDENCE_LIMIT);
}

/* An event that has run its span joins "no event is under way", and counts toward the rate. */
static void retire(cf_decider *d)
{
    const int classes = d->layout.classes, at = slot(d, d->span);
    const int32_t *weights = d->weights + at * classes;
    int64_t top = d->idle;
    for (int k = 0; k < classes; k++)
        top = d->bases[at] + weights[k] > top ? d->bases[at] + weights[k] : top;
    int64_t ended = 0;
    for (int k = 0; k < classes; k++)
        ended += mass(d, top - d->bases[at] - weights[k]);
    const int64_t sum = ended + mass(d, top - d->idle);
    d->idle = top + log_of(sum) - MASS_BITS * ONE;
    d->recent += (ended * WHOLE / sum - d->recent / d->rule.spacing) / MEMORY;
}

/* Where events have become rare, each must show more. The factor stays between 1/8 and 1. */
static int32_t log_rate(const cf_decider *d)
{
    return log_of((WHOLE + 7 * (d->recent < WHOLE ? d->recent : WHOLE)) / 8) - MASS_BITS * ONE;
}

/* Sum the masses, and name the class that has most among the onsets that may be decided on. */
static cf_verdict likeliest(const cf_decider *d)
{
    const int classes = d->layout.classes;
    int64_t top = d->idle, ages[CF_MAX_CLASSES] = {0}, masses[CF_MAX_CLASSES] = {0};
    for (int age = 1; age <= d->open; age++)
        for (int k = 0, at = slot(d, age); k < classes; k++) {
            const int64_t weight = d->bases[at] + d->weights[at * classes + k];
            top = weight > top ? weight : top;
        }
    int64_t total = mass(d, top - d->idle);
    for (int age = 1; age <= d->open; age++)
        for (int k = 0, at = slot(d, age); k < classes; k++) {
            const int64_t part = mass(d, top - d->bases[at] - d->weights[at * classes + k]);
            total += part;
            if (age <= d->allowed)
                masses[k] += part, ages[k] += part * age;
        }
    int best = 0;
    for (int k = 1; k < classes; k++)
        best = masses[k] > masses[best] ? k : best;
    if (!masses[best])
        return (cf_verdict){0, 0, INT32_MIN};
    return (cf_verdict){best, (int)((ages[best] + masses[best] / 2) / masses[best]),
                        log_of(masses[best]) - log_of(total - masses[best] + 1)};
}

int cf_decider_step(cf_decider *d, const int32_t *evidence, cf_verdict *verdict)
{
    const cf_layout *l = &d->layout;
    if (d->open == d->span)
        retire(d);
    d->head = (d->head ? d->head : d->span) - 1;
    d->open += d->open < d->span;
    d->allowed += d->allowed < d->span;
    d->bases[d->head] = d->idle + log_rate(d);
    memcpy(d->weights + d->head * l->classes, d->priors, l->classes * sizeof *d->priors);
    for (int j = 0; j < l->n_ages && l->ages[j] <= d->open; j++)
        weigh(d, j, evidence);
    *verdict = likeliest(d);
    if (verdict->margin < (verdict->age >= d->rule.deadline ? d->rule.least : d->rule.sure))
        return 0;
    d->allowed = verdict->age - d->rule.rest;
    return 1;
}
