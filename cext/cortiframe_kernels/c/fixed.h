/* Integer logarithm and square root. Header only, so that any extension can use them. */
#ifndef CF_FIXED_H
#define CF_FIXED_H

#include <math.h>
#include <stdint.h>

#define CF_LOG_ONE 65536         /* logarithms are base 2, in Q16 */
#define CF_LOG_ZERO (-(1 << 30)) /* stands for the logarithm of 0 */

/* The number of zero bits above the highest one bit. x > 0. */
static inline int cf_leading_zeros(uint64_t x)
{
#if defined(__GNUC__)
    return __builtin_clzll(x);
#else
    int zeros = 0;
    for (int step = 32; step; step /= 2)
        if (!(x >> (64 - step))) {
            zeros += step;
            x <<= step;
        }
    return zeros;
#endif
}

/* log2(x) in Q16, within one step of the true value. x > 0. */
static inline int32_t cf_log2(uint64_t x)
{
    int zeros = cf_leading_zeros(x);
    uint64_t m = (x << zeros << 1) >> 34; /* the mantissa less 1, Q30 */
    /* A degree-6 fit of log2(1 + m). Its signs alternate, so each term stays positive. */
    uint64_t y = 130778533 - (27746670 * m >> 30);
    y = 298397363 - (y * m >> 30);
    y = 491288961 - (y * m >> 30);
    y = 771102537 - (y * m >> 30);
    y = 1548920792 - (y * m >> 30);
    return (63 - zeros) * CF_LOG_ONE + (int32_t)((y * m + (1ull << 43)) >> 44);
}

/* floor(sqrt(x)) for x < 2^62. Floating point gives only the first guess: the result is exact. */
static inline int64_t cf_sqrt(int64_t x)
{
    int64_t root = (int64_t)sqrt((double)x);
    while (root * root > x)
        root--;
    while ((root + 1) * (root + 1) <= x)
        root++;
    return root;
}

#endif
