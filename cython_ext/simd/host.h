/* What differs between compilers and systems, apart from the vectors. */
#ifndef LINKSIM_HOST_H
#define LINKSIM_HOST_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef _MSC_VER
#include <intrin.h>
#define PRIMITIVE static __forceinline
PRIMITIVE int lowest_bit(uint32_t x) { unsigned long at; _BitScanForward(&at, x); return (int)at; }
PRIMITIVE void prefetch(const void *) {}
#else
#define PRIMITIVE static inline __attribute__((always_inline))
PRIMITIVE int lowest_bit(uint32_t x) { return __builtin_ctz(x); }
PRIMITIVE void prefetch(const void *p) { __builtin_prefetch(p); }
#endif

/* Always inline a `cdef inline` function: a call would put its vectors and constants in memory. */
#if defined(CYTHON_INLINE) && defined(__GNUC__) && !defined(__SANITIZE_ADDRESS__)
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline, unused))
#endif

static inline int cpu_supports_avx2(void) {
#if defined(_MSC_VER) && defined(_M_X64)
    int features[4], more[4];
    __cpuid(features, 1);
    __cpuidex(more, 7, 0);
    /* AVX2, AVX, and a system that saves their registers. */
    return (more[1] >> 5 & 1) && (features[2] >> 27 & 3) == 3 && (_xgetbv(0) & 6) == 6;
#elif defined(__x86_64__)
    return __builtin_cpu_supports("avx2");
#else
    return 0;
#endif
}

/* Memory that starts on a cache line, or NULL. */
#ifdef _WIN32
#include <malloc.h>
static inline void *take_aligned(size_t size) { return _aligned_malloc(size, 64); }
static inline void free_aligned(void *p) { _aligned_free(p); }
#else
static inline void *take_aligned(size_t size) {
    void *p;
    return posix_memalign(&p, 64, size) ? NULL : p;
}
static inline void free_aligned(void *p) { free(p); }
#endif

#endif
