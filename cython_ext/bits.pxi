# Moving and counting bits and LLRs.

ctypedef fused item:
    uint8_t
    float


def permute(const item[:, ::1] source, const int32_t[::1] order, item[:, ::1] out):
    """out[r, i] = source[r, order[i]]."""
    cdef Py_ssize_t r, i, count = order.shape[0]
    cdef const int32_t* index = &order[0]
    cdef const item* row
    cdef item* target
    with nogil:
        for r in range(source.shape[0]):
            row, target = &source[r, 0], &out[r, 0]
            for i in range(count):
                target[i] = row[index[i]]


def count_differences(const uint8_t[:, ::1] a, const uint8_t[:, ::1] b, int64_t[::1] out):
    """Count, in each row, the bits that differ."""
    cdef Py_ssize_t r, i
    cdef int32_t total
    with nogil:
        for r in range(a.shape[0]):
            total = 0
            for i in range(a.shape[1]):
                total += a[r, i] ^ b[r, i]
            out[r] = total
