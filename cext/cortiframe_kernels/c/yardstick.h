/* The benchmark's limit: the FIR's AVX2 multiply-adds and nothing else. No ring, no rounding,
 * no input or output, and all of its data in the first-level cache. */
#ifndef CF_YARDSTICK_H
#define CF_YARDSTICK_H

#include "paths.h"

#define CF_YARD_CHANNELS 64
#define CF_YARD_ROWS 64 /* of two taps each */

#ifdef CF_X86
#include <immintrin.h>

/* `pairs` is [strip of 16 channels][row][16], `weights` [row][4] and `sums` [4][channel]. One
 * repeat is the work of two scans, and adds to `sums`. */
static CF_TARGET("avx2") void cf_yardstick(const int32_t *pairs, const int32_t *weights,
                                           int32_t *sums, ptrdiff_t repeats)
{
    for (ptrdiff_t i = 0; i < repeats * (CF_YARD_CHANNELS / 16); i++) {
        const size_t strip = (size_t)i % (CF_YARD_CHANNELS / 16);
        const __m256i *in = (const __m256i *)pairs + 2 * CF_YARD_ROWS * strip;
        __m256i *out = (__m256i *)sums + 2 * strip, acc[8];
        for (int k = 0; k < 8; k++)
            acc[k] = _mm256_loadu_si256(out + k / 2 * 8 + k % 2);
        for (int row = 0; row < CF_YARD_ROWS; row++, in += 2) {
            const __m256i a = _mm256_loadu_si256(in), b = _mm256_loadu_si256(in + 1);
            for (int k = 0; k < 4; k++) {
                const __m256i taps = _mm256_set1_epi32(weights[4 * row + k]);
                acc[2 * k] = _mm256_add_epi32(acc[2 * k], _mm256_madd_epi16(a, taps));
                acc[2 * k + 1] = _mm256_add_epi32(acc[2 * k + 1], _mm256_madd_epi16(b, taps));
            }
        }
        for (int k = 0; k < 8; k++)
            _mm256_storeu_si256(out + k / 2 * 8 + k % 2, acc[k]);
    }
}
#else
#define cf_yardstick(pairs, weights, sums, repeats) ((void)0)
#endif

#endif
