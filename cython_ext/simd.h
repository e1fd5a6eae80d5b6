/* Vector primitives on 32-byte vectors, for AVX2 and for any GCC or Clang target.
 *
 * +, -, *, /, &, |, ^ and shifts are the compiler's own vector operators. Each primitive gives
 * the same bits on both paths. A mask is a `vi` whose lanes are all ones or all zeros.
 * Primitives that start with b take a `vs` as 32 bytes.
 */
#ifndef LINKSIM_SIMD_H
#define LINKSIM_SIMD_H

#include <stdint.h>
#include <string.h>

typedef float vf __attribute__((vector_size(32)));
typedef int32_t vi __attribute__((vector_size(32)));
typedef int16_t vs __attribute__((vector_size(32)));

#define PRIMITIVE static inline __attribute__((always_inline))

PRIMITIVE vf fsplat(float x) { return (vf){x, x, x, x, x, x, x, x}; }
PRIMITIVE vi isplat(int32_t x) { return (vi){x, x, x, x, x, x, x, x}; }
PRIMITIVE vs ssplat(int16_t x) { return (vs){x, x, x, x, x, x, x, x, x, x, x, x, x, x, x, x}; }
PRIMITIVE vf fpairs(float a, float b) { return (vf){a, b, a, b, a, b, a, b}; }
PRIMITIVE vi lane_numbers(void) { return (vi){0, 1, 2, 3, 4, 5, 6, 7}; }
PRIMITIVE vi bits_of(vf x) { return (vi)x; }
PRIMITIVE vf from_bits(vi x) { return (vf)x; }
PRIMITIVE vf to_float(vi x) { return __builtin_convertvector(x, vf); }
PRIMITIVE vi truncate_int(vf x) { return __builtin_convertvector(x, vi); }
PRIMITIVE vf fload(const float *p) { vf x; memcpy(&x, p, sizeof x); return x; }
PRIMITIVE void fstore(float *p, vf x) { memcpy(p, &x, sizeof x); }
PRIMITIVE vs sload(const void *p) { vs x; memcpy(&x, p, sizeof x); return x; }
PRIMITIVE void sstore(void *p, vs x) { memcpy(p, &x, sizeof x); }
PRIMITIVE void store_shorts(int16_t *p, vi x) {
    typedef int16_t shorts __attribute__((vector_size(16)));
    shorts narrow = __builtin_convertvector(x, shorts);
    memcpy(p, &narrow, sizeof narrow);
}
PRIMITIVE vs bsplat(int8_t x) { return ssplat((uint8_t)x * 0x101); }
PRIMITIVE vs first_bytes(int count) {
    static const int64_t half[8] = {-1, -1, -1, -1};
    return sload((const char *)half + 32 - count);
}
PRIMITIVE float flane(vf x, int lane) { return x[lane]; }
PRIMITIVE int32_t ilane(vi x, int lane) { return x[lane]; }
PRIMITIVE int lowest_bit(uint32_t x) { return __builtin_ctz(x); }
PRIMITIVE void prefetch(const void *p) { __builtin_prefetch(p); }

static inline int cpu_supports_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2");
#else
    return 0;
#endif
}

#ifdef LINKSIM_AVX2
#include <immintrin.h>

#define RAW(x) ((__m256i)(x))

/* The second argument wins if either is NaN. */
PRIMITIVE vf fmin8(vf a, vf b) { return _mm256_min_ps(a, b); }
PRIMITIVE vf fmax8(vf a, vf b) { return _mm256_max_ps(a, b); }
PRIMITIVE vf fsqrt8(vf a) { return _mm256_sqrt_ps(a); }
PRIMITIVE vi fless(vf a, vf b) { return (vi)_mm256_cmp_ps(a, b, _CMP_LT_OQ); }
PRIMITIVE vi iless(vi a, vi b) { return a < b; }
PRIMITIVE vf fselect(vi mask, vf yes, vf no) { return _mm256_blendv_ps(no, yes, (vf)mask); }
PRIMITIVE uint32_t lane_bits(vi mask) { return _mm256_movemask_ps((vf)mask); }
PRIMITIVE vf swap_pairs(vf a) { return _mm256_permute_ps(a, 0xB1); }

/* Swap neighbouring lanes, or not, by a control from swap_control. */
PRIMITIVE vi swap_control(int swap) {
    return (vi){0x03020100, 0x07060504, 0x0B0A0908, 0x0F0E0D0C,
                0x03020100, 0x07060504, 0x0B0A0908, 0x0F0E0D0C} ^ isplat(swap * 0x04040404);
}
PRIMITIVE vf swap_pairs_by(vf a, vi control) {
    return (vf)_mm256_shuffle_epi8(RAW(a), RAW(control));
}

/* The least lane, in every lane. */
PRIMITIVE vf fleast(vf a) {
    a = fmin8(a, _mm256_permute2f128_ps(a, a, 1));
    a = fmin8(a, _mm256_permute_ps(a, 0x4E));
    return fmin8(a, swap_pairs(a));
}

PRIMITIVE void transpose8(vf *r) {
    vf t[8], u[8];
    for (int i = 0; i < 8; i += 2) {
        t[i] = _mm256_unpacklo_ps(r[i], r[i + 1]);
        t[i + 1] = _mm256_unpackhi_ps(r[i], r[i + 1]);
    }
    for (int i = 0; i < 8; i += 4) {
        u[i] = _mm256_shuffle_ps(t[i], t[i + 2], 0x44);
        u[i + 1] = _mm256_shuffle_ps(t[i], t[i + 2], 0xEE);
        u[i + 2] = _mm256_shuffle_ps(t[i + 1], t[i + 3], 0x44);
        u[i + 3] = _mm256_shuffle_ps(t[i + 1], t[i + 3], 0xEE);
    }
    for (int i = 0; i < 4; i++) {
        r[i] = _mm256_permute2f128_ps(u[i], u[i + 4], 0x20);
        r[i + 4] = _mm256_permute2f128_ps(u[i], u[i + 4], 0x31);
    }
}

PRIMITIVE vs smax16(vs a, vs b) { return (vs)_mm256_max_epi16(RAW(a), RAW(b)); }
PRIMITIVE vs smin16(vs a, vs b) { return (vs)_mm256_min_epi16(RAW(a), RAW(b)); }
PRIMITIVE vs sabs(vs a) { return (vs)_mm256_abs_epi16(RAW(a)); }
/* max(a - b, 0), for a and b from 0 up. */
PRIMITIVE vs sexcess(vs a, vs b) { return (vs)_mm256_subs_epu16(RAW(a), RAW(b)); }
/* a, negated where `sign` is negative. */
PRIMITIVE vs with_sign(vs a, vs sign) { return (vs)_mm256_sign_epi16(RAW(a), RAW(sign | 1)); }
/* Rounded a * b / 32768. */
PRIMITIVE vs sscale(vs a, vs b) { return (vs)_mm256_mulhrs_epi16(RAW(a), RAW(b)); }
/* Bit 2i + 1 is the sign of lane i; the even bits mean nothing. */
PRIMITIVE uint32_t sign_bits(vs a) { return _mm256_movemask_epi8(RAW(a)); }

/* Signed bytes, which saturate. */
PRIMITIVE vs badd(vs a, vs b) { return (vs)_mm256_adds_epi8(RAW(a), RAW(b)); }
PRIMITIVE vs bsub(vs a, vs b) { return (vs)_mm256_subs_epi8(RAW(a), RAW(b)); }
PRIMITIVE vs bwith_sign(vs a, vs sign) { return (vs)_mm256_sign_epi8(RAW(a), RAW(sign | 0x101)); }
PRIMITIVE uint32_t byte_signs(vs a) { return _mm256_movemask_epi8(RAW(a)); }
/* Unsigned ones. */
PRIMITIVE vs babs(vs a) { return (vs)_mm256_abs_epi8(RAW(a)); }
PRIMITIVE vs bmin(vs a, vs b) { return (vs)_mm256_min_epu8(RAW(a), RAW(b)); }
PRIMITIVE vs bmax(vs a, vs b) { return (vs)_mm256_max_epu8(RAW(a), RAW(b)); }
PRIMITIVE vs bexcess(vs a, vs b) { return (vs)_mm256_subs_epu8(RAW(a), RAW(b)); }

#else
#include <math.h>

/* Compilers turn a 32-byte comparison into scalar code, but keep a 16-byte one in vectors. */
typedef float hf __attribute__((vector_size(16)));
typedef int32_t hi __attribute__((vector_size(16)));
typedef union { vf f; vi i; hf hf[2]; hi hi[2]; } halves;

#define EACH(type, lanes, value) \
    type r; for (int i = 0; i < (lanes); i++) r[i] = (value); return r
#define LESS(field, half) \
    halves x = {.field = a}, y = {.field = b}; \
    halves r = {.hi = {x.half[0] < y.half[0], x.half[1] < y.half[1]}}; return r.i

PRIMITIVE vi fless(vf a, vf b) { LESS(f, hf); }
PRIMITIVE vi iless(vi a, vi b) { LESS(i, hi); }
PRIMITIVE vf fselect(vi mask, vf yes, vf no) { return (vf)((mask & (vi)yes) | (~mask & (vi)no)); }
PRIMITIVE vf fmin8(vf a, vf b) { return fselect(fless(a, b), a, b); }
PRIMITIVE vf fmax8(vf a, vf b) { return fselect(fless(b, a), a, b); }
PRIMITIVE vf fsqrt8(vf a) { EACH(vf, 8, sqrtf(a[i])); }
PRIMITIVE vf swap_pairs(vf a) { return (vf){a[1], a[0], a[3], a[2], a[5], a[4], a[7], a[6]}; }
PRIMITIVE vi swap_control(int swap) { return isplat(-swap); }
PRIMITIVE vf swap_pairs_by(vf a, vi control) { return fselect(control, swap_pairs(a), a); }

PRIMITIVE uint32_t lane_bits(vi mask) {
    uint32_t bits = 0;
    for (int i = 0; i < 8; i++) bits |= mask[i] & (1 << i);
    return bits;
}

PRIMITIVE vf fleast(vf a) {
    float least = a[0];
    for (int i = 1; i < 8; i++) least = a[i] < least ? a[i] : least;
    return fsplat(least);
}

static inline void transpose8(vf *r) {
    float in[8][8], out[8][8];
    memcpy(in, r, sizeof in);
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 8; j++) out[j][i] = in[i][j];
    memcpy(r, out, sizeof out);
}

PRIMITIVE vs smax16(vs a, vs b) { EACH(vs, 16, a[i] > b[i] ? a[i] : b[i]); }
PRIMITIVE vs smin16(vs a, vs b) { EACH(vs, 16, a[i] < b[i] ? a[i] : b[i]); }
PRIMITIVE vs with_sign(vs a, vs sign) { return (a ^ (sign >> 15)) - (sign >> 15); }
PRIMITIVE vs sabs(vs a) { return with_sign(a, a); }
PRIMITIVE vs sexcess(vs a, vs b) { return (a - b) & ~((a - b) >> 15); }
PRIMITIVE vs sscale(vs a, vs b) { EACH(vs, 16, (int16_t)((a[i] * b[i] + 0x4000) >> 15)); }

PRIMITIVE uint32_t sign_bits(vs a) {
    uint32_t bits = 0;
    for (int i = 0; i < 16; i++) bits |= (uint32_t)(a[i] < 0) << (2 * i + 1);
    return bits;
}

typedef uint8_t hu __attribute__((vector_size(16)));
typedef int8_t hb __attribute__((vector_size(16)));
typedef union { vs s; hu hu[2]; hb hb[2]; } byte_halves;

#define BY_HALVES(name, half) PRIMITIVE vs name(vs a, vs b) { \
    byte_halves x = {.s = a}, y = {.s = b}; \
    return (byte_halves){.hu = {half(x.hu[0], y.hu[0]), half(x.hu[1], y.hu[1])}}.s; }

PRIMITIVE hu hnegative(hu a) { return (hu)((hb)a < 0); }
PRIMITIVE hu hselect(hu mask, hu yes, hu no) { return (mask & yes) | (~mask & no); }
/* A result has wrapped where `wrapped` is negative; the true one then has the sign of a. */
PRIMITIVE hu hsaturate(hu a, hu result, hu wrapped) {
    return hselect(hnegative(wrapped), hnegative(a) ^ 127, result);
}
PRIMITIVE hu hadd(hu a, hu b) { return hsaturate(a, a + b, ~(a ^ b) & (a ^ (a + b))); }
PRIMITIVE hu hsub(hu a, hu b) { return hsaturate(a, a - b, (a ^ b) & (a ^ (a - b))); }
PRIMITIVE hu hwith_sign(hu a, hu sign) { return (a ^ hnegative(sign)) - hnegative(sign); }
PRIMITIVE hu hmin(hu a, hu b) { return hselect((hu)(a < b), a, b); }
PRIMITIVE hu hmax(hu a, hu b) { return hselect((hu)(a < b), b, a); }
PRIMITIVE hu hexcess(hu a, hu b) { return a - hmin(a, b); }

BY_HALVES(badd, hadd)
BY_HALVES(bsub, hsub)
BY_HALVES(bwith_sign, hwith_sign)
BY_HALVES(bmin, hmin)
BY_HALVES(bmax, hmax)
BY_HALVES(bexcess, hexcess)
PRIMITIVE vs babs(vs a) { return bwith_sign(a, a); }

PRIMITIVE uint32_t byte_signs(vs a) {
    byte_halves x = {.s = a};
    uint32_t bits = 0;
    for (int i = 0; i < 32; i++) bits |= (uint32_t)(x.hb[i >> 4][i & 15] < 0) << i;
    return bits;
}

#endif
#endif
