# Batches of small complex matrices: products, and the solves of MMSE filters.
#
# At 12 x 12, a BLAS call costs more than its arithmetic.
# A function named *_lanes takes 8 matrices at once, one in each vector lane: see simd/lanes.pxi.

cdef void adjoint_lanes(const vf* a, Py_ssize_t rows, Py_ssize_t columns, vf* out) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(rows):
        for j in range(columns):
            out[2 * (j * rows + i)] = a[2 * (i * columns + j)]
            out[2 * (j * rows + i) + 1] = -a[2 * (i * columns + j) + 1]


cdef inline void multiply_tile(const vf* a, const vf* b, Py_ssize_t inner, Py_ssize_t columns,
                               int height, int width, vf* out) noexcept nogil:
    """A height x width corner of a product, each 1 or 2, summed in registers."""
    cdef vf total[8]
    cdef vf ar, ai, br, bi
    cdef Py_ssize_t k
    cdef int i, j
    for i in range(8):
        total[i] = fsplat(0)
    for k in range(inner):
        for i in range(height):
            ar, ai = a[2 * (i * inner + k)], a[2 * (i * inner + k) + 1]
            for j in range(width):
                br, bi = b[2 * (k * columns + j)], b[2 * (k * columns + j) + 1]
                total[4 * i + 2 * j] += ar * br - ai * bi
                total[4 * i + 2 * j + 1] += ar * bi + ai * br
    for i in range(height):
        for j in range(2 * width):
            out[2 * i * columns + j] = total[4 * i + j]


cdef void multiply_lanes(const vf* a, const vf* b, Py_ssize_t rows, Py_ssize_t inner,
                         Py_ssize_t columns, bint hermitian, vf* out) noexcept nogil:
    """out = a b. If the product is Hermitian, its upper triangle is mirrored from the lower."""
    cdef Py_ssize_t i, j
    cdef const vf* left
    cdef vf* corner
    for i in range(0, rows, 2):
        left = a + 2 * i * inner
        for j in range(0, i + 1 if hermitian else columns, 2):
            corner = out + 2 * (i * columns + j)
            if i + 1 < rows and j + 1 < columns:
                multiply_tile(left, b + 2 * j, inner, columns, 2, 2, corner)
            elif i + 1 < rows:
                multiply_tile(left, b + 2 * j, inner, columns, 2, 1, corner)
            elif j + 1 < columns:
                multiply_tile(left, b + 2 * j, inner, columns, 1, 2, corner)
            else:
                multiply_tile(left, b + 2 * j, inner, columns, 1, 1, corner)
    if hermitian:
        for i in range(rows):
            for j in range(i):
                out[2 * (j * rows + i)] = out[2 * (i * rows + j)]
                out[2 * (j * rows + i) + 1] = -out[2 * (i * rows + j) + 1]


cdef void invert_lanes(vf* a, Py_ssize_t n, const vf* floor, vf* column) noexcept nogil:
    """Invert a Hermitian matrix in place, by the sweep operator (Gauss-Jordan) on its lower half.

    Pivot k is at least floor[k], as it is in exact arithmetic, so rounding cannot divide by zero.
    `column` is room for 2 n vectors.
    """
    cdef Py_ssize_t i, j, k
    cdef vf pivot, re, im
    cdef vf* row
    for k in range(n):
        pivot = fsplat(1) / fmax8(a[2 * (k * n + k)], floor[k])
        for i in range(n):
            row = a + 2 * (i * n + k if i >= k else k * n + i)
            column[2 * i], column[2 * i + 1] = row[0], row[1] if i >= k else -row[1]
        for i in range(n):
            row, re, im = a + 2 * i * n, column[2 * i] * pivot, column[2 * i + 1] * pivot
            for j in range(i + 1):
                row[2 * j] -= re * column[2 * j] + im * column[2 * j + 1]
                row[2 * j + 1] -= im * column[2 * j] - re * column[2 * j + 1]
        for i in range(n):
            row = a + 2 * (i * n + k if i >= k else k * n + i)
            row[0] = -pivot if i == k else column[2 * i] * pivot
            row[1] = column[2 * i + 1] * (pivot if i >= k else -pivot)
    for i in range(n):  # sweeping leaves minus the inverse
        for j in range(i + 1):
            row = a + 2 * (i * n + j)
            row[0] = a[2 * (j * n + i)] = -row[0]
            im = row[1] if j < i else fsplat(0)
            a[2 * (j * n + i) + 1] = im
            row[1] = -im


def multiply(const float[:, :, ::1] a, const int32_t[::1] pick, bint adjoint,
             const float[:, :, ::1] b, float[:, :, ::1] out):
    """out[i] = A b[i], where A is a[pick[i]], or its conjugate transpose if `adjoint`.

    a: (matrices, rows, 2 inner), or (matrices, inner, 2 rows) if `adjoint`.
    pick: (count), or None for a[i].
    b: (count, inner, 2 columns). None, with `adjoint`, gives the Gram matrix a^H a.
    out: (count, rows, 2 columns).
    """
    cdef Py_ssize_t count = out.shape[0], rows = out.shape[1], columns = out.shape[2] // 2, first
    cdef Py_ssize_t inner = a.shape[1] if adjoint else a.shape[2] // 2
    cdef bint gram = b is None
    cdef const int32_t* index = &pick[0] if pick is not None else NULL
    cdef Scratch scratch = Scratch()
    cdef Product plan
    if suits_rows(rows, 2 * columns) and not gram:  # lanes need only half of a Gram matrix
        plan = plan_product(scratch, rows, inner, 2 * columns, adjoint)
        with nogil:
            for first in range(count):
                if first + 1 < count:
                    plan.upcoming[0] = &a[index[first + 1] if index else first + 1, 0, 0]
                    plan.upcoming[1], plan.upcoming[2] = &b[first + 1, 0, 0], &out[first + 1, 0, 0]
                multiply_rows(&plan, &a[index[first] if index else first, 0, 0], &b[first, 0, 0],
                              &out[first, 0, 0])
        return
    cdef vf* left = scratch.vectors(2 * rows * inner)
    cdef vf* right = scratch.vectors(2 * inner * max(rows, columns))
    cdef vf* product = scratch.vectors(2 * rows * columns)
    with nogil:
        for first in range(0, count, 8):
            if rows == inner == columns == 1 and not adjoint:  # one antenna: skip the loops
                gather_lanes(left, &a[0, 0, 0], 2, index, first, count)
                gather_lanes(right, &b[0, 0, 0], 2, NULL, first, count)
                multiply_tile(left, right, 1, 1, 1, 1, product)
                scatter_lanes(product, &out[0, 0, 0], 2, first, count)
                continue
            gather_lanes(right if adjoint else left, &a[0, 0, 0], 2 * rows * inner, index, first,
                         count)
            if adjoint:
                adjoint_lanes(right, inner, rows, left)
            if not gram:
                gather_lanes(right, &b[0, 0, 0], 2 * inner * columns, NULL, first, count)
            multiply_lanes(left, right, rows, inner, columns, gram, product)
            scatter_lanes(product, &out[0, 0, 0], 2 * rows * columns, first, count)


cdef void invert_shifted(const vf* g, Py_ssize_t n, Py_ssize_t shifts, vf* inverse, vf* diagonal,
                         vf* bias) noexcept nogil:
    """Invert A = G + diag(shift).

    `diagonal` holds the `shifts` (1 or n) values of the shift on entry, and diag(A^-1) on return.
    `bias` gets diag(A^-1 G), and must have room for 2 n vectors.
    """
    cdef Py_ssize_t i, j
    cdef vf total
    memcpy(inverse, g, 2 * n * n * sizeof(vf))
    for i in range(n):
        diagonal[i] = diagonal[min(i, shifts - 1)]
        inverse[2 * (i * n + i)] += diagonal[i]
    invert_lanes(inverse, n, diagonal, bias)
    for i in range(n):
        total = fsplat(0)
        for j in range(2 * i * n, 2 * (i + 1) * n):
            total += inverse[j] * g[j]
        diagonal[i], bias[i] = inverse[2 * (i * n + i)], total


cdef solve_by_rows(const float[:, :, ::1] gram, const int32_t* index, const float[:, ::1] shift,
                   const float[:, :, ::1] z, const float[:, :, ::1] x, float[:, :, ::1] out,
                   float[:, ::1] spread, float[:, ::1] bias):
    """`solve_shifted`, with one inverse for each run of systems that have the same matrix."""
    cdef Py_ssize_t count = out.shape[0], n = gram.shape[1], size = 2 * n * n, width = z.shape[2]
    cdef Py_ssize_t shifts = shift.shape[1], stop = 0, runs, run, i, j
    cdef Scratch scratch = Scratch()
    cdef Product plan = plan_product(scratch, n, n, width, False)
    cdef vf* g = scratch.vectors(size)
    cdef vf* a = scratch.vectors(size)
    cdef vf* diagonal = scratch.vectors(3 * n)
    cdef float* inverses = <float*>g
    cdef float* diagonals = <float*>scratch.vectors(2 * n)
    cdef float* rest = <float*>scratch.take(4 * n * width)
    cdef const float* right
    cdef bint cancel = x is not None
    cdef int32_t starts[9]
    cdef int32_t picks[8]
    with nogil:
        while stop < count:
            runs = 0
            while runs < 8 and stop < count:
                starts[runs], picks[runs] = stop, index[stop] if index else stop
                stop += 1
                while index and stop < count and index[stop] == picks[runs] and not memcmp(
                        &shift[stop, 0], &shift[starts[runs], 0], 4 * shifts):
                    stop += 1
                runs += 1
            starts[runs] = stop
            gather_rows(g, &gram[0, 0, 0], size, picks, 0, runs)
            gather_rows(diagonal, &shift[0, 0], shifts, starts, 0, runs)
            invert_shifted(g, n, shifts, a, diagonal, diagonal + n)
            scatter_rows(a, inverses, size, 0, runs)
            scatter_rows(diagonal, diagonals, 2 * n, 0, runs)
            for run in range(runs):
                for i in range(starts[run], starts[run + 1]):
                    memcpy(&spread[i, 0], diagonals + 2 * n * run, 4 * n)
                    memcpy(&bias[i, 0], diagonals + 2 * n * run + n, 4 * n)
                    right = &z[i, 0, 0]
                    if i + 1 < count:
                        plan.upcoming[0], plan.upcoming[1] = &z[i + 1, 0, 0], &out[i + 1, 0, 0]
                        plan.upcoming[2] = &gram[min(picks[run] + 8, gram.shape[0] - 1), 0, 0]
                    if cancel:
                        multiply_rows(&plan, &gram[picks[run], 0, 0], &x[i, 0, 0], rest)
                        for j in range(n * width):
                            rest[j] = right[j] - rest[j]
                        right = rest
                    multiply_rows(&plan, inverses + size * run, right, &out[i, 0, 0])


def solve_shifted(const float[:, :, ::1] gram, const int32_t[::1] pick, const float[:, ::1] shift,
                  const float[:, :, ::1] z, const float[:, :, ::1] x, float[:, :, ::1] out,
                  float[:, ::1] spread, float[:, ::1] bias):
    """The MMSE solve out[i] = A^-1 (z[i] - G x[i]), for G = gram[pick[i]], A = G + diag(shift[i]).

    gram: (matrices, n, 2 n).
    pick: (count), or None for gram[i].
    shift: (count, 1) or (count, n), the diagonal loading.
    z, out: (count, n, 2 columns).
    x: the same shape, the soft symbols to cancel; or None.
    spread: (count, n), gets diag(A^-1).
    bias: (count, n), gets diag(A^-1 G).
    """
    cdef Py_ssize_t count = out.shape[0], n = gram.shape[1], first, i
    cdef Py_ssize_t size = 2 * n * n, width = z.shape[2], shifts = shift.shape[1]
    cdef bint cancel = x is not None
    cdef const int32_t* index = &pick[0] if pick is not None else NULL
    if suits_rows(n, width) and (width % 8 == 0 or 2 * gram.shape[0] <= count):
        return solve_by_rows(gram, index, shift, z, x, out, spread, bias)
    cdef Scratch scratch = Scratch()
    cdef vf* g = scratch.vectors(size)
    cdef vf* a = scratch.vectors(size)
    cdef vf* rhs = scratch.vectors(n * width)
    cdef vf* work = scratch.vectors(n * width)
    cdef vf* column = scratch.vectors(2 * n)
    cdef vf* diagonal = scratch.vectors(n)
    with nogil:
        for first in range(0, count, 8):
            gather_lanes(g, &gram[0, 0, 0], size, index, first, count)
            gather_lanes(diagonal, &shift[0, 0], shifts, NULL, first, count)
            invert_shifted(g, n, shifts, a, diagonal, column)
            scatter_lanes(diagonal, &spread[0, 0], n, first, count)
            scatter_lanes(column, &bias[0, 0], n, first, count)

            if cancel:
                gather_lanes(rhs, &x[0, 0, 0], n * width, NULL, first, count)
                multiply_lanes(g, rhs, n, n, width // 2, False, work)
            gather_lanes(rhs, &z[0, 0, 0], n * width, NULL, first, count)
            if cancel:
                for i in range(n * width):
                    rhs[i] -= work[i]
            multiply_lanes(a, rhs, n, n, width // 2, False, work)
            scatter_lanes(work, &out[0, 0, 0], n * width, first, count)


cdef inline void unbias(vf* centre, vf bias, vf spread, vf noise_var, vf* precision) noexcept nogil:
    """Make an MMSE output `centre` unbiased, and set its precision (its SINR).

    `bias` is diag(A^-1 G) and `spread` is diag(A^-1), as in `solve_shifted`.
    """
    bias = fmax8(bias, fsplat(1e-20))
    centre[0] = centre[0] * (fsplat(1) / bias)
    precision[0] = bias / fmax8(noise_var * spread, fsplat(1e-20))


def combine(const float[:, ::1] h, const int32_t[::1] pick, const float[:, ::1] y,
            const float[::1] shift, const float[::1] noise_var, float[:, ::1] centre,
            float[:, ::1] precision):
    """Maximum-ratio combining of one stream: (h^H h + shift)^-1 h^H y, made unbiased.

    h: (frames, 2 nr).
    pick: (blocks), the frame of each block.
    y: (blocks, 2 nr).
    shift, noise_var: (blocks).
    centre, precision: (blocks, 2), get the estimate and its precision on the two axes.
    """
    cdef Py_ssize_t count = y.shape[0], size = y.shape[1], first, i
    cdef Scratch scratch = Scratch()
    cdef vf* gains = scratch.vectors(size)
    cdef vf* samples = scratch.vectors(size)
    cdef vf out[2]
    cdef vf out_precision[2]
    cdef vf power, re, im, added, noise, inverse
    with nogil:
        for first in range(0, count, 8):
            gather_lanes(gains, &h[0, 0], size, &pick[0], first, count)
            gather_lanes(samples, &y[0, 0], size, NULL, first, count)
            gather_lanes(&added, &shift[0], 1, NULL, first, count)
            gather_lanes(&noise, &noise_var[0], 1, NULL, first, count)
            power = re = im = fsplat(0)
            for i in range(0, size, 2):
                power += gains[i] * gains[i] + gains[i + 1] * gains[i + 1]
                re += gains[i] * samples[i] + gains[i + 1] * samples[i + 1]
                im += gains[i] * samples[i + 1] - gains[i + 1] * samples[i]
            inverse = fsplat(1) / fmax8(power + added, added)
            out[0], out[1] = inverse * re, inverse * im
            for i in range(2):
                unbias(&out[i], inverse * power, inverse, noise, &out_precision[i])
            scatter_lanes(out, &centre[0, 0], 2, first, count)
            scatter_lanes(out_precision, &precision[0, 0], 2, first, count)


def energies(const float[:, ::1] x, float[::1] out):
    """The sum of squares of each row.

    x: (rows, n).
    out: (rows).
    """
    cdef Py_ssize_t r, i, n = x.shape[1]
    cdef vf total, v
    cdef vf pair[2]
    with nogil:
        if n == 2:
            for r in range(0, x.shape[0], 8):
                gather_lanes(pair, &x[0, 0], 2, NULL, r, x.shape[0])
                store_some(&out[r], pair[0] * pair[0] + pair[1] * pair[1], x.shape[0] - r)
        for r in range(x.shape[0] if n != 2 else 0):
            total = fsplat(0)
            for i in range(0, n, 8):
                v = load_some(&x[r, i], n - i)
                total += v * v
            out[r] = lane_sum(total)
