# The primitives of simd.h, elementary functions built on them, and aligned scratch memory.

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport INT64_MAX, int8_t, int16_t, int32_t, int64_t
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

cdef extern from "simd/simd.h" nogil:
    # Declared as scalars so that Cython passes arithmetic on them through to C++.
    ctypedef float vf  # 8 floats
    ctypedef int vi  # 8 int32
    ctypedef int vs  # 16 int16
    enum: VECTOR_REGISTERS

    vf fsplat(float x)
    vi isplat(int32_t x)
    vs ssplat(int16_t x)
    vf fpairs(float a, float b)
    vi lane_numbers()
    vi bits_of(vf x)
    vf from_bits(vi x)
    vf to_float(vi x)
    vi truncate_int(vf x)
    vf fload(const float* p)
    void fstore(float* p, vf x)
    vi iload(const int32_t* p)
    vs sload(const void* p)
    void sstore(void* p, vs x)
    void store_shorts(int16_t* p, vi x)
    vs bsplat(int8_t x)
    vs first_bytes(int count)
    float first_lane(vf x)
    float flane(vf x, int lane)
    int32_t ilane(vi x, int lane)
    int lowest_bit(uint32_t x)
    void prefetch(const void* p)
    bint cpu_supports_avx2()
    void* take_aligned(size_t size)
    void free_aligned(void* p)
    vf fmin8(vf a, vf b)
    vf fmax8(vf a, vf b)
    vf fsqrt8(vf a)
    vi fless(vf a, vf b)
    vi iless(vi a, vi b)
    vi iequal(vi a, vi b)
    vf fselect(vi mask, vf yes, vf no)
    uint32_t lane_bits(vi mask)
    vf swap_pairs(vf a)
    vi swap_control(int swap)
    vf swap_pairs_by(vf a, vi control)
    vf fleast(vf a)
    vf evens(vf a, vf b)
    vf odds(vf a, vf b)
    vf zip_low(vf a, vf b)
    vf zip_high(vf a, vf b)
    void transpose8(vf* rows)
    vs smax16(vs a, vs b)
    vs smin16(vs a, vs b)
    vs sabs(vs a)
    vs sexcess(vs a, vs b)
    vs with_sign(vs a, vs sign)
    vs sscale(vs a, vs b)
    vs ssquare(vs a)
    vs badd(vs a, vs b)
    vs bsub(vs a, vs b)
    vs bwith_sign(vs a, vs b)
    vs bmin(vs a, vs b)
    vs bmax(vs a, vs b)
    vs bexcess(vs a, vs b)
    vs babs(vs a)
    uint32_t byte_signs(vs a)


def cpu_has_avx2():
    """Whether this processor and its system can run the AVX2 build."""
    return cpu_supports_avx2()


cdef enum:
    MAX_BUFFERS = 16


@cython.final
cdef class Scratch:
    """Owns aligned, uninitialised buffers, and frees them when it is dropped."""

    cdef void* buffers[MAX_BUFFERS]
    cdef int count

    cdef void* take(self, size_t size) except NULL:
        cdef void* buffer = take_aligned(size + (size == 0)) if self.count < MAX_BUFFERS else NULL
        if not buffer:
            raise MemoryError(f"cannot allocate {size} bytes of kernel scratch")
        self.buffers[self.count] = buffer
        self.count += 1
        return buffer

    cdef vf* vectors(self, size_t count) except NULL:
        return <vf*>self.take(count * sizeof(vf))

    def __dealloc__(self):
        for i in range(self.count):
            free_aligned(self.buffers[i])


cdef inline Py_ssize_t vectors_for(Py_ssize_t floats) noexcept nogil:
    return (floats + 7) >> 3


cdef inline vf load_some(const float* p, Py_ssize_t left) noexcept nogil:
    """Load up to 8 of the `left` floats at p; the other lanes are zero."""
    cdef float lanes[8]
    cdef int i
    if left >= 8:
        return fload(p)
    for i in range(8):
        lanes[i] = p[i] if i < left else 0
    return fload(lanes)


cdef inline void store_some(float* p, vf x, Py_ssize_t left) noexcept nogil:
    cdef float lanes[8]
    cdef int i
    if left >= 8:
        fstore(p, x)
        return
    fstore(lanes, x)
    for i in range(8):
        if i < left:
            p[i] = lanes[i]


cdef inline void split_axes(const float* axes, Py_ssize_t left, vf* out) noexcept nogil:
    """Load up to 16 of the `left` floats: real parts into out[0], imaginary parts into out[1]."""
    cdef vf first = load_some(axes, left), second = fsplat(0)
    if left > 8:
        second = load_some(axes + 8, left - 8)
    out[0], out[1] = evens(first, second), odds(first, second)


cdef inline void join_axes(vf re, vf im, float* axes, Py_ssize_t left) noexcept nogil:
    """The reverse of `split_axes`."""
    store_some(axes, zip_low(re, im), left)
    if left > 8:
        store_some(axes + 8, zip_high(re, im), left - 8)


cdef inline float lane_sum(vf x) noexcept nogil:
    """The sum of the lanes, in the order ((0 + 1) + (2 + 3)) + ((4 + 5) + (6 + 7))."""
    cdef int _step
    for _step in range(3):
        x = evens(x, x) + odds(x, x)
    return first_lane(x)


cdef inline vf fclip(vf x, float limit) noexcept nogil:
    return fmin8(fmax8(x, fsplat(-limit)), fsplat(limit))


cdef inline vi round_int(vf x) noexcept nogil:
    """Round to nearest, for |x| < 2**22, by letting the adder drop the fraction."""
    cdef vf magic = fsplat(12582912.0)
    return bits_of(x + magic) - bits_of(magic)


cdef inline vf exp_negative(vf x) noexcept nogil:
    """exp(-x) for x >= 0, to 4e-6. It stops falling at x = 40, clear of slow denormals."""
    cdef vf t = fmin8(x, fsplat(40)) * fsplat(-1.4426950408889634)
    cdef vi whole = round_int(t)
    cdef vf r = (t - to_float(whole)) * fsplat(0.6931471805599453)
    cdef vf p = fsplat(1.0 / 24) + r * fsplat(1.0 / 120)
    p = fsplat(0.5) + r * (fsplat(1.0 / 6) + r * p)
    p = fsplat(1) + r * (fsplat(1) + r * p)
    return p * from_bits((whole + isplat(127)) << 23)


cdef inline vf logarithm(vf x) noexcept nogil:
    """ln x for normal positive x, from the series of 2 atanh((m - 1) / (m + 1))."""
    cdef vi shifted = bits_of(x) - bits_of(fsplat(0.7071067811865476))
    cdef vf m = from_bits((shifted & isplat(0x007FFFFF)) + bits_of(fsplat(0.7071067811865476)))
    cdef vf s = (m - fsplat(1)) / (m + fsplat(1))
    cdef vf q = s * s
    cdef vf p = fsplat(2.0 / 3) + q * (fsplat(2.0 / 5) + q * fsplat(2.0 / 7))
    return to_float(shifted >> 23) * fsplat(0.6931471805599453) + s * (fsplat(2) + q * p)


cdef inline vs log1p_exp(vs x, int16_t reach, int16_t gain) noexcept nogil:
    """ln(1 + exp(-x)) for x >= 0 in fixed point, as (gain * max(reach - x, 0))^4 / 2^45.

    `reach` is where the curve meets 0.
    If that is an x of 5 to 6, the error is at most 0.03 before rounding.
    """
    return ssquare(ssquare(sexcess(ssplat(reach), x) * ssplat(gain)))
