# Tree searches in double precision: the exact sphere decoder and the fixed-complexity one.
#
# With the symbols in the order of the tree, R = L^H D L for a unit lower triangular L, and the cost
# is the sum of D[i] |x[i] - c[i] + (the sum over j < i of L[i, j] x[j])|^2, with c = D^-1 L^-H z.

@cython.final
cdef class Tree:
    cdef Scratch scratch
    cdef Pam pam
    cdef Py_ssize_t n
    cdef int32_t* order  # [depth]: the symbol fixed there
    cdef double* weight  # [depth]: D
    cdef double complex* factor  # [depth][depth]: L
    cdef double complex* target  # [depth]: c
    cdef double* centre  # [axis]: the estimate, given the symbols above
    cdef double* chosen  # [axis]
    cdef double* cost  # [axis]: of the axes above
    cdef int32_t* below  # [axis]: the next untried levels, on each side
    cdef int32_t* above

    def __init__(self, Py_ssize_t n, int bits):
        self.n, self.pam, self.scratch = n, make_pam(bits), Scratch()
        self.order = <int32_t*>self.scratch.take(4 * n)
        self.weight = <double*>self.scratch.take(8 * n)
        self.factor = <double complex*>self.scratch.take(16 * n * n)
        self.target = <double complex*>self.scratch.take(16 * n)
        self.centre = <double*>self.scratch.take(16 * n)
        self.chosen = <double*>self.scratch.take(16 * n)
        self.cost = <double*>self.scratch.take(16 * n)
        self.below = <int32_t*>self.scratch.take(8 * n)
        self.above = <int32_t*>self.scratch.take(8 * n)

    def run(self, const double complex[:, :, ::1] r, const double complex[:, :, ::1] inverse,
            const int32_t[::1] frames, const double complex[:, ::1] matched, int expanded,
            int64_t budget, float[:, ::1] x, int64_t[:, ::1] work):
        """Search each block. work[b] is (nodes, operations, 1 if the budget ran out).

        With `expanded` >= 0 this is the fixed-complexity decoder, which tries every value of that
        many symbols and only the nearest of the rest. With -1 it is exact, within `budget` nodes.
        """
        cdef Py_ssize_t b
        with nogil:
            for b in range(x.shape[0]):
                if b == 0 or frames[b] != frames[b - 1]:
                    self.arrange(&inverse[frames[b], 0, 0], max(expanded, 0))
                    self.factorise(&r[frames[b], 0, 0])
                self.aim(&matched[b, 0])
                self.descend(expanded, budget, &x[b, 0], &work[b, 0])

    cdef void arrange(self, const double complex* inverse, int weakest) noexcept nogil:
        """Order the symbols: `weakest` weakest streams, then always the strongest one left.

        P = R^-1 has the noise gains on its diagonal. Removing a stream leaves a Schur complement.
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
        """L and D, from R itself: a nearly singular R has an inverse fit only for ordering."""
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

    cdef void aim(self, const double complex* matched) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, k
        for i in range(n):
            self.target[i] = matched[self.order[i]]
        for k in range(n - 1, -1, -1):
            for i in range(k):
                self.target[i] -= self.factor[k * n + i].conjugate() * self.target[k]
            self.target[k] *= 1 / self.weight[k]

    cdef inline void enter(self, Py_ssize_t axis) noexcept nogil:
        """Find an axis's estimate, and the levels on each side of it."""
        cdef Py_ssize_t depth = axis >> 1, i
        cdef const double* row = <const double*>(self.factor + depth * self.n)
        cdef const double* x = self.chosen
        cdef double re, im, position
        if axis & 1 == 0:
            re, im = self.target[depth].real, self.target[depth].imag
            for i in range(0, axis, 2):
                re -= row[i] * x[i] - row[i + 1] * x[i + 1]
                im -= row[i] * x[i + 1] + row[i + 1] * x[i]
            self.centre[axis], self.centre[axis + 1] = re, im
        position = self.centre[axis] * 0.5 / self.pam.unit + 0.5 * (self.pam.levels + 1)
        self.above[axis] = <int>min(position, self.pam.levels) if position > 0 else 0
        self.below[axis] = self.above[axis] - 1

    cdef inline bint advance(self, Py_ssize_t axis) noexcept nogil:
        """Take the nearest level not yet tried (Schnorr-Euchner order), if there is one."""
        cdef double centre = self.centre[axis]
        cdef int low = self.below[axis], high = self.above[axis]
        if high < self.pam.levels and (
                low < 0 or self.pam.amplitude[high] - centre < centre - self.pam.amplitude[low]):
            self.chosen[axis], self.above[axis] = self.pam.amplitude[high], high + 1
        elif low >= 0:
            self.chosen[axis], self.below[axis] = self.pam.amplitude[low], low - 1
        else:
            return False
        return True

    cdef void descend(self, int expanded, int64_t budget, float* x, int64_t* work) noexcept nogil:
        cdef Py_ssize_t axis = 0, last = 2 * self.n - 1, i
        cdef bint exact = expanded < 0, found = False
        cdef double radius = INFINITY, cost, error
        cdef int64_t nodes = 0, operations = 0
        self.cost[0] = 0
        self.enter(0)
        while axis >= 0 and not (exact and found and nodes >= budget):
            if not self.advance(axis):
                axis -= 1
                continue
            nodes += 1
            operations += 6
            error = self.chosen[axis] - self.centre[axis]
            cost = self.cost[axis] + self.weight[axis >> 1] * error * error
            if exact and found and not cost < radius:
                axis -= 1
            elif axis < last:
                axis += 1
                self.cost[axis] = cost
                self.enter(axis)
                operations += 0 if axis & 1 else 4 * axis
            else:
                if cost < radius or not found:
                    radius, found = cost, True
                    for i in range(last + 1):
                        x[2 * self.order[i >> 1] + (i & 1)] = self.chosen[i]
                axis = last - 1 if exact else min(last, 2 * expanded - 1)
        work[0], work[1], work[2] = nodes, operations, axis >= 0
