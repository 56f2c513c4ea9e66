/* AVX-512 with VNNI: 16 channels a vector, and multiply and add in one instruction. */
#include "paths.h"

#ifdef CF_X86
#include <immintrin.h>

#define PATH cf_avx512vnni
#define PATH_NAME "avx512vnni"
#define TARGET CF_TARGET("avx512f,avx512vnni")
#define LANES 16
#define GROUP 4

typedef __m512i wide;
#define MM(name) _mm512_##name
#define BITWISE(name) _mm512_##name##_si512
#include "x86.h"

#define v_dot(s, a, b) VEC(_mm512_dpwssd_epi32(RAW(s), RAW(a), RAW(b)))
#define v_bits(a) ((uint32_t)_mm512_reduce_or_epi32(RAW(a)))
#define v_sum(a) _mm512_reduce_add_epi32(RAW(a))
#define w_sum _mm512_reduce_add_epi64

#include "lanes.h"
#endif
