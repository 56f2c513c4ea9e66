/* NEON on 64-bit Arm: 4 channels a vector. */
#include "paths.h"

#ifdef CF_NEON
#include <arm_neon.h>

#define PATH cf_neon
#define PATH_NAME "neon"
#define TARGET
#define LANES 4
#define GROUP 4

typedef uint32x4_t vec; /* unsigned, so that wrapping is defined */
typedef uint64x2_t wide;

#define SIGNED vreinterpretq_s32_u32
#define UNSIGNED vreinterpretq_u32_s32

#define v_load(p) UNSIGNED(vld1q_s32(p))
#define v_store(p, a) vst1q_s32(p, SIGNED(a))
#define v_set(x) UNSIGNED(vdupq_n_s32(x))
#define v_add vaddq_u32
#define v_sub vsubq_u32
#define v_and vandq_u32
#define v_or vorrq_u32
#define v_xor veorq_u32
#define v_abs(a) UNSIGNED(vabsq_s32(SIGNED(a)))
#define v_shl(a, n) vshlq_u32(a, vdupq_n_s32(n))
#define v_shr(a, n) vshlq_u32(a, vdupq_n_s32(-(n)))
#define v_sar(a, n) UNSIGNED(vshlq_s32(SIGNED(a), vdupq_n_s32(-(n))))
#define v_sar_each(a, n) UNSIGNED(vshlq_s32(SIGNED(a), vnegq_s32(SIGNED(n))))
#define v_min(a, b) UNSIGNED(vminq_s32(SIGNED(a), SIGNED(b)))
#define v_max(a, b) UNSIGNED(vmaxq_s32(SIGNED(a), SIGNED(b)))
#define v_sum(a) ((int32_t)vaddvq_u32(a))
#define w_zero() vdupq_n_u64(0)
#define w_sum(s) ((int64_t)vaddvq_u64(s))

static inline vec v_dot(vec s, vec a, vec b)
{
    int16x8_t x = vreinterpretq_s16_u32(a), y = vreinterpretq_s16_u32(b);
    int32x4_t low = vmull_s16(vget_low_s16(x), vget_low_s16(y));
    return v_add(s, UNSIGNED(vpaddq_s32(low, vmull_high_s16(x, y))));
}

static inline uint32_t v_bits(vec a)
{
    uint32x2_t x = vorr_u32(vget_low_u32(a), vget_high_u32(a));
    return vget_lane_u32(x, 0) | vget_lane_u32(x, 1);
}

static inline wide w_mac(wide s, vec a, vec b)
{
    return vmlal_high_u32(vmlal_u32(s, vget_low_u32(a), vget_low_u32(b)), a, b);
}

#include "lanes.h"
#endif
