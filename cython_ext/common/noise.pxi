# Complex Gaussian noise from raw random words, by the Box-Muller transform.

cdef enum:
    WORDS_AT_ONCE = 256


cdef inline vf sine(vi phase) noexcept nogil:
    """sin(2 pi phase / 2**23)."""
    cdef vi half_turns = (phase + isplat(0x200000)) >> 22
    cdef vf x = to_float(phase - (half_turns << 22)) * fsplat(3.141592653589793 * 2.0 ** -22)
    cdef vf q = x * x
    cdef vf p = fsplat(-1.0 / 5040) + q * (fsplat(1.0 / 362880) + q * fsplat(-1.0 / 39916800))
    p = x + x * q * (fsplat(-1.0 / 6) + q * (fsplat(1.0 / 120) + q * p))
    return from_bits(bits_of(p) ^ (half_turns << 31))


cdef inline vf rayleigh(vi high, vi low) noexcept nogil:
    """The magnitude of a CN(0, 1) sample, from the top 41 bits of a word.

    It reaches 7.6 standard deviations of one axis.
    """
    cdef vi fine = ((high & isplat(1)) << 9) | ((low >> 23) & isplat(511))
    cdef vf uniform = (to_float((high >> 1) & isplat(0x7FFFFFFF))
                       + (to_float(fine) + fsplat(0.5)) * fsplat(2.0 ** -10)) * fsplat(2.0 ** -31)
    return fsqrt8(fmax8(-logarithm(uniform), fsplat(0)))


cdef void add_words(const uint64_t* words, float deviation, float* target,
                    Py_ssize_t count) noexcept nogil:
    """Add noise to `count` floats, with one word for each pair."""
    cdef const float* source = <const float*>words
    cdef Py_ssize_t i, left
    cdef vf first, second, radius, re, im
    cdef vi low
    for i in range(0, count, 16):
        left = count - i
        first = second = load_some(source + i, left)
        if left > 8:
            second = load_some(source + i + 8, left - 8)
        low = bits_of(evens(first, second))
        radius = rayleigh(bits_of(odds(first, second)), low)
        low = low & isplat(0x7FFFFF)
        re = sine(low + isplat(0x200000)) * radius * fsplat(deviation)
        im = sine(low) * radius * fsplat(deviation)
        store_some(target + i, load_some(target + i, left) + zip_low(re, im), left)
        if left > 8:
            second = load_some(target + i + 8, left - 8) + zip_high(re, im)
            store_some(target + i + 8, second, left - 8)


def add_noise(const uint64_t[::1] words, float deviation, float[::1] samples):
    """Add CN(0, deviation**2) noise to complex samples.

    words: (n), random. The low 23 bits set a sample's phase, and the rest its magnitude.
    samples: (2 n), updated.
    """
    with nogil:
        add_words(&words[0], deviation, &samples[0], samples.shape[0])


def add_sfc64_noise(uint64_t[::1] state, float deviation, float[::1] samples):
    """`add_noise` with the words of NumPy's SFC64, drawn a few at a time to stay in the cache.

    state: (4), the generator's, which advances by n words.
    samples: (2 n), updated.
    """
    cdef uint64_t words[WORDS_AT_ONCE]
    cdef uint64_t a = state[0], b = state[1], c = state[2], counter = state[3], word
    cdef Py_ssize_t first = 0, count, i
    with nogil:
        while first < samples.shape[0]:
            count = min(samples.shape[0] - first, 2 * WORDS_AT_ONCE)
            for i in range(count >> 1):
                words[i] = word = a + b + counter
                a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word
                counter += 1
            add_words(words, deviation, &samples[first], count)
            first += count
    state[0], state[1], state[2], state[3] = a, b, c, counter
