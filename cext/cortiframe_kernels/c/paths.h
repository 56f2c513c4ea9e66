/* Which instruction sets this compiler can build. */
#ifndef CF_PATHS_H
#define CF_PATHS_H

#include "kernels.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define CF_X86 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define CF_NEON 1
#endif

/* Lets one function use instructions that the rest of the build may not. MSVC always allows it. */
#if defined(__GNUC__) || defined(__clang__)
#define CF_TARGET(features) __attribute__((target(features)))
#else
#define CF_TARGET(features)
#endif

extern const cf_path cf_portable, cf_avx2, cf_avx512vnni, cf_neon;

#endif
