/* Vectors of 32 bytes, as C++ structs of one AVX2 register or of two 16-byte ones.
 *
 * A back end gives the operations on one register, in the namespace `part`.
 * simd_plain.h states what each operation does, and the other back ends give the same bits.
 * A mask is a `vi` whose lanes are all ones or all zeros.
 * The prefixes f, i and s mean float, int32 and int16. The prefix b takes a `vs` as 32 bytes.
 */
#ifndef LINKSIM_SIMD_H
#define LINKSIM_SIMD_H

#include <stdint.h>
#include <string.h>

#include "host.h"

#if defined(LINKSIM_PLAIN)
#include "simd_plain.h"
#elif defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#include "simd_x86.h"
#elif defined(__aarch64__) || defined(_M_ARM64)
#include "simd_neon.h"
#else
#include "simd_plain.h"
#endif

#ifdef WHOLE_REGISTERS
struct vf { part::F lo; };  /* 8 floats */
struct vi { part::I lo; };  /* 8 int32 */
struct vs { part::I lo; };  /* 16 int16 */
#define EACH(f, arguments) {part::f arguments(lo)}
#else
struct vf { part::F lo, hi; };
struct vi { part::I lo, hi; };
struct vs { part::I lo, hi; };
#define EACH(f, arguments) {part::f arguments(lo), part::f arguments(hi)}
#endif

enum { VECTOR_REGISTERS = sizeof(vf) / sizeof(part::F) };

#define SCALAR(h) (x)
#define ONE(h) (a.h)
#define TWO(h) (a.h, b.h)
#define THREE(h) (a.h, b.h, c.h)
#define SHIFTED(h) (a.h, count)
#define FROM(h) ((const char *)p + offsetof(vf, h))
#define UNARY(out, name, in, f) PRIMITIVE out name(in a) { return EACH(f, ONE); }
#define BINARY(out, name, in, f) PRIMITIVE out name(in a, in b) { return EACH(f, TWO); }
#define BITWISE(type) \
    BINARY(type, operator&, type, both) \
    BINARY(type, operator|, type, either) \
    BINARY(type, operator^, type, differ)

PRIMITIVE vf fsplat(float x) { return EACH(fsplat, SCALAR); }
PRIMITIVE vi isplat(int32_t x) { return EACH(isplat, SCALAR); }
PRIMITIVE vs ssplat(int16_t x) { return EACH(ssplat, SCALAR); }
PRIMITIVE vs bsplat(int8_t x) { return ssplat((int16_t)((uint8_t)x * 0x101)); }
PRIMITIVE vf fload(const float *p) { return EACH(fload, FROM); }
PRIMITIVE vi iload(const int32_t *p) { return EACH(iload, FROM); }
PRIMITIVE vs sload(const void *p) { return EACH(iload, FROM); }
UNARY(vi, bits_of, vf, bits_of)
UNARY(vf, from_bits, vi, from_bits)
UNARY(vf, to_float, vi, to_float)
UNARY(vi, truncate_int, vf, truncate)

BINARY(vf, operator+, vf, fadd)
BINARY(vf, operator-, vf, fsub)
BINARY(vf, operator*, vf, fmul)
BINARY(vf, operator/, vf, fdiv)
BINARY(vi, operator+, vi, iadd)
BINARY(vi, operator-, vi, isub)
BINARY(vs, operator+, vs, sadd)
BINARY(vs, operator-, vs, ssub)
BINARY(vs, operator*, vs, smul)
BITWISE(vi)
BITWISE(vs)
PRIMITIVE vi operator<<(vi a, int count) { return EACH(ileft, SHIFTED); }
PRIMITIVE vi operator>>(vi a, int count) { return EACH(iright, SHIFTED); }
PRIMITIVE vi operator~(vi a) { return a ^ isplat(-1); }
PRIMITIVE vs operator~(vs a) { return a ^ ssplat(-1); }
PRIMITIVE vi operator-(vi a) { return isplat(0) - a; }
PRIMITIVE vs operator-(vs a) { return ssplat(0) - a; }
PRIMITIVE void operator+=(vf &a, vf b) { a = a + b; }
PRIMITIVE void operator-=(vf &a, vf b) { a = a - b; }
PRIMITIVE vf operator-(vf a) { return from_bits(bits_of(a) ^ isplat(INT32_MIN)); }

BINARY(vf, fmin8, vf, fmin)
BINARY(vf, fmax8, vf, fmax)
UNARY(vf, fsqrt8, vf, fsqrt)
BINARY(vi, fless, vf, fless)
BINARY(vi, iless, vi, iless)
BINARY(vi, iequal, vi, iequal)
PRIMITIVE vf fselect(vi a, vf b, vf c) { return EACH(fselect, THREE); }
UNARY(vf, swap_pairs, vf, swap_pairs)
/* Swap neighbouring lanes, or not, by a control from swap_control. */
PRIMITIVE vi swap_control(int x) { return EACH(swap_control, SCALAR); }
PRIMITIVE vf swap_pairs_by(vf a, vi b) { return EACH(swap_pairs_by, TWO); }

BINARY(vs, smin16, vs, smin)
BINARY(vs, smax16, vs, smax)
UNARY(vs, sabs, vs, sabs)
BINARY(vs, sexcess, vs, sexcess)
BINARY(vs, with_sign, vs, with_sign)
BINARY(vs, sscale, vs, sscale)
UNARY(vs, ssquare, vs, ssquare)
BINARY(vs, badd, vs, badd)
BINARY(vs, bsub, vs, bsub)
BINARY(vs, bwith_sign, vs, bwith_sign)
UNARY(vs, babs, vs, babs)
BINARY(vs, bmin, vs, bmin)
BINARY(vs, bmax, vs, bmax)
BINARY(vs, bexcess, vs, bexcess)

/* Across the lanes. transpose8 transposes 8 vectors in place. */
#ifdef WHOLE_REGISTERS
PRIMITIVE void fstore(float *p, vf a) { part::fstore(p, a.lo); }
PRIMITIVE void sstore(void *p, vs a) { part::istore(p, a.lo); }
PRIMITIVE void store_shorts(int16_t *p, vi a) { part::store_shorts(p, a.lo); }
PRIMITIVE float first_lane(vf a) { return part::first_lane(a.lo); }
PRIMITIVE uint32_t lane_bits(vi a) { return part::lane_bits(a.lo); }
PRIMITIVE uint32_t byte_signs(vs a) { return part::byte_signs(a.lo); }
PRIMITIVE vf fleast(vf a) { return {part::fleast(a.lo)}; }
PRIMITIVE vf evens(vf a, vf b) { return {part::evens(a.lo, b.lo)}; }
PRIMITIVE vf odds(vf a, vf b) { return {part::odds(a.lo, b.lo)}; }
PRIMITIVE vf zip_low(vf a, vf b) { return {part::zip_low(a.lo, b.lo)}; }
PRIMITIVE vf zip_high(vf a, vf b) { return {part::zip_high(a.lo, b.lo)}; }
PRIMITIVE void transpose8(vf *r) {
    part::transpose(r[0].lo, r[1].lo, r[2].lo, r[3].lo, r[4].lo, r[5].lo, r[6].lo, r[7].lo);
}
#else
PRIMITIVE void fstore(float *p, vf a) { part::fstore(p, a.lo); part::fstore(p + 4, a.hi); }
PRIMITIVE void sstore(void *p, vs a) { part::istore(p, a.lo); part::istore((char *)p + 16, a.hi); }
PRIMITIVE void store_shorts(int16_t *p, vi a) { part::istore(p, part::narrow(a.lo, a.hi)); }
PRIMITIVE float first_lane(vf a) { return part::first_lane(a.lo); }
PRIMITIVE uint32_t lane_bits(vi a) { return part::lane_bits(a.lo) | part::lane_bits(a.hi) << 4; }
PRIMITIVE uint32_t byte_signs(vs a) {
    return part::byte_signs(a.lo) | part::byte_signs(a.hi) << 16;
}
PRIMITIVE vf fleast(vf a) { part::F x = part::fleast(part::fmin(a.lo, a.hi)); return {x, x}; }
PRIMITIVE vf evens(vf a, vf b) { return {part::evens(a.lo, a.hi), part::evens(b.lo, b.hi)}; }
PRIMITIVE vf odds(vf a, vf b) { return {part::odds(a.lo, a.hi), part::odds(b.lo, b.hi)}; }
PRIMITIVE vf zip_low(vf a, vf b) { return {part::zip_low(a.lo, b.lo), part::zip_high(a.lo, b.lo)}; }
PRIMITIVE vf zip_high(vf a, vf b) { return zip_low({a.hi, a.hi}, {b.hi, b.hi}); }
PRIMITIVE void transpose4(part::F &a, part::F &b, part::F &c, part::F &d) {
    part::F w = part::zip_low(a, c), x = part::zip_low(b, d);
    part::F y = part::zip_high(a, c), z = part::zip_high(b, d);
    a = part::zip_low(w, x), b = part::zip_high(w, x);
    c = part::zip_low(y, z), d = part::zip_high(y, z);
}
PRIMITIVE void transpose8(vf *r) {
    part::F a = r[0].hi, b = r[1].hi, c = r[2].hi, d = r[3].hi;
    r[0].hi = r[4].lo, r[1].hi = r[5].lo, r[2].hi = r[6].lo, r[3].hi = r[7].lo;
    r[4].lo = a, r[5].lo = b, r[6].lo = c, r[7].lo = d;
    transpose4(r[0].lo, r[1].lo, r[2].lo, r[3].lo);
    transpose4(r[0].hi, r[1].hi, r[2].hi, r[3].hi);
    transpose4(r[4].lo, r[5].lo, r[6].lo, r[7].lo);
    transpose4(r[4].hi, r[5].hi, r[6].hi, r[7].hi);
}
#endif

PRIMITIVE vf fpairs(float a, float b) { return zip_low(fsplat(a), fsplat(b)); }
PRIMITIVE float flane(vf a, int lane) { float x[8]; fstore(x, a); return x[lane]; }
PRIMITIVE int32_t ilane(vi a, int lane) { int32_t x[8]; memcpy(x, &a, sizeof x); return x[lane]; }
PRIMITIVE vi lane_numbers(void) {
    static const int32_t numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return iload(numbers);
}
PRIMITIVE vs first_bytes(int count) {
    static const int64_t half[8] = {-1, -1, -1, -1};
    return sload((const char *)half + 32 - count);
}

#undef EACH
#undef SCALAR
#undef ONE
#undef TWO
#undef THREE
#undef SHIFTED
#undef FROM
#undef UNARY
#undef BINARY
#undef BITWISE
#endif
