# Real symmetric matrices, one in each vector lane, for EP's real model.
#
# A matrix is stored as its packed lower triangle: (i, j) is at i (i + 1) / 2 + j.
# It is inverted by the sweep operator (Gauss-Jordan elimination).
# For a pivot p in the column c, that subtracts c c^T / p, and then replaces c by c / p.
# Four pivots share one pass over the matrix, which saves loads and stores.
# Each entry still gets the same operations in the same order as with one pivot at a time.

cdef struct Panel:  # the four sweeps of a 4 x 4 block on the diagonal
    vf pivot[4]  # [sweep]: 1 / p
    vf column[4][4]  # [sweep][row]: c
    vf share[4][4]  # [sweep][row]: c / p


cdef inline Py_ssize_t triangle(Py_ssize_t i) noexcept nogil:
    return (i * (i + 1)) >> 1


cdef inline void sweep_corner(vf** rows, const vf* floor, Panel* panel) noexcept nogil:
    cdef int t, i, j
    for t in range(4):
        panel.pivot[t] = fsplat(1) / fmax8(rows[t][t], floor[t])
        for i in range(4):
            panel.column[t][i] = rows[max(i, t)][min(i, t)]
            panel.share[t][i] = panel.column[t][i] * panel.pivot[t]
        for i in range(4):
            for j in range(i + 1):
                rows[i][j] -= panel.share[t][i] * panel.column[t][j]
        for i in range(4):
            rows[max(i, t)][min(i, t)] = -panel.pivot[t] if i == t else panel.share[t][i]


cdef inline void update_row(vf* row, const vf* used, const vf* share, Py_ssize_t start,
                            Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(start, stop):
        row[j] = (row[j] - share[0] * used[4 * j] - share[1] * used[4 * j + 1]
                  - share[2] * used[4 * j + 2] - share[3] * used[4 * j + 3])


cdef void sweep_symmetric(vf* a, Py_ssize_t n, const vf* floor, vf* used) noexcept nogil:
    """Turn a, whose size is a multiple of 4, into minus its inverse. `used` is room for 4 n.

    Pivot k is at least floor[k], as it is in exact arithmetic, so rounding cannot divide by zero.
    """
    cdef Panel panel
    cdef vf* corner[4]
    cdef vf own[4]  # a row's entries in the pivots' columns
    cdef vf share[4]
    cdef vf* row
    cdef Py_ssize_t i, k
    cdef int t, s
    for k in range(0, n, 4):
        for t in range(4):
            corner[t] = a + triangle(k + t) + k
        sweep_corner(corner, floor + k, &panel)
        for i in range(k):
            for t in range(4):
                own[t] = corner[t][i - k]
            for t in range(4):
                used[4 * i + t], share[t] = own[t], own[t] * panel.pivot[t]
                for s in range(4):
                    if s != t:
                        own[s] -= panel.share[t][s] * own[t]
                own[t] = share[t]
            for t in range(4):
                corner[t][i - k] = own[t]
            update_row(a + triangle(i), used, share, 0, i + 1)
        for i in range(k + 4, n):
            row = a + triangle(i)
            for t in range(4):
                own[t] = row[k + t]
            for t in range(4):
                used[4 * i + t], share[t] = own[t], own[t] * panel.pivot[t]
                for s in range(4):
                    own[s] = share[t] if s == t else own[s] - share[t] * panel.column[t][s]
            for t in range(4):
                row[k + t] = own[t]
            update_row(row, used, share, 0, k)
            update_row(row, used, share, k + 4, i + 1)


cdef void apply_symmetric(const vf* a, const vf* x, Py_ssize_t n, vf* out) noexcept nogil:
    """out = a x, with each sum in the order of its row."""
    cdef Py_ssize_t i, j
    cdef vf total, own, entry
    for i in range(n):
        total, own = fsplat(0), x[i]
        for j in range(i):
            entry = a[j]
            total += entry * x[j]
            out[j] += entry * own
        out[i] = total + a[i] * own
        a += i + 1


cdef void diagonal_of_product(const vf* a, const vf* b, Py_ssize_t n, vf* out) noexcept nogil:
    """out = diag(a b)."""
    cdef Py_ssize_t i, j
    cdef vf total, term
    for i in range(n):
        total = fsplat(0)
        for j in range(i):
            term = a[j] * b[j]
            total += term
            out[j] += term
        out[i] = total + a[i] * b[i]
        a, b = a + i + 1, b + i + 1
