/* The operations that AVX2 and AVX-512 spell alike. Define `wide` (the raw register type),
 * MM(name) and BITWISE(name) first. */
#if defined(__GNUC__)
/* The intrinsics' own type has 64-bit lanes. With it GCC keeps each running sum in two
 * registers, one for either view, and spills them. */
typedef int32_t vec __attribute__((vector_size(sizeof(wide))));
#define RAW(a) ((wide)(a))
#define VEC(a) ((vec)(a))
#else
typedef wide vec;
#define RAW(a) (a)
#define VEC(a) (a)
#endif

#define BINARY(op, a, b) VEC(op(RAW(a), RAW(b)))

#define v_load(p) VEC(BITWISE(loadu)((const wide *)(p)))
#define v_store(p, a) BITWISE(storeu)((wide *)(p), RAW(a))
#define v_set(x) VEC(MM(set1_epi32)(x))
#define v_abs(a) VEC(MM(abs_epi32)(RAW(a)))
#define v_add(a, b) BINARY(MM(add_epi32), a, b)
#define v_sub(a, b) BINARY(MM(sub_epi32), a, b)
#define v_and(a, b) BINARY(BITWISE(and), a, b)
#define v_or(a, b) BINARY(BITWISE(or), a, b)
#define v_xor(a, b) BINARY(BITWISE(xor), a, b)
#define v_shl(a, n) BINARY(MM(sllv_epi32), a, v_set(n))
#define v_shr(a, n) BINARY(MM(srlv_epi32), a, v_set(n))
#define v_sar(a, n) BINARY(MM(srav_epi32), a, v_set(n))
#define v_sar_each(a, n) BINARY(MM(srav_epi32), a, n)
#define v_min(a, b) BINARY(MM(min_epi32), a, b)
#define v_max(a, b) BINARY(MM(max_epi32), a, b)
#define w_zero BITWISE(setzero)

static inline TARGET wide w_mac(wide s, vec a, vec b)
{
    wide even = MM(mul_epu32)(RAW(a), RAW(b));
    wide odd = MM(mul_epu32)(MM(srli_epi64)(RAW(a), 32), MM(srli_epi64)(RAW(b), 32));
    return MM(add_epi64)(s, MM(add_epi64)(even, odd));
}
