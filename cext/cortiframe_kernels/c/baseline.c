/* The running quantile behind the default threshold. */
#include <string.h>

#include "kernels.h"

#define LOWEST (-CF_BINS / 2 * CF_BIN_WIDTH)
#define WEIGHT 256 /* of one value, so that it survives some halvings */

void cf_baseline_start(cf_baseline *b, cf_baseline_settings settings)
{
    memset(b, 0, sizeof *b);
    b->settings = settings;
    b->until_estimate = settings.first;
    b->until_halving = settings.half_life;
}

static void halve(cf_baseline *b)
{
    b->total = b->below = b->bin = 0;
    for (int bin = 0; bin < CF_BINS; bin++)
        b->total += b->counts[bin] /= 2;
}

/* Walk from the last estimate's bin to the present one, and interpolate within it. */
static int32_t locate(cf_baseline *b)
{
    int64_t rank = b->total * b->settings.quantile >> 16; /* less than the total */
    while (b->below > rank)
        b->below -= b->counts[--b->bin];
    while (b->below + b->counts[b->bin] <= rank)
        b->below += b->counts[b->bin++];
    int64_t within = (rank - b->below) * CF_BIN_WIDTH / b->counts[b->bin];
    return LOWEST + b->bin * CF_BIN_WIDTH + (int32_t)within;
}

void cf_baseline_add(cf_baseline *b, int32_t value, int32_t *estimate)
{
    int bin = (value - LOWEST) / CF_BIN_WIDTH;
    bin = bin < 0 ? 0 : bin >= CF_BINS ? CF_BINS - 1 : bin;
    b->counts[bin] += WEIGHT;
    b->total += WEIGHT;
    b->below += bin < b->bin ? WEIGHT : 0;
    if (--b->until_halving <= 0) {
        b->until_halving = b->settings.half_life;
        halve(b);
    }
    if (--b->until_estimate <= 0) {
        b->until_estimate = b->settings.every;
        *estimate = locate(b);
    }
}
