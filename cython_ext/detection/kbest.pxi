# The K-best tree search: breadth first, keeping the K cheapest paths after each real axis.

cdef struct Branch:
    double cost
    int32_t parent
    int32_t level


cdef void select_cheapest(Branch* items, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil:
    """Move the `wanted` cheapest to the front, in no order (quickselect)."""
    cdef Py_ssize_t low = 0, high = count - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = items[(low + high) >> 1].cost, low, high
        while i <= j:
            while items[i].cost < pivot:
                i += 1
            while pivot < items[j].cost:
                j -= 1
            if i <= j:
                items[i], items[j] = items[j], items[i]
                i, j = i + 1, j - 1
        if wanted <= j:
            high = j
        elif wanted >= i:
            low = i
        else:
            return


@cython.final
cdef class KBest(Tree):
    """K-best for n symbols with `bits` on each axis. `Tree.run` takes the arrays.

    limits: (2 n, 2), the lowest and the highest level that each real axis can have.
    size: K, the number of survivor paths.
    """

    cdef Py_ssize_t size  # K
    cdef Branch* branches  # [path and level]
    cdef double* cost  # [path]
    cdef uint8_t* paths  # [path][axis]: levels
    cdef uint8_t* spare  # the same, for the next axis
    cdef double* centres  # [path][2]: the estimates of the present symbol
    cdef double* imaginary  # [path]: the imaginary estimate, for the survivors of the real axis
    cdef double* amplitudes  # [axis]: of one path

    def __init__(self, Py_ssize_t n, int bits, const uint8_t[:, ::1] limits, Py_ssize_t size):
        self.allocate(n, bits, limits, 0)
        self.size = size
        self.branches = <Branch*>self.scratch.take(sizeof(Branch) * size * self.pam.levels)
        self.cost = <double*>self.scratch.take(8 * size)
        self.paths = <uint8_t*>self.scratch.take(2 * n * size)
        self.spare = <uint8_t*>self.scratch.take(2 * n * size)
        self.centres = <double*>self.scratch.take(16 * size)
        self.imaginary = <double*>self.scratch.take(8 * size)
        self.amplitudes = <double*>self.scratch.take(16 * n)

    cdef int search(self, double ridge, double margin, Work* work) except -1 nogil:
        """Choose the list by the cost with the ridge, then rank it by the cost without."""
        cdef Py_ssize_t axes = 2 * self.n, count = 1, winner = 0, axis, path
        cdef const uint8_t* levels
        cdef double amplitude
        self.cost[0] = 0
        for axis in range(axes):
            work.nodes += count * self.pam.levels
            work.operations += count * (6 * self.pam.levels + (0 if axis & 1 else 4 * axis))
            self.heartbeat.add_work(count * (16 * self.pam.levels + axis))
            count = self.extend(axis, count)
        for path in range(count):
            levels = self.paths + path * axes
            for axis in range(axes):
                amplitude = self.pam.amplitude[levels[axis]]
                self.cost[path] -= ridge * amplitude * amplitude
            if self.cost[path] < self.cost[winner]:
                winner = path
            if margin > 0:
                self.llrs.add(levels, self.cost[path])
        memcpy(self.best, self.paths + winner * axes, axes)
        return 0

    cdef Py_ssize_t extend(self, Py_ssize_t axis, Py_ssize_t count) noexcept nogil:
        """Give `count` paths one more axis. Return how many there are then."""
        cdef Py_ssize_t axes = 2 * self.n, path, i, total = 0
        cdef double centre, error, cost, nearest, bound = -INFINITY
        cdef Branch* branches = self.branches
        cdef int level, lowest = self.limits_at(axis)[0], highest = self.limits_at(axis)[1]
        for path in range(count):
            if axis & 1:
                centre = self.imaginary[path]
            else:
                for i in range(axis):
                    self.amplitudes[i] = self.pam.amplitude[self.paths[path * axes + i]]
                self.estimate(axis >> 1, self.amplitudes, self.centres + 2 * path)
                centre = self.centres[2 * path]
            nearest = INFINITY
            for level in range(lowest, highest + 1):
                error = self.pam.amplitude[level] - centre
                cost = self.cost[path] + self.weight[axis >> 1] * error * error
                branches[total] = Branch(cost, path, level)
                nearest, total = min(nearest, cost), total + 1
            bound = max(bound, nearest)

        if count == self.size:  # K branches cost at most `bound`, so none above it survives
            count, total = total, 0
            for i in range(count):
                branches[total] = branches[i]
                total += not branches[i].cost > bound
        if total > self.size:
            select_cheapest(branches, total, self.size)
            total = self.size
        for path in range(total):
            memcpy(self.spare + path * axes, self.paths + branches[path].parent * axes, axis)
            self.spare[path * axes + axis] = branches[path].level
            self.cost[path] = branches[path].cost
            if axis & 1 == 0:
                self.imaginary[path] = self.centres[2 * branches[path].parent + 1]
        self.paths, self.spare = self.spare, self.paths
        return total
