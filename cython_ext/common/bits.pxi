# Moving, counting and checking bits and numbers.

ctypedef fused item:
    uint8_t
    float


def permute(const item[:, ::1] source, const int32_t[::1] order, item[:, ::1] out):
    """Interleave each row: out[r, i] = source[r, order[i]].

    source: (rows, length), bits or floats.
    order: (count).
    out: (rows, count).
    """
    cdef Py_ssize_t r, i, count = order.shape[0], rows = source.shape[0], length = source.shape[1]
    cdef const int32_t* index = &order[0]
    cdef const item* row
    cdef item* target
    with nogil:
        for r in range(0, rows - 1, 2):  # two rows at a time, so that each index is loaded once
            row, target = &source[r, 0], &out[r, 0]
            for i in range(count):
                target[i], target[count + i] = row[index[i]], row[length + index[i]]
        if rows & 1:
            row, target = &source[rows - 1, 0], &out[rows - 1, 0]
            for i in range(count):
                target[i] = row[index[i]]


def accumulate(const float[:, ::1] source, const int32_t[::1] places, float[:, ::1] total):
    """The adjoint of `permute`: total[r, places[i]] += source[r, i]. Places may repeat.

    source: (rows, count).
    places: (count).
    total: (rows, length).
    """
    cdef Py_ssize_t r, i
    cdef const int32_t* index = &places[0]
    cdef const float* row
    cdef float* target
    with nogil:
        for r in range(source.shape[0]):
            row, target = &source[r, 0], &total[r, 0]
            for i in range(places.shape[0]):
                target[index[i]] += row[i]


def count_differences(const uint8_t[:, ::1] a, const uint8_t[:, ::1] b, int64_t[::1] out):
    """The Hamming distance between each row of `a` and that of `b`.

    a, b: (rows, bits), each 0 or 1.
    out: (rows).
    """
    cdef Py_ssize_t r, i
    cdef int32_t total
    with nogil:
        for r in range(a.shape[0]):
            total = 0
            for i in range(a.shape[1]):
                total += a[r, i] ^ b[r, i]
            out[r] = total


def exceeds(const float[::1] x, float limit):
    """Whether any value of x (n) is NaN, or larger in magnitude than `limit`."""
    cdef vi most = bits_of(fsplat(limit)), found = isplat(0)
    cdef const float* values = &x[0]
    cdef Py_ssize_t i, n = x.shape[0]
    with nogil:
        for i in range(0, n, 8):
            found = found | iless(most, bits_of(load_some(values + i, n - i)) & isplat(0x7FFFFFFF))
    return lane_bits(found) != 0
