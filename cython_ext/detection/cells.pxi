# The prices of 4-QAM's flips, and the pass that updates them and finds the least.
#
# All flips have one size, so the rows of R are multiplied out once for a frame, and a sweep only
# gives them signs. Real and imaginary axes lie in separate vectors, so it shuffles nothing.

cdef enum:
    CHAINS = 3 // VECTOR_REGISTERS  # of minima, to hide their latency


cdef struct Cell:  # 8 symbols: their real axes, then their imaginary ones
    float price[16]
    int32_t tag[16]
    int32_t signs[32]  # the sign bits of the slopes, and then their opposites
    float rival[16]  # the least cost of a vector in which the axis has its other level
    float slope[16]
    float fixed[16]
    float fixed_back[16]  # of the flip back


cdef struct Sweep:  # one pass over the cells, and how far it has got
    Cell* cell
    const float* rows[2]
    Py_ssize_t signs[2]  # where in a cell's `signs` those of the two rows are
    vf cost
    vi digits
    vf least[3]  # of all prices, in each chain
    vf allowed[3]  # of the tagged ones


cdef struct Hard:  # these two only choose, at compile time, whether rivals are kept
    char unused


cdef struct Soft:
    char unused


ctypedef fused Output:
    Hard
    Soft


cdef inline void reprice_cells(Output* _output, Sweep* sweep, int count) noexcept nogil:
    """As `reprice`, for the next `count` cells."""
    cdef Cell* cell
    cdef vf price
    cdef int i, half
    for i in range(2 * count):
        cell, half = sweep.cell + (i >> 1), 8 * (i & 1)
        price = from_bits(iload(cell.signs + sweep.signs[i & 1])
                          ^ bits_of(fload(sweep.rows[i & 1] + 8 * (i >> 1))))
        price += fload(cell.price + half)
        fstore(cell.price + half, price)
        if Output is Soft:
            fstore(cell.rival + half, fmin8(price + sweep.cost, fload(cell.rival + half)))
        sweep.least[i % CHAINS] = fmin8(price, sweep.least[i % CHAINS])
        price = from_bits((bits_of(price) & sweep.digits) | iload(cell.tag + half))
        sweep.allowed[i % CHAINS] = fmin8(price, sweep.allowed[i % CHAINS])
    sweep.cell += count
    sweep.rows[0], sweep.rows[1] = sweep.rows[0] + 8 * count, sweep.rows[1] + 8 * count


cdef inline vf least_of(const vf* chains) noexcept nogil:
    cdef vf least = chains[0]
    cdef int i
    for i in range(1, CHAINS):
        least = fmin8(least, chains[i])
    return fleast(least)


cdef inline vf sweep_span(Output* output, Sweep* sweep, const Cell* threes,
                          const Cell* end) noexcept nogil:
    """The least tagged price of the cells up to `end`. Those before `threes` go three at a time."""
    cdef int i
    for i in range(CHAINS):
        sweep.allowed[i] = fsplat(INFINITY)
    while sweep.cell < threes:
        reprice_cells(output, sweep, 3)
    while sweep.cell != end:
        reprice_cells(output, sweep, 1)
    return least_of(sweep.allowed)
