/* The live path of a trained model, from ADC counts to decisions. docs/kernels.md has the formats.
 *
 * Each stage is set up from tables of int32 by its _start function. That returns 0 if a table has
 * the wrong shape or range, and takes its memory from a pool, which the caller checks and frees.
 * Nothing else allocates. Shifts round down.
 */
#ifndef CF_LIVE_H
#define CF_LIVE_H

#include "kernels.h"

#define CF_MAX_CLASSES 16
#define CF_MAX_AGES 32
#define CF_MAX_TICKS 1024
#define CF_MAX_TICK 1024 /* samples in a tick, the step at which evidence is weighed */
#define CF_EVIDENCE_BITS 10 /* evidence and margins are base-2 log odds, with these fraction bits */
#define CF_EVIDENCE_LIMIT (1 << 24)
#define CF_TAKE(pool, array, count) ((array) = cf_pool_take(pool, (size_t)(count), sizeof *(array)))

static inline int64_t cf_clip(int64_t value, int64_t limit)
{
    return value > limit ? limit : value < -limit ? -limit : value;
}

static inline int cf_within(int64_t value, int64_t least, int64_t most)
{
    return least <= value && value <= most;
}

static inline int cf_padded(int n) { return (n + CF_STRIP - 1) / CF_STRIP * CF_STRIP; }

typedef struct {
    int rows, columns;
    const int32_t *values;
} cf_table;

/* Whether a table has this shape, and all its values lie in this range. */
int cf_table_fits(cf_table, int rows, int columns, int32_t least, int32_t most);
cf_table cf_table_rows(cf_table, int first, int rows);

/* Conditioning: decimate, difference, scale, cancel mains lines, rebuild bad channels. */

#define CF_SINE_BITS 12
#define CF_SAMPLE_LIMIT (1 << 20)
#define CF_MAX_DECIMATION 256
#define CF_MAX_LINES 16

typedef struct {
    int64_t channels, decimation;
    int64_t gain; /* Q38 */
    int64_t rate; /* whole output samples a second, which sets the time constants */
} cf_conditioner_settings;

typedef struct {
    int on;
    uint32_t phase;
    int64_t nominal, step; /* in 2^-32 cycles a sample */
    /* [cosine, sine][channel]. The estimate is whole * 2^12 + fraction, so that each fits a lane. */
    int32_t *whole, *fraction;
    int64_t *slow; /* its average */
} cf_line;

typedef struct {
    const cf_path *path;
    cf_conditioner_settings settings;
    int padded, n_lines, n_live, n_neighbours, watching, loud, unsettled;
    int phase; /* scans taken toward the next sample */
    int64_t position, fresh, clock, until_review;
    int32_t *x;     /* the last sample */
    int32_t *bound; /* the most that one sample may pull a line's estimate by */
    uint8_t *bad;
    int64_t *rising, *falling, *carried, *before, *still;
    int64_t *usual, *level, *high, *low, *spike, *ratios;
    int32_t *sine, *neighbours, *weights;
    cf_line lines[CF_MAX_LINES];
} cf_conditioner;

/* `usual` is each channel's mean absolute output in training, or 0 to ignore it; if it has no
 * rows, no channel is watched. Channel c is rebuilt from `neighbours[c]`, by `weights[c]` (Q14). */
int cf_conditioner_start(cf_conditioner *, cf_pool *, const cf_path *, cf_conditioner_settings,
                         cf_table lines, cf_table usual, cf_table neighbours, cf_table weights);
/* The next scan has this index, which may lie ahead. */
void cf_conditioner_seek(cf_conditioner *, int64_t position);
enum { CF_PENDING = -1, CF_UNUSABLE, CF_USABLE };
/* Take one scan. Unless the result is CF_PENDING, `x` holds a new sample. */
int cf_conditioner_step(cf_conditioner *, const int32_t *scan);

/* Linear maps of 16-bit values. */

#define CF_WEIGHT_BUDGET 65535 /* the most that a row's |weights| may sum to: no sum can overflow */

/* A table's row is (weights..., shift, bias), and gives (weights . inputs) / 2^shift + bias. */
typedef struct {
    const cf_path *path;
    int inputs, outputs, padded;
    int32_t limit;
    int32_t *weights; /* [pair of inputs][output] */
    int32_t *shifts, *biases, *pairs;
    int32_t *out; /* saturates at `limit` */
} cf_matrix;

/* The latest samples of some signals. A row holds one sample and the one before as a pair. */
typedef struct {
    const cf_path *path;
    int signals, padded, depth, head;
    int32_t *rows; /* newest first, and written twice over so that any stretch is whole */
} cf_history;

int cf_matrix_start(cf_matrix *, cf_pool *, const cf_path *, cf_table, int inputs, int32_t limit);
/* Inputs saturate at 16 bits. */
const int32_t *cf_matrix_apply(cf_matrix *, const int32_t *inputs);
/* Take each row as the taps of its own signal's filter. */
const int32_t *cf_matrix_filter(cf_matrix *, const cf_history *);
/* The first `n` taps of each row as pairs, [row][pair]. NULL if a row is over the budget. */
int32_t *cf_taps_take(cf_pool *, cf_table, int n);
int cf_history_start(cf_history *, cf_pool *, const cf_path *, int signals, int depth);
/* The sample fits 16 bits, and is padded. */
void cf_history_push(cf_history *, const int32_t *sample);

/* The rows that a filter of `taps` reads, for some of the signals. */
static inline cf_rows cf_history_rows(const cf_history *h, int taps, int first, int signals)
{
    const int32_t *newest = h->rows + (size_t)h->head * h->padded;
    return (cf_rows){newest + first, (taps + 1) / 2, signals, 2 * h->padded};
}

/* Whitening, a tick at a time. Ticks begin at the indices that their length divides. */

#define CF_WHITE_BITS 7  /* a whitened signal's SD is 2^7 */
#define CF_POWER_BITS 9  /* of a logarithm of power */
#define CF_LEVEL_BITS 18 /* of a power, as a multiple of the usual */

typedef struct {
    cf_matrix predict, rotate;
    cf_history past;
    int tick, fresh;
    int64_t expected;
    int64_t unrest;                  /* the mean power of the last two ticks or so, once levelled */
    int32_t *loudness;               /* each electrode's log power in the tick, over its level */
    int64_t *energy, *level, *quick; /* of each electrode: in this tick, for long, and of late */
    int32_t *gains, *white;          /* [sample in the tick][electrode]; zeros after a break */
} cf_whitener;

/* `predict` filters each spatial component in time, and `rotate` leads back to the electrodes. */
int cf_whitener_start(cf_whitener *, cf_pool *, const cf_path *, int tick, cf_table predict,
                      cf_table rotate);
/* Returns whether the sample ends a tick. One that is not `sound` counts as a break. */
int cf_whitener_step(cf_whitener *, const int32_t *components, int64_t index, int sound);

/* Evidence. Each kind answers, once a tick: how much likelier are the last `age` ticks if an event
 * of some class began then, than if none did? It writes [age][class]. */

typedef struct {
    const cf_path *path;
    int channels, classes, tick;
    int n_ages, ages[CF_MAX_AGES]; /* in ticks, rising; the last is an event's span */
} cf_layout;

/* Leaves `channels` and `tick` to the caller. */
int cf_layout_start(cf_layout *, const cf_path *, cf_table ages, int classes);

#define CF_SHAPE_BITS 11        /* of the field's taps */
#define CF_POWER_WEIGHT_BITS 32 /* of the evidence, in bits, for a squared unit */
#define CF_POWER_WEIGHT_LIMIT (1 << 21) /* 2^21 * 2^30 * CF_SHAPES * CF_MAX_CHANNELS < 2^63 */

/* Bursts: a class's pattern in space gains power in a few temporal shapes. */
typedef struct {
    cf_matrix filters, shapes[CF_MAX_AGES];
    cf_history history;
    int slot, depth;
    int32_t *weights, *sample;
    uint64_t *energy; /* [tick][class]: running totals behind the filters, which may wrap */
} cf_bursts;

/* The field: each electrode gains such power, with a phase of its own. */
typedef struct {
    cf_history history;
    int32_t *shapes[CF_MAX_AGES], *weights, *offsets;
} cf_field;

#define CF_BAND_SHIFT 8 /* from a band filter's sum to its output */

/* Powers: the log power in bands, behind spatial filters, read linearly. */
typedef struct {
    cf_matrix spatial, readouts[CF_MAX_AGES];
    cf_history history;
    int n_bands, n_taps, delay, slot, depth;
    int32_t *widths, *taps, *real, *imaginary, *logs;
    uint64_t *energy; /* [tick][component]: running totals, which may wrap */
} cf_powers;

/* The course of some signals since each onset, read linearly. */
typedef struct {
    cf_matrix readouts[CF_MAX_AGES];
    int signals, length, context, slot, depth;
    int32_t *values; /* [tick][signal], newest first and twice over */
} cf_course;

/* Waves: smoothed signals behind spatial filters. */
typedef struct {
    cf_matrix spatial, smooth;
    cf_history history;
    cf_course course;
} cf_waves;

/* Levels: the electrodes' loudness, behind spatial filters. */
typedef struct {
    cf_matrix spatial;
    cf_course course;
} cf_levels;

int cf_bursts_start(cf_bursts *, cf_pool *, const cf_layout *, const cf_table *);
void cf_bursts_weigh(cf_bursts *, const cf_layout *, const int32_t *white, int32_t *evidence);
int cf_field_start(cf_field *, cf_pool *, const cf_layout *, const cf_table *);
void cf_field_weigh(cf_field *, const cf_layout *, const int32_t *white, int32_t *evidence);
int cf_powers_start(cf_powers *, cf_pool *, const cf_layout *, int32_t delay, const cf_table *);
void cf_powers_push(cf_powers *, const int32_t *sample);
void cf_powers_weigh(cf_powers *, const cf_layout *, int32_t *evidence);
int cf_levels_start(cf_levels *, cf_pool *, const cf_layout *, int32_t context, const cf_table *);
void cf_levels_weigh(cf_levels *, const cf_layout *, const int32_t *loudness, int32_t *evidence);
int cf_waves_start(cf_waves *, cf_pool *, const cf_layout *, int32_t context, const cf_table *);
void cf_waves_push(cf_waves *, const int32_t *sample);
void cf_waves_weigh(cf_waves *, const cf_layout *, int32_t *evidence);

/* The decider: a forward pass over every onset and class, and a stopping rule. */

enum { CF_BURSTS, CF_FIELD, CF_POWERS, CF_WAVES, CF_LEVELS, CF_KINDS };

/* How far the evidence of one age is trusted. */
typedef struct {
    int32_t gains[CF_KINDS][2]; /* Q16: for the mean over classes, and for the rest */
    int32_t bias;
} cf_trust;

typedef struct {
    int32_t sure, least;    /* the margins that decide at once, and from `deadline` on */
    int32_t deadline, rest; /* ticks from an onset: to its deadline, to the next onset */
    int32_t spacing;        /* the ticks from one onset to the next, on average, in training */
} cf_rule;

typedef struct {
    int label, age; /* the ticks since the likeliest onset */
    int32_t margin;
} cf_verdict;

typedef struct {
    cf_layout layout;
    cf_trust trust[CF_MAX_AGES];
    cf_rule rule;
    int span, head;
    int open, allowed; /* the oldest age that has a hypothesis, and that may be decided on */
    int64_t idle;      /* the log weight of "no event is under way" */
    int64_t recent;    /* the recent rate of events over that in training, Q20 */
    int64_t *bases;    /* [onset]: `idle` as it was then, and the log of the rate */
    int32_t *weights;  /* [onset][class]: prior and evidence */
    int32_t priors[CF_MAX_CLASSES], halving[64];
} cf_decider;

int cf_decider_start(cf_decider *, cf_pool *, const cf_layout *, cf_table priors, cf_table trust,
                     cf_table rule);
/* Drop every hypothesis. */
void cf_decider_restart(cf_decider *);
/* Take one tick's [kind][age][class]. Returns whether it decided. */
int cf_decider_step(cf_decider *, const int32_t *evidence, cf_verdict *);

/* The sequential method: all of the above behind a check that the signal is familiar. */

/* Its tables, in this order. A kind of evidence whose tables have no rows is left out. */
enum {
    CF_T_SETTINGS, CF_T_AGES, CF_T_PRIORS, CF_T_TRUST, CF_T_RULE,
    CF_T_COMPONENTS, CF_T_PREDICT, CF_T_ROTATE,
    CF_T_BURST_FILTERS, CF_T_BURST_SHAPES, CF_T_BURST_WEIGHTS, CF_T_FIELD_SHAPES, CF_T_FIELD_WEIGHTS,
    CF_T_BAND_SPATIAL, CF_T_BAND_WIDTHS, CF_T_BAND_TAPS, CF_T_BAND_READOUT,
    CF_T_WAVE_SPATIAL, CF_T_WAVE_SMOOTH, CF_T_WAVE_READOUT, CF_T_LEVEL_SPATIAL, CF_T_LEVEL_READOUT,
    CF_TABLES
};

typedef struct {
    int32_t channels, tick;
    int32_t settle; /* samples that the filters need after a break */
    int32_t bridge; /* the longest break, in samples, that hypotheses outlive */
    int32_t strange, restless; /* limits on the components' mean square, and on `unrest` */
    int32_t hold;              /* the samples for which it is blind after either is passed */
    int32_t delay, context;    /* of the powers, and of the courses */
} cf_sequential_settings;

typedef struct {
    cf_sequential_settings settings;
    cf_layout layout;
    cf_matrix components;
    cf_whitener whitener;
    cf_bursts bursts;
    cf_field field;
    cf_powers powers;
    cf_waves waves;
    cf_levels levels;
    cf_decider decider;
    int used[CF_KINDS];
    int blind, warm;
    int64_t expected;
    int32_t *evidence;
} cf_sequential;

enum { CF_STRANGE, CF_WAITING, CF_WEIGHED, CF_DECIDED };
int cf_sequential_start(cf_sequential *, cf_pool *, const cf_path *, const cf_table *);
/* Take the conditioned sample with this index. From CF_WEIGHED up, `evidence` is new. */
int cf_sequential_step(cf_sequential *, const int32_t *sample, int64_t index, cf_verdict *);

#endif
