/* The back end of simd.h for x86-64: AVX2 if it is asked for, or else SSE2, which all have. */
#include <immintrin.h>

namespace part {
#if defined(LINKSIM_AVX2) && defined(__AVX2__)
#define WHOLE_REGISTERS
#define X(name) _mm256_##name
#define WHOLE(name) _mm256_##name##_si256
typedef __m256 F;
typedef __m256i I;
PRIMITIVE F from_bits(I a) { return _mm256_castsi256_ps(a); }
#else
#define X(name) _mm_##name
#define WHOLE(name) _mm_##name##_si128
typedef __m128 F;
typedef __m128i I;
PRIMITIVE F from_bits(I a) { return _mm_castsi128_ps(a); }
#endif
#define ON_FLOATS(name, instruction) PRIMITIVE F name(F a, F b) { return X(instruction)(a, b); }
#define ON_INTEGERS(name, instruction) PRIMITIVE I name(I a, I b) { return X(instruction)(a, b); }

PRIMITIVE F fsplat(float x) { return X(set1_ps)(x); }
PRIMITIVE I isplat(int32_t x) { return X(set1_epi32)(x); }
PRIMITIVE I ssplat(int16_t x) { return X(set1_epi16)(x); }
PRIMITIVE F fload(const void *p) { return X(loadu_ps)((const float *)p); }
PRIMITIVE I iload(const void *p) { return WHOLE(loadu)((const I *)p); }
PRIMITIVE void fstore(float *p, F a) { X(storeu_ps)(p, a); }
PRIMITIVE void istore(void *p, I a) { WHOLE(storeu)((I *)p, a); }
PRIMITIVE I bits_of(F a) { return WHOLE(castps)(a); }
PRIMITIVE F to_float(I a) { return X(cvtepi32_ps)(a); }
PRIMITIVE I truncate(F a) { return X(cvttps_epi32)(a); }
PRIMITIVE F fsqrt(F a) { return X(sqrt_ps)(a); }
ON_FLOATS(fadd, add_ps)
ON_FLOATS(fsub, sub_ps)
ON_FLOATS(fmul, mul_ps)
ON_FLOATS(fdiv, div_ps)
ON_FLOATS(fmin, min_ps)
ON_FLOATS(fmax, max_ps)
ON_INTEGERS(iadd, add_epi32)
ON_INTEGERS(isub, sub_epi32)
ON_INTEGERS(iequal, cmpeq_epi32)
ON_INTEGERS(sadd, add_epi16)
ON_INTEGERS(ssub, sub_epi16)
ON_INTEGERS(smul, mullo_epi16)
ON_INTEGERS(smin, min_epi16)
ON_INTEGERS(smax, max_epi16)
ON_INTEGERS(sexcess, subs_epu16)
ON_INTEGERS(badd, adds_epi8)
ON_INTEGERS(bsub, subs_epi8)
ON_INTEGERS(bmin, min_epu8)
ON_INTEGERS(bmax, max_epu8)
ON_INTEGERS(bexcess, subs_epu8)
PRIMITIVE I iless(I a, I b) { return X(cmpgt_epi32)(b, a); }
PRIMITIVE I ileft(I a, int count) { return X(slli_epi32)(a, count); }
PRIMITIVE I iright(I a, int count) { return X(srai_epi32)(a, count); }
PRIMITIVE I both(I a, I b) { return WHOLE(and)(a, b); }
PRIMITIVE I either(I a, I b) { return WHOLE(or)(a, b); }
PRIMITIVE I differ(I a, I b) { return WHOLE(xor)(a, b); }
PRIMITIVE F swap_pairs(F a) { return from_bits(X(shuffle_epi32)(bits_of(a), 0xB1)); }
PRIMITIVE uint32_t lane_bits(I mask) { return X(movemask_ps)(from_bits(mask)); }
PRIMITIVE uint32_t byte_signs(I a) { return X(movemask_epi8)(a); }

#ifdef WHOLE_REGISTERS
PRIMITIVE I fless(F a, F b) { return bits_of(_mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
PRIMITIVE F fselect(I mask, F yes, F no) { return _mm256_blendv_ps(no, yes, from_bits(mask)); }
PRIMITIVE I sabs(I a) { return _mm256_abs_epi16(a); }
PRIMITIVE I babs(I a) { return _mm256_abs_epi8(a); }
PRIMITIVE I with_sign(I a, I sign) { return _mm256_sign_epi16(a, either(sign, ssplat(1))); }
PRIMITIVE I bwith_sign(I a, I sign) { return _mm256_sign_epi8(a, either(sign, ssplat(0x101))); }
PRIMITIVE I sscale(I a, I b) { return _mm256_mulhrs_epi16(a, b); }
PRIMITIVE I ssquare(I a) { return sscale(a, a); }
PRIMITIVE float first_lane(F a) { return _mm_cvtss_f32(_mm256_castps256_ps128(a)); }

PRIMITIVE I swap_control(int swap) {
    __m128i straight = _mm_setr_epi32(0x03020100, 0x07060504, 0x0B0A0908, 0x0F0E0D0C);
    return differ(_mm256_broadcastsi128_si256(straight), isplat(swap * 0x04040404));
}
PRIMITIVE F swap_pairs_by(F a, I control) {
    return from_bits(_mm256_shuffle_epi8(bits_of(a), control));
}
PRIMITIVE F fleast(F a) {
    a = fmin(a, _mm256_permute2f128_ps(a, a, 1));
    a = fmin(a, _mm256_permute_ps(a, 0x4E));
    return fmin(a, swap_pairs(a));
}
PRIMITIVE F swap_middle(F a) { return from_bits(_mm256_permute4x64_epi64(bits_of(a), 0xD8)); }
PRIMITIVE F evens(F a, F b) { return swap_middle(_mm256_shuffle_ps(a, b, 0x88)); }
PRIMITIVE F odds(F a, F b) { return swap_middle(_mm256_shuffle_ps(a, b, 0xDD)); }
PRIMITIVE F zip_low(F a, F b) { return _mm256_unpacklo_ps(swap_middle(a), swap_middle(b)); }
PRIMITIVE F zip_high(F a, F b) { return _mm256_unpackhi_ps(swap_middle(a), swap_middle(b)); }
PRIMITIVE void store_shorts(int16_t *p, I a) {
    __m128i shorts = _mm_packs_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1));
    _mm_storeu_si128((__m128i *)p, shorts);
}

/* Within each half of the registers. */
PRIMITIVE void transpose4(F &a, F &b, F &c, F &d) {
    F w = _mm256_unpacklo_ps(a, b), x = _mm256_unpackhi_ps(a, b);
    F y = _mm256_unpacklo_ps(c, d), z = _mm256_unpackhi_ps(c, d);
    a = _mm256_shuffle_ps(w, y, 0x44), b = _mm256_shuffle_ps(w, y, 0xEE);
    c = _mm256_shuffle_ps(x, z, 0x44), d = _mm256_shuffle_ps(x, z, 0xEE);
}
PRIMITIVE void trade_halves(F &a, F &b) {
    F low = _mm256_permute2f128_ps(a, b, 0x20);
    b = _mm256_permute2f128_ps(a, b, 0x31), a = low;
}
PRIMITIVE void transpose(F &a, F &b, F &c, F &d, F &e, F &f, F &g, F &h) {
    transpose4(a, b, c, d), transpose4(e, f, g, h);
    trade_halves(a, e), trade_halves(b, f), trade_halves(c, g), trade_halves(d, h);
}

#else
PRIMITIVE I fless(F a, F b) { return bits_of(_mm_cmplt_ps(a, b)); }
PRIMITIVE F fselect(I mask, F yes, F no) {
    return _mm_xor_ps(no, _mm_and_ps(_mm_xor_ps(yes, no), from_bits(mask)));
}
PRIMITIVE I sabs(I a) { return smax(a, ssub(isplat(0), a)); }
PRIMITIVE I babs(I a) { return bmin(a, _mm_sub_epi8(isplat(0), a)); }
PRIMITIVE I with_sign(I a, I sign) {
    I negative = _mm_srai_epi16(sign, 15);
    return ssub(differ(a, negative), negative);
}
PRIMITIVE I bwith_sign(I a, I sign) {
    I negative = _mm_cmpgt_epi8(isplat(0), sign);
    return _mm_sub_epi8(differ(a, negative), negative);
}
/* Twice the product's upper half, plus the top two bits of its lower half, halved upward. */
PRIMITIVE I sscale(I a, I b) {
    I upper = _mm_mulhi_epi16(a, b);
    return sadd(sadd(upper, upper), _mm_avg_epu16(_mm_srli_epi16(smul(a, b), 14), isplat(0)));
}
PRIMITIVE I ssquare(I a) {
    return _mm_avg_epu16(_mm_mulhi_epu16(_mm_slli_epi16(a, 2), a), isplat(0));
}
PRIMITIVE float first_lane(F a) { return _mm_cvtss_f32(a); }
PRIMITIVE I swap_control(int swap) { return isplat(-swap); }
PRIMITIVE F swap_pairs_by(F a, I control) { return fselect(control, swap_pairs(a), a); }
PRIMITIVE F fleast(F a) { a = fmin(a, _mm_shuffle_ps(a, a, 0x4E)); return fmin(a, swap_pairs(a)); }
PRIMITIVE F evens(F a, F b) { return _mm_shuffle_ps(a, b, 0x88); }
PRIMITIVE F odds(F a, F b) { return _mm_shuffle_ps(a, b, 0xDD); }
ON_FLOATS(zip_low, unpacklo_ps)
ON_FLOATS(zip_high, unpackhi_ps)
ON_INTEGERS(narrow, packs_epi32)
#endif

#undef X
#undef WHOLE
#undef ON_FLOATS
#undef ON_INTEGERS
}
