/* AVX-512 with VNNI: 16 channels a vector, and multiply and add in one instruction. */
#include "paths.h"

#ifdef CF_X86
#include <immintrin.h>

#define PATH cf_avx512vnni
#define PATH_NAME "avx512vnni"
#define TARGET CF_TARGET("avx512f,avx512vnni")
#define LANES 16
#define GROUP 4

typedef __m512i vec;
typedef __m512i wide;

#define v_load _mm512_loadu_si512
#define v_store _mm512_storeu_si512
#define v_set _mm512_set1_epi32
#define v_add _mm512_add_epi32
#define v_sub _mm512_sub_epi32
#define v_and _mm512_and_si512
#define v_or _mm512_or_si512
#define v_xor _mm512_xor_si512
#define v_min _mm512_min_epi32
#define v_max _mm512_max_epi32
#define v_abs _mm512_abs_epi32
#define v_shl(a, n) _mm512_sllv_epi32(a, v_set(n))
#define v_shr(a, n) _mm512_srlv_epi32(a, v_set(n))
#define v_sar(a, n) _mm512_srav_epi32(a, v_set(n))
#define v_dot _mm512_dpwssd_epi32
#define v_bits(a) ((uint32_t)_mm512_reduce_or_epi32(a))
#define v_sum _mm512_reduce_add_epi32
#define w_zero _mm512_setzero_si512
#define w_sum _mm512_reduce_add_epi64

static inline TARGET wide w_mac(wide s, vec a, vec b)
{
    wide odd = _mm512_mul_epu32(_mm512_srli_epi64(a, 32), _mm512_srli_epi64(b, 32));
    return _mm512_add_epi64(s, _mm512_add_epi64(_mm512_mul_epu32(a, b), odd));
}

#include "lanes.h"
#endif
