/* The back end of simd.h for 64-bit ARM. */
#include <arm_neon.h>

namespace part {
typedef float32x4_t F;
typedef int32x4_t I;

#define AS(type, a) vreinterpretq_##type##_s32(a)
#define BACK(type, a) vreinterpretq_s32_##type(a)
#define SAME(type, name, instruction) PRIMITIVE type name(type a, type b) { return instruction(a, b); }
#define VIA(type, name, instruction) \
    PRIMITIVE I name(I a, I b) { return BACK(type, instruction##_##type(AS(type, a), AS(type, b))); }

PRIMITIVE F fsplat(float x) { return vdupq_n_f32(x); }
PRIMITIVE I isplat(int32_t x) { return vdupq_n_s32(x); }
PRIMITIVE I ssplat(int16_t x) { return BACK(s16, vdupq_n_s16(x)); }
PRIMITIVE I bits_of(F a) { return BACK(f32, a); }
PRIMITIVE F from_bits(I a) { return AS(f32, a); }
PRIMITIVE F fload(const void *p) { return vld1q_f32((const float *)p); }
PRIMITIVE I iload(const void *p) { return BACK(u8, vld1q_u8((const uint8_t *)p)); }
PRIMITIVE void fstore(float *p, F a) { vst1q_f32(p, a); }
PRIMITIVE void istore(void *p, I a) { vst1q_u8((uint8_t *)p, AS(u8, a)); }
PRIMITIVE F to_float(I a) { return vcvtq_f32_s32(a); }
PRIMITIVE I truncate(F a) { return vcvtq_s32_f32(a); }

SAME(F, fadd, vaddq_f32)
SAME(F, fsub, vsubq_f32)
SAME(F, fmul, vmulq_f32)
SAME(F, fdiv, vdivq_f32)
PRIMITIVE F fsqrt(F a) { return vsqrtq_f32(a); }
PRIMITIVE I fless(F a, F b) { return BACK(u32, vcltq_f32(a, b)); }
PRIMITIVE F fselect(I mask, F yes, F no) { return vbslq_f32(AS(u32, mask), yes, no); }
/* NEON's own minimum treats NaN otherwise. */
PRIMITIVE F fmin(F a, F b) { return fselect(fless(a, b), a, b); }
PRIMITIVE F fmax(F a, F b) { return fselect(fless(b, a), a, b); }

VIA(u32, iadd, vaddq)
VIA(u32, isub, vsubq)
SAME(I, both, vandq_s32)
SAME(I, either, vorrq_s32)
SAME(I, differ, veorq_s32)
PRIMITIVE I iless(I a, I b) { return BACK(u32, vcltq_s32(a, b)); }
PRIMITIVE I iequal(I a, I b) { return BACK(u32, vceqq_s32(a, b)); }
PRIMITIVE I ileft(I a, int count) { return vshlq_s32(a, isplat(count)); }
PRIMITIVE I iright(I a, int count) { return vshlq_s32(a, isplat(-count)); }

VIA(u16, sadd, vaddq)
VIA(u16, ssub, vsubq)
VIA(u16, smul, vmulq)
VIA(s16, smin, vminq)
VIA(s16, smax, vmaxq)
VIA(u16, sexcess, vqsubq)
VIA(s16, sscale, vqrdmulhq)
PRIMITIVE I ssquare(I a) { return sscale(a, a); }
PRIMITIVE I sabs(I a) { return BACK(s16, vabsq_s16(AS(s16, a))); }
PRIMITIVE I with_sign(I a, I sign) {
    I negative = BACK(s16, vshrq_n_s16(AS(s16, sign), 15));
    return ssub(differ(a, negative), negative);
}

VIA(s8, badd, vqaddq)
VIA(s8, bsub, vqsubq)
VIA(u8, bmin, vminq)
VIA(u8, bmax, vmaxq)
VIA(u8, bexcess, vqsubq)
PRIMITIVE I babs(I a) { return BACK(s8, vabsq_s8(AS(s8, a))); }
PRIMITIVE uint8x16_t negative_bytes(I a) { return vcltzq_s8(AS(s8, a)); }
PRIMITIVE I bwith_sign(I a, I sign) {
    return BACK(u8, vsubq_u8(veorq_u8(AS(u8, a), negative_bytes(sign)), negative_bytes(sign)));
}

PRIMITIVE F swap_pairs(F a) { return vrev64q_f32(a); }
PRIMITIVE I swap_control(int swap) { return isplat(-swap); }
PRIMITIVE F swap_pairs_by(F a, I control) { return fselect(control, swap_pairs(a), a); }
SAME(F, evens, vuzp1q_f32)
SAME(F, odds, vuzp2q_f32)
SAME(F, zip_low, vzip1q_f32)
SAME(F, zip_high, vzip2q_f32)
VIA(s16, narrow, vuzp1q)
PRIMITIVE float first_lane(F a) { return vgetq_lane_f32(a, 0); }
PRIMITIVE F fleast(F a) { return fsplat(vminvq_f32(a)); }

PRIMITIVE uint32_t lane_bits(I mask) {
    static const int32_t bits[4] = {1, 2, 4, 8};
    return vaddvq_s32(both(mask, iload(bits)));
}
PRIMITIVE uint32_t byte_signs(I a) {
    uint8x16_t places = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201));
    uint8x16_t bits = vandq_u8(negative_bytes(a), places);
    return vaddvq_u16(vreinterpretq_u16_u8(vzip1q_u8(bits, vextq_u8(bits, bits, 8))));
}

#undef AS
#undef BACK
#undef SAME
#undef VIA
}
