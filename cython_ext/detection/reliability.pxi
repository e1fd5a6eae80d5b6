# Reliability features of a search's LLRs, from which linksim/detection/blend.py weights them.

cdef float pairwise_sum(const float* x, Py_ssize_t n) noexcept nogil:
    """The sum of n floats, in the order in which NumPy adds them."""
    cdef Py_ssize_t i, half = (n >> 4) << 3
    cdef vf lanes = fsplat(0)
    cdef float total
    if n > 128:
        return pairwise_sum(x, half) + pairwise_sum(x + half, n - half)
    for i in range(0, n - 7, 8):
        lanes += fload(x + i)
    total = lane_sum(lanes)
    for i in range(n & ~7, n):
        total += x[i]
    return total


cdef inline vf error_rate(vf llr, float limit) noexcept nogil:
    """About 1 / (1 + exp |LLR|), the error probability that an LLR implies, clipped to +-limit.

    A cubic stands in for exp, because the library exp's last digit differs between processors.
    """
    cdef vf size = fmin8(fmax8(llr, -llr), fsplat(limit)), one = fsplat(1)
    return one / (fsplat(2) + size * (one + size * (fsplat(0.5) + size * fsplat(1.0 / 6))))


def reliability_features(const float[:, ::1] searched, const float[:, ::1] linear,
                         const float[:, ::1] prior, float trusted, const float[:, ::1] answer,
                         const float[:, ::1] centre, const float[:, ::1] precision,
                         float[:, ::1] out):
    """Five means over each block, which show how far its search can be trusted.

    searched, linear: (blocks, n), the extrinsic LLRs of the search and of the linear detector.
    prior: (blocks, n), or None. It is added to both, to give posterior LLRs.
    answer: (blocks, axes), the search's best vector.
    centre: (blocks, axes), the linear estimate.
    precision: (blocks, period), the linear estimate's, repeated along the axes.
    out: (5, blocks), with these rows:
        0: the squared distance of the answer from the linear estimate, over its variance.
        1: the error rate that the search's LLRs imply, when they are clipped to +-trusted.
        2: the error rate that the linear LLRs imply.
        3: the linear |LLR|, up to 8, where its sign is not the search's; 0 where it is.
        4: the error rate that the priors imply.
    """
    cdef Py_ssize_t bits = searched.shape[1], axes = answer.shape[1], b, i, which
    cdef Py_ssize_t stride = 8 * vectors_for(bits)
    cdef Scratch scratch = Scratch()
    cdef float* terms = <float*>scratch.take(4 * 4 * stride)
    cdef const float* own_row
    cdef const float* other_row
    cdef bint has_prior = prior is not None
    cdef vf own, other, known, gap
    with nogil:
        for b in range(searched.shape[0]):
            for i in range(0, axes, 8):
                known = load_cyclic(&precision[b, 0], precision.shape[1], i)
                gap = load_some(&centre[b, i], axes - i) - load_some(&answer[b, i], axes - i)
                gap = fclip(gap * fsqrt8(known + known), 1e3)
                fstore(terms + i, gap * gap)
            out[0, b] = pairwise_sum(terms, axes) / axes
            own_row, other_row = &searched[b, 0], &linear[b, 0]
            for i in range(0, bits, 8):
                own, other = load_some(own_row + i, bits - i), load_some(other_row + i, bits - i)
                if has_prior:
                    known = load_some(&prior[b, i], bits - i)
                    own, other = own + known, other + known
                    fstore(terms + 3 * stride + i, error_rate(known, 100))
                fstore(terms + i, error_rate(own, trusted))
                fstore(terms + stride + i, error_rate(other, 100))
                gap = fselect(fless(own, fsplat(0)), other, -other)
                fstore(terms + 2 * stride + i, fmin8(fmax8(gap, fsplat(0)), fsplat(8)))
            out[4, b] = 0.5
            for which in range(3 + has_prior):
                out[1 + which, b] = pairwise_sum(terms + which * stride, bits) / bits
