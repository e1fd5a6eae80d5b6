# Complex Gaussian noise from raw random words, by the Box-Muller transform.

cdef inline vf gaussian_pairs(vi words, vf deviation) noexcept nogil:
    """Four CN(0, deviation**2) samples from four 64-bit words.

    The top 41 bits of a word set the radius, which reaches 7.6 real deviations. The low 23 set
    the phase. Odd lanes take the sine and even lanes the cosine, as a sine a quarter turn on.
    """
    cdef vi odd = -(lane_numbers() & isplat(1))
    cdef vf swapped = swap_pairs(from_bits(words))
    cdef vi high = bits_of(fselect(odd, from_bits(words), swapped))
    cdef vi low = bits_of(fselect(odd, swapped, from_bits(words)))
    cdef vi fine = ((high & isplat(1)) << 9) | ((low >> 23) & isplat(511))
    cdef vf uniform = (to_float((high >> 1) & isplat(0x7FFFFFFF))
                       + (to_float(fine) + fsplat(0.5)) * fsplat(2.0 ** -10)) * fsplat(2.0 ** -31)
    cdef vf radius = fsqrt8(fmax8(-logarithm(uniform), fsplat(0)))

    cdef vi phase = (low & isplat(0x7FFFFF)) + (~odd & isplat(0x200000))
    cdef vi half_turns = (phase + isplat(0x200000)) >> 22
    cdef vf x = to_float(phase - (half_turns << 22)) * fsplat(3.141592653589793 * 2.0 ** -22)
    cdef vf q = x * x
    cdef vf p = fsplat(-1.0 / 5040) + q * (fsplat(1.0 / 362880) + q * fsplat(-1.0 / 39916800))
    p = x + x * q * (fsplat(-1.0 / 6) + q * (fsplat(1.0 / 120) + q * p))
    return fselect(-(half_turns & isplat(1)), -p, p) * radius * deviation


def add_noise(const uint64_t[::1] words, float deviation, float[::1] samples):
    """Add CN(0, deviation**2) to each complex sample, using one word for each."""
    cdef const float* source = <const float*>&words[0]
    cdef Py_ssize_t i, count = samples.shape[0]
    cdef vf noise
    with nogil:
        for i in range(0, count, 8):
            noise = gaussian_pairs(bits_of(load_some(source + i, count - i)), fsplat(deviation))
            store_some(&samples[i], load_some(&samples[i], count - i) + noise, count - i)
