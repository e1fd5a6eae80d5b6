# Products of small complex matrices, one at a time, with the vectors along a result's rows.
#
# This needs no transposes into lanes, so it beats `multiply_lanes` on all but the smallest.
# Each entry gets the same operations in the same order as there, and so the same bits.

cdef struct Product:  # left (rows, inner) times right (inner, width / 2)
    Py_ssize_t rows, inner, width
    bint adjoint  # whether the left one is stored as its adjoint
    vf* strip  # room for some columns of the right one
    const float* upcoming[3]  # the next product's matrices, to prefetch


cdef inline bint suits_rows(Py_ssize_t rows, Py_ssize_t width) noexcept nogil:
    """Whether `multiply_rows` is faster than `multiply_lanes`, for a result of this size."""
    return rows >= 6 and width >= 12


cdef Product plan_product(Scratch scratch, Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t width,
                          bint adjoint) except *:
    cdef Product product
    product.rows, product.inner, product.width, product.adjoint = rows, inner, width, adjoint
    product.strip = scratch.vectors(6 * inner)
    product.upcoming[0] = product.upcoming[1] = product.upcoming[2] = <float*>product.strip
    return product


cdef inline void multiply_strip(const Product* p, const float* left, const float* right,
                                Py_ssize_t first, int vectors, float* out) noexcept nogil:
    """Up to 3 vectors of each row, from float `first` on. The last may overlap the one before."""
    cdef Py_ssize_t down = 2 if p.adjoint else 2 * p.inner, along = 2 * p.rows if p.adjoint else 2
    cdef Py_ssize_t rows = p.rows, width = p.width, last = min(8 * vectors, width - first) - 8, i, k
    cdef vf signs = fpairs(1, -1) if p.adjoint else fpairs(-1, 1), re, im
    cdef vf total[2][3]
    cdef vf* strip = p.strip
    cdef const vf* end = strip + 2 * vectors * p.inner
    cdef const float* entry = right + first
    cdef float* target
    cdef int v, r
    while strip != end:  # store each vector and its product with j (-j for an adjoint)
        for v in range(vectors):
            re = fload(entry + (8 * v if v + 1 < vectors else last))
            strip[2 * v], strip[2 * v + 1] = re, swap_pairs(re) * signs
        strip, entry = strip + 2 * vectors, entry + width
    for i in range(0, rows, 2):
        if not first:  # prefetch two rows of each upcoming matrix, taken as square
            for k in range(i * width, (i + 2) * width, 16):
                for r in range(3):
                    prefetch(p.upcoming[r] + k)
        k = min(i, rows - 2)
        strip, entry, target = p.strip, left + k * down, out + k * width + first
        for v in range(vectors):
            total[0][v] = total[1][v] = fsplat(0)
        while strip != end:
            for r in range(2):
                re, im = fsplat(entry[r * down]), fsplat(entry[r * down + 1])
                for v in range(vectors):
                    total[r][v] += re * strip[2 * v] + im * strip[2 * v + 1]
            strip, entry = strip + 2 * vectors, entry + along
        for r in range(2):
            for v in range(vectors):
                fstore(target + r * width + (8 * v if v + 1 < vectors else last), total[r][v])


cdef void multiply_rows(const Product* plan, const float* left, const float* right,
                        float* out) noexcept nogil:
    """out = left right, with the sizes in `plan`."""
    cdef Product p = plan[0]
    cdef Py_ssize_t i
    for i in range(0, p.width, 24):
        if p.width - i > 16:
            multiply_strip(&p, left, right, i, 3, out)
        elif p.width - i > 8:
            multiply_strip(&p, left, right, i, 2, out)
        else:
            multiply_strip(&p, left, right, i, 1, out)
