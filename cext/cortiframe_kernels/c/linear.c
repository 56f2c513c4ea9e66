/* Tables, and the linear maps that every kind of evidence is made of. */
#include <stdlib.h>

#include "live.h"

#define MOST_INPUTS (1 << 14)
#define MOST_OUTPUTS (1 << 12)

int cf_table_fits(cf_table table, int rows, int columns, int32_t least, int32_t most)
{
    if (table.rows != rows || (rows && table.columns != columns))
        return 0;
    for (size_t i = 0; i < (size_t)rows * columns; i++)
        if (!cf_within(table.values[i], least, most))
            return 0;
    return 1;
}

cf_table cf_table_rows(cf_table table, int first, int rows)
{
    return (cf_table){rows, table.columns, table.values + (size_t)first * table.columns};
}

static int32_t pair(int32_t low, int32_t high)
{
    return (int32_t)((uint16_t)low | (uint32_t)(uint16_t)high << 16);
}

/* Write weights as pairs, `stride` apart. Returns whether they keep to the budget. */
static int pack(const int32_t *weights, int n, int32_t *out, size_t stride)
{
    int64_t total = 0;
    for (int i = 0; i < n; i++) {
        if (!cf_within(weights[i], -INT16_MAX, INT16_MAX))
            return 0;
        total += abs(weights[i]);
    }
    for (int i = 0; i < n; i += 2, out += stride)
        *out = pair(weights[i], i + 1 < n ? weights[i + 1] : 0);
    return total <= CF_WEIGHT_BUDGET;
}

int32_t *cf_taps_take(cf_pool *pool, cf_table taps, int n)
{
    const size_t n_pairs = (n + 1) / 2;
    int32_t *pairs;
    if (!CF_TAKE(pool, pairs, taps.rows * n_pairs))
        return NULL;
    for (int row = 0; row < taps.rows; row++)
        if (!pack(cf_table_rows(taps, row, 1).values, n, pairs + row * n_pairs, 1))
            return NULL;
    return pairs;
}

int cf_matrix_start(cf_matrix *m, cf_pool *pool, const cf_path *path, cf_table table, int inputs,
                    int32_t limit)
{
    if (!cf_within(inputs, 1, MOST_INPUTS) || !cf_within(table.rows, 1, MOST_OUTPUTS)
        || table.columns != inputs + 2)
        return 0;
    const int padded = cf_padded(table.rows), n_pairs = (inputs + 1) / 2;
    *m = (cf_matrix){path, inputs, table.rows, padded, limit, NULL, NULL, NULL, NULL, NULL};
    CF_TAKE(pool, m->weights, n_pairs * padded), CF_TAKE(pool, m->pairs, n_pairs);
    CF_TAKE(pool, m->shifts, padded), CF_TAKE(pool, m->biases, padded);
    CF_TAKE(pool, m->out, padded);
    if (pool->failed)
        return 0;
    for (int i = 0; i < table.rows; i++) {
        const int32_t *row = cf_table_rows(table, i, 1).values;
        if (!pack(row, inputs, m->weights + i, padded) || !cf_within(row[inputs], 1, 31)
            || !cf_within(row[inputs + 1], -(1 << 29), 1 << 29))
            return 0;
        m->shifts[i] = row[inputs] - 1;
        m->biases[i] = row[inputs + 1];
    }
    return 1;
}

static int32_t narrow(int32_t value)
{
    value = value > INT16_MAX ? INT16_MAX : value;
    return value < -INT16_MAX ? -INT16_MAX : value;
}

const int32_t *cf_matrix_apply(cf_matrix *m, const int32_t *inputs)
{
    const int whole = m->inputs / 2;
    int32_t *pairs = m->pairs;
    for (int p = 0; p < whole; p++)
        pairs[p] = pair(narrow(inputs[2 * p]), narrow(inputs[2 * p + 1]));
    if (m->inputs % 2)
        pairs[whole] = pair(narrow(inputs[2 * whole]), 0);
    m->path->mix((cf_rows){m->weights, (m->inputs + 1) / 2, m->outputs, m->padded}, pairs, m->out);
    m->path->rescale(m->out, m->shifts, m->biases, m->outputs, m->limit);
    return m->out;
}

const int32_t *cf_matrix_filter(cf_matrix *m, const cf_history *h)
{
    m->path->mix_each(cf_history_rows(h, m->inputs, 0, m->outputs), m->weights, m->padded, m->out);
    m->path->rescale(m->out, m->shifts, m->biases, m->outputs, m->limit);
    return m->out;
}

int cf_history_start(cf_history *h, cf_pool *pool, const cf_path *path, int signals, int depth)
{
    if (!cf_within(depth, 1, MOST_INPUTS))
        return 0;
    *h = (cf_history){path, signals, cf_padded(signals), depth + 1, 0, NULL};
    /* One more strip, since a read may start at any signal. */
    return CF_TAKE(pool, h->rows, (size_t)2 * h->depth * h->padded + CF_STRIP) != NULL;
}

void cf_history_push(cf_history *h, const int32_t *sample)
{
    const int32_t *before = h->rows + (size_t)h->head * h->padded;
    h->head = (h->head ? h->head : h->depth) - 1;
    h->path->remember(h->rows + (size_t)h->head * h->padded, (size_t)h->depth * h->padded, before,
                      sample, h->signals);
}
