/* Which instruction sets this processor can run. */
#include "paths.h"

#ifdef CF_X86
#ifdef _MSC_VER
#include <intrin.h>
#define cpuid(leaf, r) __cpuidex((int *)(r), leaf, 0)
#else
#include <cpuid.h>
#include <immintrin.h>
#define cpuid(leaf, r) __cpuid_count(leaf, 0, (r)[0], (r)[1], (r)[2], (r)[3])
#endif

/* Whether the system saves the registers `state`, and leaf 7 of CPUID has the given bits. */
static CF_TARGET("xsave") int supports(unsigned state, unsigned ebx, unsigned ecx)
{
    unsigned r[4];
    cpuid(0, r);
    if (r[0] < 7)
        return 0;
    cpuid(1, r);
    if (!(r[2] & 1u << 27) || (_xgetbv(0) & state) != state) /* OSXSAVE allows the question */
        return 0;
    cpuid(7, r);
    return (r[1] & ebx) == ebx && (r[2] & ecx) == ecx;
}
#endif

const cf_path *cf_path_at(int index)
{
    static const cf_path *paths[3];
    static int count;
    if (!count) {
#if defined(CF_X86)
        if (supports(0xe6, 1u << 16, 1u << 11)) /* AVX-512 F and VNNI */
            paths[count++] = &cf_avx512vnni;
        if (supports(0x06, 1u << 5, 0))
            paths[count++] = &cf_avx2;
#elif defined(CF_NEON)
        paths[count++] = &cf_neon;
#endif
        paths[count++] = &cf_portable;
    }
    return 0 <= index && index < count ? paths[index] : NULL;
}
