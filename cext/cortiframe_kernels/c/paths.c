/* Which instruction sets this processor can run. */
#include "paths.h"

#if defined(CF_X86) && defined(_MSC_VER)
#include <intrin.h>

/* Whether the system saves the registers `state`, and leaf 7 of CPUID has the given bits. */
static CF_TARGET("xsave") int supports(unsigned state, int ebx, int ecx)
{
    int info[4];
    __cpuid(info, 0);
    if (info[0] < 7)
        return 0;
    __cpuid(info, 1);
    if (!(info[2] & 1 << 27) || (_xgetbv(0) & state) != state)
        return 0;
    __cpuidex(info, 7, 0);
    return (info[1] & ebx) == ebx && (info[2] & ecx) == ecx;
}
#define HAS_AVX2 supports(0x06, 1 << 5, 0)
#define HAS_VNNI supports(0xe6, 1 << 16, 1 << 11)
#elif defined(CF_X86)
#define HAS_AVX2 __builtin_cpu_supports("avx2")
#define HAS_VNNI (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vnni"))
#endif

const cf_path *cf_path_at(int index)
{
    const cf_path *paths[3];
    int count = 0;
#if defined(CF_X86)
    if (HAS_VNNI)
        paths[count++] = &cf_avx512vnni;
    if (HAS_AVX2)
        paths[count++] = &cf_avx2;
#elif defined(CF_NEON)
    paths[count++] = &cf_neon;
#endif
    paths[count++] = &cf_portable;
    return 0 <= index && index < count ? paths[index] : NULL;
}
