/* AVX2: 8 channels a vector. */
#include "paths.h"

#ifdef CF_X86
#include <immintrin.h>

#define PATH cf_avx2
#define PATH_NAME "avx2"
#define TARGET CF_TARGET("avx2")
#define LANES 8
#define GROUP 2

typedef __m256i vec;
typedef __m256i wide;

#define v_load(p) _mm256_loadu_si256((const vec *)(p))
#define v_store(p, a) _mm256_storeu_si256((vec *)(p), a)
#define v_set _mm256_set1_epi32
#define v_add _mm256_add_epi32
#define v_sub _mm256_sub_epi32
#define v_and _mm256_and_si256
#define v_or _mm256_or_si256
#define v_xor _mm256_xor_si256
#define v_min _mm256_min_epi32
#define v_max _mm256_max_epi32
#define v_abs _mm256_abs_epi32
#define v_shl(a, n) _mm256_sllv_epi32(a, v_set(n))
#define v_shr(a, n) _mm256_srlv_epi32(a, v_set(n))
#define v_sar(a, n) _mm256_srav_epi32(a, v_set(n))
#define v_dot(s, a, b) v_add(s, _mm256_madd_epi16(a, b))
#define w_zero _mm256_setzero_si256

#define FOLD(op, a) op(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1))

static inline TARGET uint32_t v_bits(vec a)
{
    __m128i x = FOLD(_mm_or_si128, a);
    x = _mm_or_si128(x, _mm_srli_si128(x, 8));
    return (uint32_t)_mm_cvtsi128_si32(_mm_or_si128(x, _mm_srli_si128(x, 4)));
}

static inline TARGET int32_t v_sum(vec a)
{
    __m128i x = FOLD(_mm_add_epi32, a);
    x = _mm_add_epi32(x, _mm_srli_si128(x, 8));
    return _mm_cvtsi128_si32(_mm_add_epi32(x, _mm_srli_si128(x, 4)));
}

static inline TARGET wide w_mac(wide s, vec a, vec b)
{
    wide odd = _mm256_mul_epu32(_mm256_srli_epi64(a, 32), _mm256_srli_epi64(b, 32));
    return _mm256_add_epi64(s, _mm256_add_epi64(_mm256_mul_epu32(a, b), odd));
}

static inline TARGET int64_t w_sum(wide s)
{
    __m128i x = FOLD(_mm_add_epi64, s);
    return _mm_cvtsi128_si64(_mm_add_epi64(x, _mm_srli_si128(x, 8)));
}

#include "lanes.h"
#endif
