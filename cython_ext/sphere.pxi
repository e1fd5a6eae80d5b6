# Tree searches in double precision: the exact sphere decoder and the fixed-complexity one.
#
# With P = R^-1 and the unconstrained solution s, the cost is (x - s)^H P^-1 (x - s). Fixing symbol
# k adds |x[k] - s[k]|^2 / P[k, k] and moves the other estimates by P[:, k] / P[k, k] times the
# difference; what is left has the Schur complement as its P. P[k, k] is the stream's noise gain.

@cython.final
cdef class Tree:
    cdef Scratch scratch
    cdef Pam pam
    cdef Py_ssize_t n
    cdef int32_t* order  # [depth]: the symbol fixed there
    cdef double* weight  # [depth]
    cdef double complex* p  # [symbol][symbol]
    cdef double complex* pull  # [symbol][depth]
    cdef double complex* centre  # [depth]: the estimate, given the symbols above
    cdef double* error  # [axis]: the chosen amplitude minus the estimate
    cdef double* cost  # [axis]: of the axes above
    cdef int32_t* level  # [axis]
    cdef int32_t* below  # [axis]: the next untried levels, on each side
    cdef int32_t* above

    def __init__(self, Py_ssize_t n, int bits):
        self.n, self.pam, self.scratch = n, make_pam(bits), Scratch()
        self.order = <int32_t*>self.scratch.take(4 * n)
        self.weight = <double*>self.scratch.take(8 * n)
        self.p = <double complex*>self.scratch.take(16 * n * n)
        self.pull = <double complex*>self.scratch.take(16 * n * n)
        self.centre = <double complex*>self.scratch.take(16 * n)
        self.error = <double*>self.scratch.take(16 * n)
        self.cost = <double*>self.scratch.take(16 * n)
        self.level = <int32_t*>self.scratch.take(8 * n)
        self.below = <int32_t*>self.scratch.take(8 * n)
        self.above = <int32_t*>self.scratch.take(8 * n)

    def run(self, const double complex[:, :, ::1] inverse, const int32_t[::1] frames,
            const double complex[:, ::1] solution, int expanded, int64_t budget,
            float[:, ::1] x, int64_t[:, ::1] work):
        """Search each block. work[b] is (nodes, operations, 1 if the budget ran out).

        With `expanded` >= 0 this is the fixed-complexity decoder, which tries every value of that
        many symbols and only the nearest of the rest. With -1 it is exact, within `budget` nodes.
        """
        cdef Py_ssize_t b
        with nogil:
            for b in range(x.shape[0]):
                if b == 0 or frames[b] != frames[b - 1]:
                    self.arrange(&inverse[frames[b], 0, 0], max(expanded, 0))
                self.descend(&solution[b, 0], expanded, budget, &x[b, 0], &work[b, 0])

    cdef void arrange(self, const double complex* inverse, int weakest) noexcept nogil:
        """Order the symbols: `weakest` weakest streams, then always the strongest one left."""
        cdef Py_ssize_t n = self.n, depth, i, j, k
        cdef double complex* p = self.p
        cdef double complex pull
        cdef int32_t* order = self.order
        cdef double gain, sign
        memcpy(p, inverse, 16 * n * n)
        for i in range(n):
            order[i] = i
        for depth in range(n):
            sign = -1 if depth < weakest else 1
            for i in range(depth + 1, n):
                if sign * p[order[i] * (n + 1)].real < sign * p[order[depth] * (n + 1)].real:
                    order[i], order[depth] = order[depth], order[i]
            k = order[depth]
            gain = max(p[k * (n + 1)].real, 1e-30)
            self.weight[depth] = 1 / gain
            for i in range(depth + 1, n):
                pull = self.pull[order[i] * n + depth] = p[order[i] * n + k] * self.weight[depth]
                for j in range(depth + 1, n):
                    p[order[i] * n + order[j]] -= pull * p[k * n + order[j]]

    cdef inline void enter(self, Py_ssize_t axis, const double complex* solution) noexcept nogil:
        """Find an axis's estimate, and the levels on each side of it."""
        cdef Py_ssize_t depth = axis >> 1, i
        cdef const double* pull = <const double*>(self.pull + self.order[depth] * self.n)
        cdef const double* error = self.error
        cdef double* centre = <double*>self.centre
        cdef double re, im, position
        if axis & 1 == 0:
            re, im = solution[self.order[depth]].real, solution[self.order[depth]].imag
            for i in range(0, axis, 2):
                re += pull[i] * error[i] - pull[i + 1] * error[i + 1]
                im += pull[i] * error[i + 1] + pull[i + 1] * error[i]
            centre[axis], centre[axis + 1] = re, im
        position = centre[axis] * 0.5 / self.pam.unit + 0.5 * (self.pam.levels + 1)
        self.above[axis] = <int>min(position, self.pam.levels) if position > 0 else 0
        self.below[axis] = self.above[axis] - 1

    cdef inline bint advance(self, Py_ssize_t axis) noexcept nogil:
        """Take the nearest level not yet tried (Schnorr-Euchner order), if there is one."""
        cdef double centre = (<double*>self.centre)[axis]
        cdef int low = self.below[axis], high = self.above[axis]
        if high < self.pam.levels and (
                low < 0 or self.pam.amplitude[high] - centre < centre - self.pam.amplitude[low]):
            self.level[axis], self.above[axis] = high, high + 1
        elif low >= 0:
            self.level[axis], self.below[axis] = low, low - 1
        else:
            return False
        self.error[axis] = self.pam.amplitude[self.level[axis]] - centre
        return True

    cdef void descend(self, const double complex* solution, int expanded, int64_t budget, float* x,
                      int64_t* work) noexcept nogil:
        cdef Py_ssize_t axis = 0, last = 2 * self.n - 1, i
        cdef bint exact = expanded < 0, found = False
        cdef double radius = INFINITY, cost
        cdef int64_t nodes = 0, operations = 0
        self.cost[0] = 0
        self.enter(0, solution)
        while axis >= 0 and not (exact and found and nodes >= budget):
            if not self.advance(axis):
                axis -= 1
                continue
            nodes += 1
            operations += 6
            cost = self.cost[axis] + self.weight[axis >> 1] * self.error[axis] * self.error[axis]
            if exact and found and not cost < radius:
                axis -= 1
            elif axis < last:
                axis += 1
                self.cost[axis] = cost
                self.enter(axis, solution)
                operations += 0 if axis & 1 else 4 * axis
            else:
                if cost < radius or not found:
                    radius, found = cost, True
                    for i in range(last + 1):
                        x[2 * self.order[i >> 1] + (i & 1)] = self.pam.amplitude[self.level[i]]
                axis = last - 1 if exact else min(last, 2 * expanded - 1)
        work[0], work[1], work[2] = nodes, operations, axis >= 0
