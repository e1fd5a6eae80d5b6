# Max-log LLRs from a list of candidate vectors, which arrive one at a time.
#
# A bit's LLR compares the best vector with its counter-hypothesis.
# That is the cheapest vector in which the bit has its other value.

@cython.final
cdef class ListLlrs:
    """For each bit and each value, the least cost of a vector that has it. Axes are in tree order.

    It also gives the radii within which a vector can still change an LLR, to prune a tree with.
    """

    cdef Scratch scratch
    cdef Pam pam
    cdef Py_ssize_t axes
    cdef double* least  # [axis][bit][value]
    cdef double* subtree_radius  # [axis + 1]: the largest `least` of this axis and all later ones

    def __init__(self, Py_ssize_t axes, int bits):
        self.axes, self.pam, self.scratch = axes, make_pam(bits), Scratch()
        self.least = <double*>self.scratch.take(16 * axes * bits)
        self.subtree_radius = <double*>self.scratch.take(8 * (axes + 1))

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(2 * self.axes * self.pam.bits):
            self.least[i] = INFINITY
        for i in range(self.axes):
            self.subtree_radius[i] = INFINITY
        self.subtree_radius[self.axes] = -INFINITY

    cdef void add(self, const uint8_t* level, double cost) noexcept nogil:
        """Add a vector to the list, given as its level on each axis."""
        cdef Py_ssize_t axis
        cdef double largest = -INFINITY
        cdef double* pair
        cdef int bit, value
        for axis in range(self.axes - 1, -1, -1):
            for bit in range(self.pam.bits):
                pair = self.least + 2 * (axis * self.pam.bits + bit)
                value = label_bit(&self.pam, level[axis], bit)
                pair[value] = min(pair[value], cost)
                largest = max(largest, pair[0], pair[1])
            self.subtree_radius[axis] = largest

    cdef inline double radius_for(self, Py_ssize_t axis, int level) noexcept nogil:
        """The cost that a vector with this level must beat to change one of the axis's LLRs."""
        cdef double largest = -INFINITY
        cdef int bit
        for bit in range(self.pam.bits):
            largest = max(largest, self.least[2 * (axis * self.pam.bits + bit)
                                              + label_bit(&self.pam, level, bit)])
        return largest

    cdef void write(self, const int32_t* order, double noise_var, double clip,
                    float* llr) noexcept nogil:
        """Write the LLRs in the block's order. A bit with no counter-hypothesis gets +-clip."""
        cdef Py_ssize_t axis
        cdef const double* pair = self.least
        cdef float* target
        cdef double gap
        cdef int bit
        for axis in range(self.axes):
            target = llr + (2 * order[axis >> 1] + (axis & 1)) * self.pam.bits
            for bit in range(self.pam.bits):
                gap = (pair[1] - pair[0]) / noise_var
                target[bit] = max(-clip, min(gap, clip)) if gap == gap else 0
                pair += 2
