# Gray PAM on each real axis of a QAM symbol: mapping, slicing, LLRs and moments.
#
# `bits` is the number of bits on one axis, which has L = 2**bits levels.
# Level i has the amplitude (2 i - L + 1) * unit.
# Its label is gray(L - 1 - i), so a leading 0 is positive.
# An observation is a centre r and a precision p: amplitude a has the likelihood exp(-p (r - a)^2).
# A block's row of `period` precisions repeats along its axes.
# A block's row of priors holds the a priori LLRs of each axis's bits, one axis after another.

cdef enum:
    MAX_LEVELS = 32
    MAX_BITS = 5


cdef struct Pam:
    int bits
    int levels
    float unit
    float amplitude[MAX_LEVELS]
    int label[MAX_LEVELS]


cdef Pam make_pam(int bits) noexcept nogil:
    cdef Pam pam
    cdef int i, rank
    pam.bits = bits
    pam.levels = 1 << bits
    pam.unit = (1.5 / (pam.levels * pam.levels - 1)) ** 0.5
    for i in range(pam.levels):
        rank = pam.levels - 1 - i
        pam.amplitude[i] = (i - rank) * pam.unit
        pam.label[i] = rank ^ (rank >> 1)
    return pam


cdef inline int label_bit(const Pam* pam, int level, int bit) noexcept nogil:
    return (pam.label[level] >> (pam.bits - 1 - bit)) & 1


cdef inline vi nearest_level(const Pam* pam, vf x) noexcept nogil:
    cdef vf position = x * fsplat(0.5 / pam.unit) + fsplat(0.5 * pam.levels)
    return truncate_int(fmin8(fmax8(position, fsplat(0)), fsplat(pam.levels - 1)))


cdef inline vf amplitude_of(const Pam* pam, vi level) noexcept nogil:
    return to_float(level + level - isplat(pam.levels - 1)) * fsplat(pam.unit)


cdef inline vf load_strided(const float* p, int stride, Py_ssize_t left) noexcept nogil:
    cdef float lanes[8]
    cdef int i
    if stride == 1:
        return load_some(p, left)
    for i in range(8):
        lanes[i] = p[i * stride] if i < left else 0
    return fload(lanes)


cdef inline void store_strided(float* p, int stride, vf x, Py_ssize_t left) noexcept nogil:
    cdef int i
    if stride == 1:
        store_some(p, x, left)
        return
    for i in range(min(8, left)):
        p[i * stride] = flane(x, i)


cdef inline vf load_cyclic(const float* row, Py_ssize_t period, Py_ssize_t at) noexcept nogil:
    """8 values from position `at` of a row that repeats every `period`."""
    cdef float lanes[8]
    cdef int i
    if period == 1:
        return fsplat(row[0])
    if at >= period:
        at %= period
    if at + 8 <= period:
        return fload(row + at)
    for i in range(8):
        lanes[i] = row[at]
        at = at + 1 if at + 1 < period else 0
    return fload(lanes)


cdef inline void level_costs(const Pam* pam, vf centre, vf precision, const float* prior,
                             Py_ssize_t left, vf* priors, vf* cost) noexcept nogil:
    """-ln posterior of each level, up to a constant, for 8 axes. `priors` gets their LLRs."""
    cdef vf nearest = amplitude_of(pam, nearest_level(pam, centre)), a, llr
    cdef int level, bit
    for level in range(pam.levels):
        a = fsplat(pam.amplitude[level])
        cost[level] = precision * (a - nearest) * (a + nearest - centre - centre)
    for bit in range(pam.bits):
        priors[bit] = fsplat(0)
        if prior:
            llr = priors[bit] = load_strided(prior + bit, pam.bits, left)
            for level in range(pam.levels):
                cost[level] += fmax8(llr if label_bit(pam, level, bit) else -llr, fsplat(0))


cdef inline void level_moments(const Pam* pam, vf centre, vf precision, const float* prior,
                               Py_ssize_t left, vf* mean, vf* variance) noexcept nogil:
    """The posterior mean of 8 axes, and twice their variance (that of a complex symbol)."""
    cdef vf cost[MAX_LEVELS]
    cdef vf priors[MAX_BITS]
    cdef vf least, mode, weight, offset, total, first, second, llr
    cdef int level
    if pam.bits == 1:
        llr = fsplat(4 * pam.unit) * precision * centre
        if prior:
            llr += load_some(prior, left)
        weight = exp_negative(fmax8(llr, -llr))
        total = fsplat(1) / (fsplat(1) + weight)
        first = fsplat(pam.unit) * (fsplat(1) - weight) * total
        mean[0] = fselect(fless(llr, fsplat(0)), -first, first)
        variance[0] = fsplat(4) * weight * total * total
        return
    level_costs(pam, centre, precision, prior, left, priors, cost)
    least, mode = cost[0], fsplat(pam.amplitude[0])
    for level in range(1, pam.levels):
        mode = fselect(fless(cost[level], least), fsplat(pam.amplitude[level]), mode)
        least = fmin8(cost[level], least)
    total = first = second = fsplat(0)
    for level in range(pam.levels):  # about the mode, so that a small variance keeps its digits
        weight = exp_negative(cost[level] - least)
        offset = fsplat(pam.amplitude[level]) - mode
        total += weight
        first += weight * offset
        second += weight * offset * offset
    first = first / total
    mean[0] = mode + first
    variance[0] = fsplat(2) * fmax8(second / total - first * first, fsplat(0))


cdef inline vf bit_llr(const Pam* pam, const vf* cost, int bit, bint exact) noexcept nogil:
    """The posterior LLR of one bit of 8 axes, from their levels' costs: exact, or max-log."""
    cdef vf least[2]
    cdef vf total[2]
    cdef int level, value
    least[0] = least[1] = fsplat(INFINITY)
    for level in range(pam.levels):
        value = label_bit(pam, level, bit)
        least[value] = fmin8(least[value], cost[level])
    if not exact:
        return least[1] - least[0]
    total[0] = total[1] = fsplat(0)
    for level in range(pam.levels):
        value = label_bit(pam, level, bit)
        total[value] += exp_negative(cost[level] - least[value])
    return least[1] - least[0] + logarithm(total[0] / total[1])


def pam_map(const uint8_t[::1] labels, int bits, float[::1] out):
    """Map bits to amplitudes.

    labels: (axes * bits), each 0 or 1.
    out: (axes).
    """
    cdef Pam pam = make_pam(bits)
    cdef float amplitude[MAX_LEVELS]
    cdef const uint8_t* source = &labels[0]
    cdef float unit = pam.unit
    cdef Py_ssize_t i
    cdef int bit, word
    with nogil:
        if bits == 1:
            for i in range(out.shape[0]):
                out[i] = (1 - 2 * source[i]) * unit
        else:
            for i in range(pam.levels):
                amplitude[pam.label[i]] = pam.amplitude[i]
            for i in range(out.shape[0]):
                word = 0
                for bit in range(bits):
                    word = 2 * word + source[i * bits + bit]
                out[i] = amplitude[word]


def pam_slice(const float[::1] x, int bits, float[::1] out):
    """The nearest amplitude to each value.

    x, out: (axes).
    """
    cdef Pam pam = make_pam(bits)
    cdef Py_ssize_t i, n = x.shape[0]
    with nogil:
        for i in range(0, n, 8):
            store_some(&out[i], amplitude_of(&pam, nearest_level(&pam, load_some(&x[i], n - i))),
                       n - i)


def pam_labels(const float[::1] x, int bits, uint8_t[::1] out):
    """Hard decisions: the bits of the nearest amplitude to each value.

    x: (axes).
    out: (axes * bits).
    """
    cdef Pam pam = make_pam(bits)
    cdef const float* source = &x[0]
    cdef uint8_t* target = &out[0]
    cdef Py_ssize_t i, j, n = x.shape[0]
    cdef vi level
    cdef int bit
    with nogil:
        if bits == 1:
            for i in range(n):
                target[i] = source[i] < 0
        else:
            for i in range(0, n, 8):
                level = nearest_level(&pam, load_some(source + i, n - i))
                for j in range(min(8, n - i)):
                    for bit in range(bits):
                        target[(i + j) * bits + bit] = label_bit(&pam, ilane(level, j), bit)


def pam_llr(const float[:, ::1] centre, const float[:, ::1] precision, const float[:, ::1] prior,
            int bits, bint exact, float limit, float[:, ::1] out):
    """Soft demapping: extrinsic LLRs, exact or max-log, clipped to +-limit.

    centre: (blocks, axes).
    precision: (blocks, period).
    prior: (blocks, axes * bits), or None.
    out: (blocks, axes * bits).
    """
    cdef Pam pam = make_pam(bits)
    cdef vf cost[MAX_LEVELS]
    cdef vf priors[MAX_BITS]
    cdef vf r, p
    cdef bint has_prior = prior is not None
    cdef Py_ssize_t b, i, n = centre.shape[1]
    cdef int bit
    with nogil:
        for b in range(centre.shape[0]):
            for i in range(0, n, 8):
                r = load_some(&centre[b, i], n - i)
                p = load_cyclic(&precision[b, 0], precision.shape[1], i)
                if bits == 1:
                    store_some(&out[b, i], fclip(fsplat(4 * pam.unit) * p * r, limit), n - i)
                    continue
                level_costs(&pam, r, p, &prior[b, i * bits] if has_prior else NULL, n - i,
                            priors, cost)
                for bit in range(bits):
                    store_strided(&out[b, i * bits + bit], bits,
                                  fclip(bit_llr(&pam, cost, bit, exact) - priors[bit], limit),
                                  n - i)


cdef inline float block_moments(const Pam* pam, const float* centre, const float* precision,
                                Py_ssize_t period, const float* prior, Py_ssize_t n,
                                float* mean) noexcept nogil:
    """Write the posterior means of one block, and return the mean variance of its symbols."""
    cdef vf m, v, total = fsplat(0)
    cdef Py_ssize_t i
    for i in range(0, n, 8):
        level_moments(pam, load_some(centre + i, n - i), load_cyclic(precision, period, i),
                      prior + i * pam.bits if prior else NULL, n - i, &m, &v)
        store_some(mean + i, m, n - i)
        total += fselect(iless(lane_numbers(), isplat(n - i)), v, fsplat(0))
    return lane_sum(total) / n


def pam_moments(const float[:, ::1] centre, const float[:, ::1] precision,
                const float[:, ::1] prior, int bits, float[:, ::1] mean, float[::1] variance):
    """Soft symbols: the posterior mean of each axis, and each block's mean symbol variance.

    centre, mean: (blocks, axes).
    precision: (blocks, period).
    prior: (blocks, axes * bits), or None.
    variance: (blocks).
    """
    cdef Pam pam = make_pam(bits)
    cdef bint has_prior = prior is not None
    cdef Py_ssize_t b
    with nogil:
        for b in range(centre.shape[0]):
            variance[b] = block_moments(&pam, &centre[b, 0], &precision[b, 0], precision.shape[1],
                                        &prior[b, 0] if has_prior else NULL, centre.shape[1],
                                        &mean[b, 0])
