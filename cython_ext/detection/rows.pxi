# Rows of R = H^H H, for a scheme's whole block, without the dense matrix.
#
# For every scheme R is block-Toeplitz, with `steps` blocks of m x m along each side.
# So a complex table of the shape (m, 2 steps - 1, m) holds all of it.
# The row of symbol b m + u is table[u, steps - 1 - b : 2 steps - 1 - b, :], which is contiguous.
#
# `FlipSearch` takes the table as two planes: its real parts, and then its imaginary parts.
# All its moves have the size e, so the planes are scaled by 2 e^2.
# An entry is then, up to its sign, what one move adds to the cost difference of another.

cdef inline vf diff_update(vf entry, vf e) noexcept nogil:
    return (e + e) * (e * entry)


cdef class Rows:
    """The table of one frame at a time, for blocks of m * steps symbols. A subclass fills it."""

    cdef readonly Py_ssize_t m, steps
    cdef Py_ssize_t size, loaded  # the table's floats, and the frame that it holds
    cdef Py_ssize_t plane  # the floats of a plane, with room for vectors to overrun
    cdef float* table
    cdef float* diagonal  # [m]
    cdef Scratch scratch

    cdef int allocate(self, Py_ssize_t m, Py_ssize_t steps) except -1:
        self.m, self.steps, self.loaded = m, steps, -1
        self.size = 2 * m * m * (2 * steps - 1)
        self.plane, self.scratch = 8 * vectors_for(self.size // 2) + 8, Scratch()
        self.diagonal = <float*>self.scratch.take(4 * m)
        self.table = <float*>self.scratch.take(4 * (self.size + 16))  # vectors overrun the end
        memset(self.table + self.size, 0, 4 * 16)
        return 0

    cdef void fill(self, Py_ssize_t frame) noexcept nogil:
        pass

    cdef void fill_planes(self, Py_ssize_t frame, float e, float* planes) noexcept nogil:
        """Write a frame's two planes and set `diagonal`. It may leave `table` as it was."""
        cdef const float* table = self.table
        cdef Py_ssize_t i, plane = self.plane
        cdef vf parts[2]
        self.load(frame)
        for i in range(0, plane - 8, 8):
            split_axes(table + 2 * i, 16, parts)
            fstore(planes + i, diff_update(parts[0], fsplat(e)))
            fstore(planes + plane + i, diff_update(parts[1], fsplat(e)))

    @cython.final
    cdef inline void load(self, Py_ssize_t frame) noexcept nogil:
        cdef Py_ssize_t u
        if frame != self.loaded:
            self.fill(frame)
            for u in range(self.m):
                self.diagonal[u] = self.table[self.offset(u) + 2 * u]
            self.loaded = frame

    @cython.final
    cdef inline Py_ssize_t offset(self, Py_ssize_t symbol) noexcept nogil:
        """Where a symbol's row starts in the table, in floats."""
        return 2 * self.m * ((symbol % self.m) * (2 * self.steps - 1)
                             + self.steps - 1 - symbol // self.m)

    def expand(self, float[:, :, ::1] out):
        """Write the dense R of each frame, for the tree searches.

        out: (frames, symbols, 2 symbols).
        """
        cdef Py_ssize_t frame, symbol
        with nogil:
            for frame in range(out.shape[0]):
                self.load(frame)
                for symbol in range(out.shape[1]):
                    memcpy(&out[frame, symbol, 0], self.table + self.offset(symbol),
                           4 * out.shape[2])


@cython.final
cdef class CirculantRows(Rows):
    """A block-circulant R: R[(b, u), (c, p)] = lags[frame, (b - c) mod steps, u, p].

    lags: (frames, steps, m, 2 m). With one step, it is a dense R.
    """

    cdef const float[:, :, :, ::1] lags

    def __init__(self, const float[:, :, :, ::1] lags):
        self.lags = lags
        self.allocate(lags.shape[2], lags.shape[1])

    cdef void fill(self, Py_ssize_t frame) noexcept nogil:
        cdef Py_ssize_t u, j, lag, steps = self.steps, width = 2 * self.m
        for u in range(self.m):
            for j in range(2 * steps - 1):
                lag = steps - 1 - j if j < steps else 2 * steps - 1 - j
                memcpy(self.table + (u * (2 * steps - 1) + j) * width, &self.lags[frame, lag, u, 0],
                       4 * width)


cdef inline void scale_complex(const float* source, float re, float im, Py_ssize_t floats,
                               bint conjugate, float* target) noexcept nogil:
    """target = (re + j im) source, or its conjugate. It reads and writes whole vectors."""
    cdef vf direct = fpairs(re, -re if conjugate else re)
    cdef vf crossed = fpairs(-im, -im if conjugate else im)
    cdef vf x
    cdef Py_ssize_t i
    for i in range(0, floats, 8):
        x = fload(source + i)
        fstore(target + i, x * direct + swap_pairs(x) * crossed)


cdef inline void rotate_vector(const float* source, Py_ssize_t apart, vf c, vf s, vf e,
                               float* target, Py_ssize_t plane) noexcept nogil:
    cdef vf re = fload(source), im = fload(source + apart)
    fstore(target, diff_update(re * c + im * s, e))
    fstore(target + plane, diff_update(im * c - re * s, e))


cdef void rotate_runs(const float* source, Py_ssize_t stride, Py_ssize_t runs, Py_ssize_t n,
                      const float* phase, float e, float* target, Py_ssize_t plane) noexcept nogil:
    """Multiply runs of n entries by the conjugate of a phase each, and write them to the planes.

    A run's imaginary parts lie half a stride after its real ones.
    It writes whole vectors.
    """
    cdef const float* end = phase + 2 * runs
    cdef Py_ssize_t i
    cdef vf c, s
    while phase != end:
        c, s = fsplat(phase[0]), fsplat(phase[1])
        rotate_vector(source, stride >> 1, c, s, fsplat(e), target, plane)
        if n > 8:
            rotate_vector(source + 8, stride >> 1, c, s, fsplat(e), target + 8, plane)
            for i in range(16, n, 8):
                rotate_vector(source + i, stride >> 1, c, s, fsplat(e), target + i, plane)
        source, phase, target = source + stride, phase + 2, target + n


@cython.final
cdef class CdaRows(Rows):
    """The R of the n x n CDA code, from its first column C[d, q] = R[(v=d, u=q), (0, 0)].

    R[(w, p), (v, u)] = phases[u, w - v] C[w - v, p - u], where C[d, q - n] = delta C[d, q].
    A negative d reads C[d + n], and `phases` holds the factor for that too.

    columns: (frames, n, 2 n), C.
    phases: (n, 2 (2 n - 1)), indexed by u and d + n - 1.
    """

    cdef const float[:, :, ::1] columns
    cdef const float[:, ::1] phases
    cdef float complex delta
    cdef Py_ssize_t stride
    cdef float* wide  # C[d, q] for q from -n to n - 1, in rows of `stride` floats
    cdef float* split  # the same, with each row's real parts before its imaginary ones

    def __init__(self, const float[:, :, ::1] columns, const float[:, ::1] phases,
                 float complex delta):
        cdef Py_ssize_t n = columns.shape[1]
        self.columns, self.phases, self.delta = columns, phases, delta
        self.allocate(n, n)
        self.stride = 16 * vectors_for(2 * n) + 16
        self.wide = <float*>self.scratch.take(8 * n * self.stride)
        self.split = self.wide + n * self.stride
        memset(self.wide, 0, 8 * n * self.stride)

    cdef void widen(self, Py_ssize_t frame) noexcept nogil:
        """Fill `wide` from a frame's C."""
        cdef Py_ssize_t n = self.m, stride = self.stride, d
        cdef float* wide = self.wide
        for d in range(n):
            memcpy(wide + d * stride + 2 * n, &self.columns[frame, d, 0], 8 * n)
            scale_complex(wide + d * stride + 2 * n, self.delta.real, self.delta.imag, 2 * n,
                          False, wide + d * stride)
            memcpy(wide + d * stride + 2 * n, &self.columns[frame, d, 0], 8 * n)  # undo the overrun

    cdef void fill(self, Py_ssize_t frame) noexcept nogil:
        cdef Py_ssize_t n = self.m, stride = self.stride, u, j, d
        cdef const float* wide = self.wide
        cdef const float* phase = &self.phases[0, 0]
        cdef float* table = self.table
        self.widen(frame)
        for u in range(n):
            for j in range(2 * n - 1):
                d = j + 1 if j < n - 1 else j - n + 1
                scale_complex(wide + d * stride + 2 * (n - u), phase[0], phase[1], 2 * n, True,
                              table)
                phase += 2
                table += 2 * n

    cdef void fill_planes(self, Py_ssize_t frame, float e, float* planes) noexcept nogil:
        cdef Py_ssize_t n = self.m, stride = self.stride, plane = self.plane, u, j, i
        cdef const float* phase = &self.phases[0, 0]
        cdef const float* source
        cdef float* split = self.split
        cdef vf parts[2]
        self.widen(frame)
        for j in range(n):
            source = self.wide + j * stride
            for i in range(0, 2 * n, 8):
                split_axes(source + 2 * i, 16, parts)
                fstore(split + j * stride + i, parts[0])
                fstore(split + j * stride + stride // 2 + i, -parts[1])
        for u in range(n):
            self.diagonal[u] = (split[n] * phase[2 * n - 2]
                                + split[stride // 2 + n] * phase[2 * n - 1])
            source = split + n - u
            rotate_runs(source + stride, stride, n - 1, n, phase, e, planes, plane)
            phase, planes = phase + 2 * (n - 1), planes + (n - 1) * n
            rotate_runs(source, stride, n, n, phase, e, planes, plane)
            phase, planes = phase + 2 * n, planes + n * n
