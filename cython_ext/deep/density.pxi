# How much likelier than by chance a planting draws a trial, summed over all its patterns.

def planted_density(const float[:, ::1] llr, float least, const int32_t[::1] starts,
                    const int32_t[::1] bits, const float[:, ::1] tilts,
                    const float[:, ::1] offsets, float[::1] out):
    """For each trial, ln(the sum of exp(offset - tilt * the sum of a pattern's LLRs)).

    Eight trials fill a vector.
    A term may be left out if it is under exp(-14) times the largest so far.

    llr: (trials, n).
    least: lower LLRs count as this.
    starts, bits: pattern p is bits[starts[p] : starts[p + 1]].
    tilts, offsets: (patterns, strengths).
    out: (trials).
    """
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t n = llr.shape[1], trials = llr.shape[0], block, first, lane, p, i, s
    cdef vf* lanes = scratch.vectors(n)
    cdef const int32_t* bit = &bits[0]
    cdef const float* row
    cdef vf total, largest, summed, term, higher
    with nogil:
        for block in range(vectors_for(trials)):
            first = 8 * block
            for lane in range(8):  # spare lanes repeat the last trial
                row = &llr[min(first + lane, trials - 1), 0]
                for i in range(n):
                    (<float*>lanes)[8 * i + lane] = max(row[i], least)
            total, largest = fsplat(0), fsplat(-1e30)
            for p in range(tilts.shape[0]):
                summed = fsplat(0)
                for i in range(starts[p], starts[p + 1]):
                    summed = summed + lanes[bit[i]]
                for s in range(tilts.shape[1]):
                    term = fsplat(offsets[p, s]) - fsplat(tilts[p, s]) * summed
                    if lane_bits(fless(largest - fsplat(14), term)):
                        higher = fmax8(largest, term)
                        total = total * exp_negative(higher - largest) + exp_negative(higher - term)
                        largest = higher
            store_some(&out[first], largest + logarithm(total), trials - first)
