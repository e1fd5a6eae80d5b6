# Depth-first tree searches: the exact sphere decoder, and the fixed-complexity one (FSD).
#
# Levels are tried nearest first (Schnorr-Euchner order).
# So once a level lies outside the radius, the rest of its axis does too.
# Soft output takes one more search, which finds the counter-hypotheses of all bits.
# It prunes a node if no vector under it can lower a bit's least cost and be within `margin`.
# The margin is the LLR clip as a cost, so pruning changes no clipped LLR.

@cython.final
cdef class Sphere(Tree):
    """A sphere decoder for n symbols with `bits` on each axis. `Tree.run` takes the arrays.

    limits: (2 n, 2), the lowest and the highest level that each real axis can have.
    expanded: FSD tries every value of this many symbols, and only the nearest of the rest.
        With -1 the search is exact.
    budget: the most nodes that the exact search visits in a block.
    """

    cdef bint exact
    cdef int64_t budget
    cdef Py_ssize_t top  # the last axis on which more than the nearest level is tried
    cdef double radius  # the cost of `best`
    cdef double* centre  # [axis]: the estimate, given the symbols above
    cdef double* chosen  # [axis]: the amplitude of its level
    cdef uint8_t* level  # [axis]
    cdef double* cost  # [axis]: the partial cost of the axes above
    cdef double* path_radius  # [axis + 1]: the largest `ListLlrs.radius_for` of the axes above
    cdef int32_t* below  # [axis]: the next untried level under the estimate
    cdef int32_t* above  # [axis]: and the next one over it
    cdef int32_t* lowest  # [axis]: its limits
    cdef int32_t* highest

    def __init__(self, Py_ssize_t n, int bits, const uint8_t[:, ::1] limits, int expanded,
                 int64_t budget):
        self.allocate(n, bits, limits, max(expanded, 0))
        self.exact = expanded < 0
        self.budget = budget if self.exact else INT64_MAX
        self.top = 2 * (n if self.exact else expanded) - 1
        self.centre = <double*>self.scratch.take(16 * n)
        self.chosen = <double*>self.scratch.take(16 * n)
        self.level = <uint8_t*>self.scratch.take(2 * n)
        self.cost = <double*>self.scratch.take(16 * n)
        self.path_radius = <double*>self.scratch.take(16 * n + 8)
        self.below = <int32_t*>self.scratch.take(8 * n)
        self.above = <int32_t*>self.scratch.take(8 * n)
        self.lowest = <int32_t*>self.scratch.take(8 * n)
        self.highest = <int32_t*>self.scratch.take(8 * n)

    cdef int search(self, double ridge, double margin, Work* work) except -1 nogil:
        cdef Work done = Work(0, 0, 0)
        self.find_best(&done)  # first, so that a spent budget loses only counter-hypotheses
        if margin > 0:
            self.llrs.add(self.best, self.radius)
            self.find_counter_hypotheses(margin, &done)
        if not self.exact:
            done = self.fixed_work()
        work.nodes += done.nodes
        work.operations += done.operations
        work.budget_hits += done.budget_hits
        return 0

    cdef Work fixed_work(self) noexcept nogil:
        """The work of FSD's whole tree. The search prunes it, which changes no result."""
        cdef Work work = Work(0, 0, 0)
        cdef int64_t paths = 1
        cdef Py_ssize_t axis
        for axis in range(2 * self.n):
            work.operations += 0 if axis & 1 else 4 * axis * paths
            if axis <= self.top:
                paths *= 1 + self.limits_at(axis)[1] - self.limits_at(axis)[0]
            work.nodes += paths
        work.operations += 6 * work.nodes
        return work

    cdef inline void enter(self, Py_ssize_t axis, double cost, Work* work) noexcept nogil:
        """Find an axis's estimate, and the levels on each side of it."""
        cdef const uint8_t* limits = self.limits_at(axis)
        cdef int lowest = limits[0], highest = limits[1]
        cdef double position
        if axis & 1 == 0:
            self.estimate(axis >> 1, self.chosen, self.centre + axis)
            work.operations += 4 * axis
        position = self.centre[axis] * 0.5 / self.pam.unit + 0.5 * (self.pam.levels + 1)
        self.above[axis] = <int>min(position, highest + 1) if position > lowest else lowest
        self.below[axis], self.cost[axis] = self.above[axis] - 1, cost
        self.lowest[axis], self.highest[axis] = lowest, highest

    cdef inline int advance(self, Py_ssize_t axis, double* cost, Work* work) except -1 nogil:
        """Take the nearest level not yet tried, and set its `cost`. Return whether there is one."""
        cdef double centre = self.centre[axis], error
        cdef int low = self.below[axis], high = self.above[axis]
        cdef bint has_low = low >= self.lowest[axis]
        if high <= self.highest[axis] and (
                not has_low
                or self.pam.amplitude[high] - centre < centre - self.pam.amplitude[low]):
            self.level[axis], self.above[axis] = high, high + 1
        elif has_low:
            self.level[axis], self.below[axis] = low, low - 1
        else:
            return False
        self.chosen[axis] = self.pam.amplitude[self.level[axis]]
        error = self.chosen[axis] - centre
        cost[0] = self.cost[axis] + self.weight[axis >> 1] * error * error
        work.nodes += 1
        work.operations += 6
        self.heartbeat.add_work(16 + axis)
        return True

    cdef int find_best(self, Work* work) except -1 nogil:
        """Find `best` and its `radius`."""
        cdef Py_ssize_t axis = 0, last = 2 * self.n - 1
        cdef bint found = False
        cdef double cost = 0
        self.enter(0, 0, work)
        while axis >= 0 and not (found and work.nodes >= self.budget):
            if not self.advance(axis, &cost, work) or found and not cost < self.radius:
                axis = min(axis - 1, self.top)
            elif axis < last:
                axis += 1
                self.enter(axis, cost, work)
            else:
                self.radius, found = cost, True
                memcpy(self.best, self.level, last + 1)
                axis = min(last - 1, self.top)
        work.budget_hits = axis >= 0
        return 0

    cdef int find_counter_hypotheses(self, double margin, Work* work) except -1 nogil:
        """Search again, for the vectors that change an LLR."""
        cdef Py_ssize_t axis = 0, last = 2 * self.n - 1, i
        cdef double cost = 0, reach = self.radius + margin
        cdef double* path_radius = self.path_radius
        cdef const double* subtree_radius = self.llrs.subtree_radius
        path_radius[0] = -INFINITY
        self.enter(0, 0, work)
        while axis >= 0 and work.nodes < self.budget:
            if not (self.advance(axis, &cost, work)
                    and cost < min(reach, max(path_radius[axis], subtree_radius[axis]))):
                axis = min(axis - 1, self.top)
                continue
            path_radius[axis + 1] = max(path_radius[axis],
                                        self.llrs.radius_for(axis, self.level[axis]))
            if not cost < max(path_radius[axis + 1], subtree_radius[axis + 1]):
                axis = min(axis, self.top)
            elif axis < last:
                axis += 1
                self.enter(axis, cost, work)
            else:
                self.llrs.add(self.level, cost)
                for i in range(last):
                    path_radius[i + 1] = max(path_radius[i], self.llrs.radius_for(i, self.level[i]))
                axis = self.top
        work.budget_hits = axis >= 0
        return 0
