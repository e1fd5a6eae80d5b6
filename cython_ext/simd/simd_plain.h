/* A back end of simd.h for any processor, lane by lane. It is what the others are tested against. */
#include <math.h>

namespace part {
struct F { float x[4]; };
union I { int32_t x[4]; uint32_t u[4]; int16_t s[8]; int8_t b[16]; uint8_t ub[16]; };

#define LANES(type, field, count, value) \
    type r; for (int i = 0; i < count; i++) r.field[i] = value; return r
#define FLOATS(value) LANES(F, x, 4, (value))
#define INTS(value) LANES(I, x, 4, (int32_t)(value))
#define SHORTS(value) LANES(I, s, 8, (int16_t)(value))
#define BYTES(value) LANES(I, b, 16, (int8_t)(value))
PRIMITIVE int within(int x, int low, int high) { return x < low ? low : x > high ? high : x; }

PRIMITIVE F fsplat(float x) { FLOATS(x); }
PRIMITIVE I isplat(int32_t x) { INTS(x); }
PRIMITIVE I ssplat(int16_t x) { SHORTS(x); }
PRIMITIVE F fload(const void *p) { F r; memcpy(&r, p, 16); return r; }
PRIMITIVE I iload(const void *p) { I r; memcpy(&r, p, 16); return r; }
PRIMITIVE void fstore(void *p, F a) { memcpy(p, &a, 16); }
PRIMITIVE void istore(void *p, I a) { memcpy(p, &a, 16); }
PRIMITIVE I bits_of(F a) { return iload(&a); }
PRIMITIVE F from_bits(I a) { return fload(&a); }
PRIMITIVE F to_float(I a) { FLOATS((float)a.x[i]); }
PRIMITIVE I truncate(F a) { INTS(a.x[i]); }  /* the values must fit in int32 */

PRIMITIVE F fadd(F a, F b) { FLOATS(a.x[i] + b.x[i]); }
PRIMITIVE F fsub(F a, F b) { FLOATS(a.x[i] - b.x[i]); }
PRIMITIVE F fmul(F a, F b) { FLOATS(a.x[i] * b.x[i]); }
PRIMITIVE F fdiv(F a, F b) { FLOATS(a.x[i] / b.x[i]); }
PRIMITIVE F fsqrt(F a) { FLOATS(sqrtf(a.x[i])); }
/* The second argument wins if either is NaN. */
PRIMITIVE F fmin(F a, F b) { FLOATS(a.x[i] < b.x[i] ? a.x[i] : b.x[i]); }
PRIMITIVE F fmax(F a, F b) { FLOATS(a.x[i] > b.x[i] ? a.x[i] : b.x[i]); }
PRIMITIVE I fless(F a, F b) { INTS(-(a.x[i] < b.x[i])); }
PRIMITIVE F fselect(I mask, F yes, F no) { FLOATS(mask.x[i] ? yes.x[i] : no.x[i]); }

PRIMITIVE I iadd(I a, I b) { INTS(a.u[i] + b.u[i]); }
PRIMITIVE I isub(I a, I b) { INTS(a.u[i] - b.u[i]); }
PRIMITIVE I iless(I a, I b) { INTS(-(a.x[i] < b.x[i])); }
PRIMITIVE I iequal(I a, I b) { INTS(-(a.x[i] == b.x[i])); }
PRIMITIVE I ileft(I a, int count) { INTS(a.u[i] << count); }
PRIMITIVE I iright(I a, int count) { INTS(a.x[i] >> count); }
PRIMITIVE I both(I a, I b) { INTS(a.x[i] & b.x[i]); }
PRIMITIVE I either(I a, I b) { INTS(a.x[i] | b.x[i]); }
PRIMITIVE I differ(I a, I b) { INTS(a.x[i] ^ b.x[i]); }

PRIMITIVE I sadd(I a, I b) { SHORTS(a.s[i] + b.s[i]); }
PRIMITIVE I ssub(I a, I b) { SHORTS(a.s[i] - b.s[i]); }
PRIMITIVE I smul(I a, I b) { SHORTS(a.s[i] * b.s[i]); }
PRIMITIVE I smin(I a, I b) { SHORTS(a.s[i] < b.s[i] ? a.s[i] : b.s[i]); }
PRIMITIVE I smax(I a, I b) { SHORTS(a.s[i] > b.s[i] ? a.s[i] : b.s[i]); }
PRIMITIVE I with_sign(I a, I sign) { SHORTS(sign.s[i] < 0 ? -a.s[i] : a.s[i]); }
PRIMITIVE I sabs(I a) { return with_sign(a, a); }
/* max(a - b, 0), for a and b from 0 up. */
PRIMITIVE I sexcess(I a, I b) { SHORTS(within(a.s[i] - b.s[i], 0, 32767)); }
/* Rounded a b / 32768, unless both are -32768. */
PRIMITIVE I sscale(I a, I b) { SHORTS((a.s[i] * b.s[i] + 0x4000) >> 15); }
PRIMITIVE I ssquare(I a) { return sscale(a, a); }  /* for a from 0 to 16383 */

/* Signed bytes, whose sums saturate; and then unsigned ones. */
PRIMITIVE I badd(I a, I b) { BYTES(within(a.b[i] + b.b[i], -128, 127)); }
PRIMITIVE I bsub(I a, I b) { BYTES(within(a.b[i] - b.b[i], -128, 127)); }
PRIMITIVE I bwith_sign(I a, I sign) { BYTES(sign.b[i] < 0 ? -a.b[i] : a.b[i]); }
PRIMITIVE I babs(I a) { return bwith_sign(a, a); }
PRIMITIVE I bmin(I a, I b) { BYTES(a.ub[i] < b.ub[i] ? a.ub[i] : b.ub[i]); }
PRIMITIVE I bmax(I a, I b) { BYTES(a.ub[i] > b.ub[i] ? a.ub[i] : b.ub[i]); }
PRIMITIVE I bexcess(I a, I b) { BYTES(within(a.ub[i] - b.ub[i], 0, 255)); }

PRIMITIVE F swap_pairs(F a) { FLOATS(a.x[i ^ 1]); }
PRIMITIVE I swap_control(int swap) { return isplat(swap); }
PRIMITIVE F swap_pairs_by(F a, I control) { FLOATS(a.x[i ^ control.x[0]]); }
PRIMITIVE F evens(F a, F b) { FLOATS((i < 2 ? a : b).x[2 * i & 3]); }
PRIMITIVE F odds(F a, F b) { FLOATS((i < 2 ? a : b).x[(2 * i + 1) & 3]); }
PRIMITIVE F zip_low(F a, F b) { FLOATS((i & 1 ? b : a).x[i / 2]); }
PRIMITIVE F zip_high(F a, F b) { FLOATS((i & 1 ? b : a).x[2 + i / 2]); }
PRIMITIVE I narrow(I a, I b) { SHORTS((i < 4 ? a : b).x[i & 3]); }  /* they must fit in int16 */
PRIMITIVE float first_lane(F a) { return a.x[0]; }
/* The least lane, in every lane. None may be NaN. */
PRIMITIVE F fleast(F a) { a = fmin(a, swap_pairs(a)); FLOATS(a.x[0] < a.x[2] ? a.x[0] : a.x[2]); }

/* Bit i is the sign of lane i, or of byte i. */
PRIMITIVE uint32_t lane_bits(I mask) {
    uint32_t bits = 0;
    for (int i = 0; i < 4; i++) bits |= (uint32_t)(mask.x[i] < 0) << i;
    return bits;
}
PRIMITIVE uint32_t byte_signs(I a) {
    uint32_t bits = 0;
    for (int i = 0; i < 16; i++) bits |= (uint32_t)(a.b[i] < 0) << i;
    return bits;
}

#undef LANES
#undef FLOATS
#undef INTS
#undef SHORTS
#undef BYTES
}
