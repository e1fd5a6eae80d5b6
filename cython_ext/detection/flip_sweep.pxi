# The sweep of `FlipSearch`: one pass that updates the cost differences of all flips, for 4-QAM.
#
# search.pxi explains diffs, tags and counter costs.
# All flips have one size, so the rows of R are scaled once for each frame.
# A sweep then only gives their entries signs, and adds them.
# Real and imaginary axes lie in separate vectors, so it needs no shuffles.

cdef enum:
    CHAINS = 3 // VECTOR_REGISTERS  # independent running minima, to hide their latency


cdef struct Chunk:  # the flips of 8 symbols: their real axes, then their imaginary ones
    float diff[16]
    int32_t tag[16]
    int32_t signs[32]  # the sign bits of the slopes, and then their opposites
    float counter_cost[16]  # the least cost of a vector in which the axis has its other level
    float slope[16]
    float fixed[16]
    float fixed_back[16]  # what `fixed` becomes once the axis has flipped


cdef struct Sweep:  # one pass over the chunks, and how far it has got
    Chunk* chunk
    const float* rows[2]  # what to add to the diffs of real axes, and of imaginary ones
    Py_ssize_t signs[2]  # for each row, the offset of its signs in `Chunk.signs`
    vf cost
    vi value_mask
    vf least[3]  # [chain]: the least diff
    vf allowed[3]  # [chain]: the least tagged diff, which leaves out tabu flips


cdef struct Hard:  # these two types only select, at compile time, whether to keep counter costs
    char unused


cdef struct Soft:
    char unused


ctypedef fused Output:
    Hard
    Soft


cdef inline void update_chunks(Output* _output, Sweep* sweep, int count) noexcept nogil:
    """As `update_diffs`, for the next `count` chunks."""
    cdef Chunk* chunk
    cdef vf diff
    cdef int i, half
    for i in range(2 * count):
        chunk, half = sweep.chunk + (i >> 1), 8 * (i & 1)
        diff = from_bits(iload(chunk.signs + sweep.signs[i & 1])
                         ^ bits_of(fload(sweep.rows[i & 1] + 8 * (i >> 1))))
        diff += fload(chunk.diff + half)
        fstore(chunk.diff + half, diff)
        if Output is Soft:
            fstore(chunk.counter_cost + half,
                   fmin8(diff + sweep.cost, fload(chunk.counter_cost + half)))
        sweep.least[i % CHAINS] = fmin8(diff, sweep.least[i % CHAINS])
        diff = from_bits((bits_of(diff) & sweep.value_mask) | iload(chunk.tag + half))
        sweep.allowed[i % CHAINS] = fmin8(diff, sweep.allowed[i % CHAINS])
    sweep.chunk += count
    sweep.rows[0], sweep.rows[1] = sweep.rows[0] + 8 * count, sweep.rows[1] + 8 * count


cdef inline vf least_of(const vf* chains) noexcept nogil:
    cdef vf least = chains[0]
    cdef int i
    for i in range(1, CHAINS):
        least = fmin8(least, chains[i])
    return fleast(least)


cdef inline vf sweep_span(Output* output, Sweep* sweep, const Chunk* unrolled_end,
                          const Chunk* end) noexcept nogil:
    """The least tagged diff up to `end`. Chunks before `unrolled_end` go three at a time."""
    cdef int i
    for i in range(CHAINS):
        sweep.allowed[i] = fsplat(INFINITY)
    while sweep.chunk < unrolled_end:
        update_chunks(output, sweep, 3)
    while sweep.chunk != end:
        update_chunks(output, sweep, 1)
    return least_of(sweep.allowed)
