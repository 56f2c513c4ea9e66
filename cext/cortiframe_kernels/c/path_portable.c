/* Plain C, one lane wide: the definition of what every other path must give. */
#if defined(__GNUC__) && !defined(__clang__)
/* GCC 12's vectoriser, building for 64-bit Arm, mixes up the filter's four sums. */
#pragma GCC optimize("no-tree-vectorize")
#endif

#include "paths.h"

#define PATH cf_portable
#define PATH_NAME "portable"
#define TARGET
#define LANES 1
#define GROUP 2

typedef uint32_t vec; /* unsigned, so that wrapping is defined */
typedef uint64_t wide;

#define v_load(p) ((vec)(p)[0])
#define v_store(p, a) ((p)[0] = (int32_t)(a))
#define v_set(x) ((vec)(x))
#define v_add(a, b) ((a) + (b))
#define v_sub(a, b) ((a) - (b))
#define v_and(a, b) ((a) & (b))
#define v_or(a, b) ((a) | (b))
#define v_xor(a, b) ((a) ^ (b))
#define v_shl(a, n) ((a) << (n))
#define v_shr(a, n) ((a) >> (n))
#define v_sar(a, n) ((vec)((int32_t)(a) >> (n)))
#define v_sar_each v_sar
#define v_bits(a) (a)
#define v_sum(a) ((int32_t)(a))
#define w_zero() 0
#define w_mac(s, a, b) ((s) + (wide)(a) * (b))
#define w_sum(s) ((int64_t)(s))

static inline vec v_abs(vec a) { return a >> 31 ? 0 - a : a; }

static inline vec v_min(vec a, vec b) { return (int32_t)a < (int32_t)b ? a : b; }

static inline vec v_max(vec a, vec b) { return (int32_t)a > (int32_t)b ? a : b; }

static inline vec v_dot(vec s, vec a, vec b)
{
    return s + (vec)((int16_t)a * (int16_t)b) + (vec)(((int32_t)a >> 16) * ((int32_t)b >> 16));
}

#include "lanes.h"
