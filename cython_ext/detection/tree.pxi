# What the tree searches share, in double precision: the detection order, and the tree's metric.
#
# R = H^H H, and z = H^H y.
# With the symbols in the order of the tree, R = L^H D L for a unit lower triangular L.
# With c = D^-1 L^-H z, the cost is the sum over i of D[i] |(L x)[i] - c[i]|^2, plus a constant.
# Symbol i has the real axes 2 i and 2 i + 1.
# A node of the tree fixes the level of one axis.

cdef struct Work:
    int64_t nodes
    int64_t operations
    int64_t budget_hits  # blocks whose search ran out of nodes


cdef class Tree:
    """The tree of one block after another. A subclass says how to search it."""

    cdef Scratch scratch
    cdef ListLlrs llrs
    cdef Heartbeat heartbeat
    cdef Pam pam
    cdef Py_ssize_t n
    cdef const uint8_t[:, ::1] limits  # (2 n, 2): the lowest and highest level of each real axis
    cdef int weakest  # how many of the weakest streams come first
    cdef int32_t* order  # [depth]: the symbol fixed there
    cdef double* weight  # [depth]: D
    cdef double complex* factor  # [depth][depth]: L
    cdef double complex* target  # [depth]: c
    cdef uint8_t* best  # [axis]: the levels of the answer

    cdef int allocate(self, Py_ssize_t n, int bits, const uint8_t[:, ::1] limits,
                      int weakest) except -1:
        self.n, self.pam, self.limits, self.weakest = n, make_pam(bits), limits, weakest
        self.scratch, self.llrs = Scratch(), ListLlrs(2 * n, bits)
        self.order = <int32_t*>self.scratch.take(4 * n)
        self.weight = <double*>self.scratch.take(8 * n)
        self.factor = <double complex*>self.scratch.take(16 * n * n)
        self.target = <double complex*>self.scratch.take(16 * n)
        self.best = <uint8_t*>self.scratch.take(2 * n)
        return 0

    cdef int search(self, double ridge, double margin, Work* work) except -1 nogil:
        """Set `best`. If `margin` > 0, give `llrs` the vectors that cost up to that much more."""
        return 0

    def run(self, const double complex[:, :, ::1] r, const double complex[:, :, ::1] inverse,
            const double[::1] ridge, const int32_t[::1] frames,
            const double complex[:, ::1] matched, const float[::1] noise_var, double clip,
            float[:, ::1] x, float[:, ::1] llr, beat):
        """Search each block of n symbols. Return the counts of `Work`, as a dict.

        r: (frames, n, n), complex, R + ridge I.
        inverse: (frames, n, n), complex, the inverse of `r`.
        ridge: (frames), the diagonal loading.
        frames: (blocks), the frame of each block.
        matched: (blocks, n), complex, z = H^H y.
        noise_var: (blocks).
        x: (blocks, 2 n), gets the best vectors.
        llr: (blocks, 2 n * bits) or None, gets max-log LLRs, clipped to +-clip.
        """
        cdef Py_ssize_t b, axis, n = self.n
        cdef bint soft = llr is not None
        cdef Work work = Work(0, 0, 0)
        self.heartbeat = Heartbeat(beat)
        with nogil:
            for b in range(x.shape[0]):
                self.heartbeat.progress = <double>b / x.shape[0]
                if b == 0 or frames[b] != frames[b - 1]:
                    self.order_streams(&inverse[frames[b], 0, 0], self.weakest)
                    self.factorise(&r[frames[b], 0, 0])
                    self.heartbeat.add_work(4 * n * n * n)
                self.set_target(&matched[b, 0])
                if soft:
                    self.llrs.clear()
                self.search(ridge[frames[b]], clip * noise_var[b] if soft else 0, &work)
                for axis in range(2 * n):
                    x[b, 2 * self.order[axis >> 1] + (axis & 1)] = self.pam.amplitude[
                        self.best[axis]]
                if soft:
                    self.llrs.write(self.order, noise_var[b], clip, &llr[b, 0])
        return work

    cdef void order_streams(self, const double complex* inverse, int weakest) noexcept nogil:
        """Set `order`: the `weakest` weakest streams first, then always the strongest one left.

        P = R^-1 has the streams' noise enhancements on its diagonal.
        Removing a stream leaves the Schur complement of its entry in P.
        """
        cdef Py_ssize_t n = self.n, depth, i, j, k
        cdef double complex* p = self.factor
        cdef double complex ratio
        cdef int32_t* order = self.order
        cdef double sign
        memcpy(p, inverse, 16 * n * n)
        for i in range(n):
            order[i] = i
        for depth in range(n):
            sign = -1 if depth < weakest else 1
            for i in range(depth + 1, n):
                if sign * p[order[i] * (n + 1)].real < sign * p[order[depth] * (n + 1)].real:
                    order[i], order[depth] = order[depth], order[i]
            k = order[depth]
            for i in range(depth + 1, n):
                ratio = p[order[i] * n + k] * (1 / max(p[k * (n + 1)].real, 1e-300))
                for j in range(depth + 1, n):
                    p[order[i] * n + order[j]] -= ratio * p[k * n + order[j]]

    cdef void factorise(self, const double complex* r) noexcept nogil:
        """Set L and D from R. The inverse of a nearly singular R is good only for ordering."""
        cdef Py_ssize_t n = self.n, i, j, k
        cdef double complex* factor = self.factor
        cdef double complex scaled
        for i in range(n):
            for j in range(i + 1):
                factor[i * n + j] = r[self.order[i] * n + self.order[j]]
        for k in range(n - 1, -1, -1):
            self.weight[k] = max(factor[k * (n + 1)].real, 1e-300)
            for i in range(k):
                scaled = factor[k * n + i].conjugate()
                factor[k * n + i] *= 1 / self.weight[k]
                for j in range(i + 1):
                    factor[i * n + j] -= scaled * factor[k * n + j]

    cdef void set_target(self, const double complex* matched) noexcept nogil:
        """Set c = D^-1 L^-H z, by back substitution."""
        cdef Py_ssize_t n = self.n, i, k
        for i in range(n):
            self.target[i] = matched[self.order[i]]
        for k in range(n - 1, -1, -1):
            for i in range(k):
                self.target[i] -= self.factor[k * n + i].conjugate() * self.target[k]
            self.target[k] *= 1 / self.weight[k]

    cdef inline const uint8_t* limits_at(self, Py_ssize_t axis) noexcept nogil:
        """The lowest and the highest level of an axis, counted in the order of the tree."""
        return &self.limits[2 * self.order[axis >> 1] + (axis & 1), 0]

    cdef inline void estimate(self, Py_ssize_t depth, const double* x,
                              double* centre) noexcept nogil:
        """The decision-feedback estimate of a symbol, given the amplitudes x of earlier axes."""
        cdef const double* row = <const double*>(self.factor + depth * self.n)
        cdef double re = self.target[depth].real, im = self.target[depth].imag
        cdef Py_ssize_t i
        for i in range(0, 2 * depth, 2):
            re -= row[i] * x[i] - row[i + 1] * x[i + 1]
            im -= row[i] * x[i + 1] + row[i + 1] * x[i]
        centre[0], centre[1] = re, im
