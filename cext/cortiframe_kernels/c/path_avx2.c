/* AVX2: 8 channels a vector. */
#include "paths.h"

#ifdef CF_X86
#include <immintrin.h>

#define PATH cf_avx2
#define PATH_NAME "avx2"
#define TARGET CF_TARGET("avx2")
#define LANES 8
#define GROUP 2

typedef __m256i wide;
#define MM(name) _mm256_##name
#define BITWISE(name) _mm256_##name##_si256
#include "x86.h"

#define v_dot(s, a, b) v_add(s, BINARY(_mm256_madd_epi16, a, b))
#define FOLD(op, a) op(_mm256_castsi256_si128(RAW(a)), _mm256_extracti128_si256(RAW(a), 1))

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

static inline TARGET int64_t w_sum(wide s)
{
    __m128i x = FOLD(_mm_add_epi64, s);
    return _mm_cvtsi128_si64(_mm_add_epi64(x, _mm_srli_si128(x, 8)));
}

#include "lanes.h"
#endif
