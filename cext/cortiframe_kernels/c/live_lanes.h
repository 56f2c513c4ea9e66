/* The live path's arithmetic across the lanes of a vector. lanes.h includes it.
 *
 * Every array is padded to whole strips. A pair is two 16-bit values in one lane.
 */

/* The low 16 bits of each, as a pair. */
INLINE vec pair_of(vec low, vec high) { return v_or(v_and(low, v_set(0xffff)), v_shl(high, 16)); }

INLINE vec within(vec a, vec most) { return v_max(v_min(a, most), v_sub(v_set(0), most)); }

/* Add error * step / 2^18, rounded down, to an estimate. The error fits 16 bits. */
INLINE void pull(int32_t *whole, int32_t *fraction, vec error, int32_t step)
{
    const vec fine = v_sar(v_dot(v_set(0), error, v_set(step & 0x3fff)), 14);
    const vec sum = v_add(v_load(fraction), v_sar(v_dot(fine, error, v_set(step >> 14 & 0xffff)), 4));
    v_store(whole, v_add(v_load(whole), v_sar(sum, 12)));
    v_store(fraction, v_and(sum, v_set(4095)));
}

static TARGET int cancel(const cf_hum *given, int32_t *x, int padded)
{
    const cf_hum h = *given;
    vec used = v_set(0);
    for (int c = 0; c < padded; c += LANES)
        used = v_or(v_or(used, v_load(h.bound + c)),
                    v_or(v_abs(v_load(h.whole + c)), v_abs(v_load(h.whole + padded + c))));
    if (v_bits(used) > INT16_MAX)
        return 0;
    const vec wave = pair_of(v_set(h.cosine), v_set(h.sine));
    for (int c = 0, d = padded; c < padded; c += LANES, d += LANES) {
        const vec fine = v_dot(v_set(0), pair_of(v_load(h.fraction + c), v_load(h.fraction + d)), wave);
        const vec hum = v_dot(v_sar(fine, 12), pair_of(v_load(h.whole + c), v_load(h.whole + d)), wave);
        vec error = v_sub(v_load(x + c), v_sar(hum, 14));
        if (h.on)
            v_store(x + c, within(error, v_set(1 << 20)));
        error = within(error, v_load(h.bound + c));
        pull(h.whole + c, h.fraction + c, error, h.mu * h.cosine);
        pull(h.whole + d, h.fraction + d, error, h.mu * h.sine);
    }
    return padded;
}

INLINE void mix_group(const cf_rows *r, const int32_t *pairs, int at, int group, int32_t *out)
{
    vec sums[4];
    UNROLL for (int g = 0; g < group; g++)
        sums[g] = v_set(0);
    const int32_t *row = r->first + at;
    for (int p = 0; p < r->count; p++, row += r->stride) {
        const vec pair = v_set(pairs[p]);
        UNROLL for (int g = 0; g < group; g++)
            sums[g] = v_dot(sums[g], v_load(row + g * LANES), pair);
    }
    UNROLL for (int g = 0; g < group; g++)
        v_store(out + at + g * LANES, sums[g]);
}

static TARGET void mix(cf_rows rows, const int32_t *pairs, int32_t *out)
{
    int c = 0;
    for (; c + 3 * LANES < rows.lanes; c += 4 * LANES)
        mix_group(&rows, pairs, c, 4, out);
    for (; c < rows.lanes; c += LANES)
        mix_group(&rows, pairs, c, 1, out);
}

static TARGET void mix_each(cf_rows rows, const int32_t *pairs, int padded, int32_t *out)
{
    for (int c = 0; c < rows.lanes; c += LANES) {
        vec sum = v_set(0);
        for (size_t p = 0; p < (size_t)rows.count; p++)
            sum = v_dot(sum, v_load(rows.first + p * rows.stride + c), v_load(pairs + p * padded + c));
        v_store(out + c, sum);
    }
}

INLINE wide energy_group(const cf_rows *r, const int32_t *shapes, const int32_t *weights,
                         int padded, int shift, int at, int group, wide total)
{
    vec sums[CF_SHAPES][GROUP];
    UNROLL for (int k = 0; k < CF_SHAPES; k++)
        UNROLL for (int g = 0; g < group; g++)
            sums[k][g] = v_set(1 << shift >> 1);
    const int32_t *row = r->first + at;
    const size_t count = r->count, stride = r->stride;
    for (size_t p = 0; p < count; p++, row += stride) {
        vec taps[CF_SHAPES];
        UNROLL for (int k = 0; k < CF_SHAPES; k++)
            taps[k] = v_set(shapes[k * count + p]);
        UNROLL for (int g = 0; g < group; g++) {
            const vec pair = v_load(row + g * LANES);
            UNROLL for (int k = 0; k < CF_SHAPES; k++)
                sums[k][g] = v_dot(sums[k][g], pair, taps[k]);
        }
    }
    UNROLL for (int k = 0; k < CF_SHAPES; k++)
        UNROLL for (int g = 0; g < group; g++) {
            const vec size = v_min(v_abs(v_sar(sums[k][g], shift)), v_set(INT16_MAX));
            const vec weight = v_load(weights + k * padded + at + g * LANES);
            total = w_mac(total, v_dot(v_set(0), size, size), weight);
        }
    return total;
}

static TARGET int64_t energy(cf_rows rows, const int32_t *shapes, const int32_t *weights,
                             int padded, int shift)
{
    wide total = w_zero();
    int c = 0;
    for (; c + (GROUP - 1) * LANES < rows.lanes; c += GROUP * LANES)
        total = energy_group(&rows, shapes, weights, padded, shift, c, GROUP, total);
    for (; c < rows.lanes; c += LANES)
        total = energy_group(&rows, shapes, weights, padded, shift, c, 1, total);
    return w_sum(total);
}

static TARGET void rescale(int32_t *values, const int32_t *shifts, const int32_t *biases, int n,
                           int32_t limit)
{
    for (int c = 0; c < n; c += LANES) {
        /* All but the last bit is shifted out first, so that rounding cannot overflow. */
        const vec twice = v_sar_each(v_load(values + c), v_load(shifts + c));
        const vec value = v_sub(twice, v_sar(twice, 1));
        v_store(values + c, within(v_add(value, v_load(biases + c)), v_set(limit)));
    }
}

static TARGET void remember(int32_t *row, size_t copy, const int32_t *before, const int32_t *sample,
                            int n)
{
    for (int c = 0; c < n; c += LANES) {
        const vec pair = pair_of(v_load(sample + c), v_load(before + c));
        v_store(row + c, pair);
        v_store(row + copy + c, pair);
    }
}

static TARGET void amplify(int32_t *rows, const int32_t *gains, int count, int padded)
{
    for (int i = 0; i < count; i++, rows += padded)
        for (int c = 0; c < padded; c += LANES) {
            const vec product = v_dot(v_set(1 << CF_GAIN_BITS >> 1), v_load(rows + c), v_load(gains + c));
            v_store(rows + c, within(v_sar(product, CF_GAIN_BITS), v_set(INT16_MAX)));
        }
}

static TARGET int64_t squares(const int32_t *values, int n)
{
    wide total = w_zero();
    for (int c = 0; c < n; c += LANES)
        total = w_mac(total, v_abs(v_load(values + c)), v_abs(v_load(values + c)));
    return w_sum(total);
}
