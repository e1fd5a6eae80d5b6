# Transposes between rows in memory and vector lanes, so that 8 small problems are solved at once.
#
# A problem is a row of `size` floats.
# Eight rows become `size` vectors, with one row in each lane.
# A complex entry takes two vectors, real then imaginary.
# An `index`, unless it is NULL, picks the row of each problem, so that blocks can share a matrix.

cdef void gather_rows(vf* lanes, const float* rows, Py_ssize_t size, const int32_t* index,
                      Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """`gather_lanes` for any size and index."""
    cdef const float* source[8]
    cdef vf block[8]
    cdef Py_ssize_t i, j, at
    for j in range(8):
        at = min(first + j, count - 1)
        source[j] = rows + size * (index[at] if index else at)
    if size < 8:
        for i in range(size):
            for j in range(8):
                (<float*>(lanes + i))[j] = source[j][i]
        return
    for i in range(0, size, 8):
        at = min(i, size - 8)  # the last block may overlap the one before
        for j in range(8):
            block[j] = fload(source[j] + at)
        transpose8(block)
        for j in range(8):
            lanes[at + j] = block[j]


cdef inline void gather_lanes(vf* lanes, const float* rows, Py_ssize_t size, const int32_t* index,
                              Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """Load rows first ... first + 7 of `count`. Spare lanes repeat the last one."""
    cdef vi picked
    if size > 2 or first + 8 > count:
        gather_rows(lanes, rows, size, index, first, count)
        return
    if index:
        picked = iload(index + first) - isplat(index[first])
        if lane_bits(iequal(picked, isplat(0))) == 255:
            lanes[0] = fsplat(rows[size * index[first]])
            lanes[size - 1] = fsplat(rows[size * index[first] + size - 1])
            return
        if lane_bits(iequal(picked, lane_numbers())) != 255:
            gather_rows(lanes, rows, size, index, first, count)
            return
    rows += size * (index[first] if index else first)
    if size == 1:
        lanes[0] = fload(rows)
    else:
        split_axes(rows, 16, lanes)


cdef void scatter_rows(const vf* lanes, float* rows, Py_ssize_t size, Py_ssize_t first,
                       Py_ssize_t count) noexcept nogil:
    """`scatter_lanes` for any size."""
    cdef float* target[8]
    cdef vf block[8]
    cdef Py_ssize_t i, j, at
    for j in range(8):  # spare lanes hold the last result again, and write it again
        target[j] = rows + size * min(first + j, count - 1)
    if size < 8:
        for i in range(size):
            for j in range(8):
                target[j][i] = (<const float*>(lanes + i))[j]
        return
    for i in range(0, size, 8):
        at = min(i, size - 8)
        for j in range(8):
            block[j] = lanes[at + j]
        transpose8(block)
        for j in range(8):
            fstore(target[j] + at, block[j])


cdef inline void scatter_lanes(const vf* lanes, float* rows, Py_ssize_t size, Py_ssize_t first,
                               Py_ssize_t count) noexcept nogil:
    """Store rows first ... first + 7 of `count`."""
    if size > 2 or first + 8 > count:
        scatter_rows(lanes, rows, size, first, count)
    elif size == 1:
        fstore(rows + first, lanes[0])
    else:
        join_axes(lanes[0], lanes[1], rows + 2 * first, 16)
