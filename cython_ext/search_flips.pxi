# RTS on 4-QAM, where an axis has one move, its flip.
#
# It takes the very steps of `Search.walk`, with the same rounding, in about half the instructions.
# All flips have one size, so the rows of R are multiplied out once for a frame, and a sweep only
# gives them signs. Real and imaginary axes lie in separate vectors, so it shuffles nothing.

cdef enum:
    SPAN_CELLS = TAG_SPAN // 16
    PACED_TURNS = 1024


cdef struct Cell:  # 8 symbols: their real axes, then their imaginary ones
    float price[16]
    int32_t tag[16]
    int32_t signs[32]  # the sign bits of the slopes, and then their opposites
    float rival[16]  # the least cost of a vector in which the axis has its other level
    float slope[16]
    float fixed[16]
    float fixed_back[16]  # of the flip back
    float spare[16]  # an odd number of cache lines spreads the cells over the cache


cdef struct Axis:
    uint64_t key
    int64_t expiry
    int32_t rows[2]  # where in the planes its flip's effects on real and on imaginary axes are
    int32_t place  # of its price, in floats from the first cell
    int32_t rank  # in the order of first flips, from 1; 0 if it has not moved


cdef struct Sweep:  # one pass over the cells, and how far it has got
    Cell* cell
    const float* rows[2]  # to add to the prices of real and of imaginary axes
    Py_ssize_t signs[2]  # where in a cell's `signs` theirs are
    vf cost
    vi digits
    vf least[3]  # of all prices; three hide a minimum's latency
    vf allowed[3]  # of the tagged ones


cdef struct Hard:  # these two only choose, at compile time, whether rivals are kept
    char unused


cdef struct Soft:
    char unused


ctypedef fused Output:
    Hard
    Soft


cdef inline Cell* cell_at(Cell* cells, Py_ssize_t place) noexcept nogil:
    """A cell whose first lane is that of an axis."""
    return <Cell*>(<float*>cells + place)


cdef inline void split_axes(const float* axes, Py_ssize_t left, vf rest,
                            float* out) noexcept nogil:
    """Up to 16 of the axes that are left, in whole vectors, to a cell's order."""
    cdef vf first = fload(axes), second = fload(axes + 8) if left > 8 else rest
    fstore(out, evens(first, second))
    fstore(out + 8, odds(first, second))


cdef inline void join_axes(vf re, vf im, float* axes, Py_ssize_t left) noexcept nogil:
    store_some(axes, zip_low(re, im), left)
    if left > 8:
        store_some(axes + 8, zip_high(re, im), left - 8)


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
        sweep.least[i % 3] = fmin8(price, sweep.least[i % 3])
        price = from_bits((bits_of(price) & sweep.digits) | iload(cell.tag + half))
        sweep.allowed[i % 3] = fmin8(price, sweep.allowed[i % 3])
    sweep.cell += count
    sweep.rows[0], sweep.rows[1] = sweep.rows[0] + 8 * count, sweep.rows[1] + 8 * count


cdef inline vf least_of(const vf* three) noexcept nogil:
    return fleast(fmin8(fmin8(three[0], three[1]), three[2]))


cdef inline vf sweep_span(Output* output, Sweep* sweep, Py_ssize_t count) noexcept nogil:
    """The least tagged price in the next cells, whose tags differ."""
    cdef const Cell* end = sweep.cell + count
    cdef int i
    for i in range(3):
        sweep.allowed[i] = fsplat(INFINITY)
    while sweep.cell + 3 <= end:
        reprice_cells(output, sweep, 3)
    while sweep.cell != end:
        reprice_cells(output, sweep, 1)
    return least_of(sweep.allowed)


cdef inline Choice sweep_cells(Output* output, Sweep* sweep, Py_ssize_t count,
                               int32_t tag_mask) noexcept nogil:
    """As `Search.sweep`."""
    cdef Choice choice
    cdef Py_ssize_t first = SPAN_CELLS, move
    cdef vf allowed
    cdef float lowest
    cdef int i
    for i in range(3):
        sweep.least[i] = fsplat(INFINITY)
    sweep.digits = isplat(~tag_mask)
    allowed = sweep_span(output, sweep, min(count, SPAN_CELLS))
    lowest = first_lane(allowed)
    choice.move = ilane(bits_of(allowed), 0) & tag_mask if lowest < INFINITY else -1
    while first < count:
        allowed = sweep_span(output, sweep, min(count - first, SPAN_CELLS))
        move = 16 * first + (ilane(bits_of(allowed), 0) & tag_mask)
        choice.move += (move - choice.move) & -<Py_ssize_t>(first_lane(allowed) < lowest)
        lowest, first = min(lowest, first_lane(allowed)), first + SPAN_CELLS
    choice.least = first_lane(least_of(sweep.least))
    return choice


cdef struct Walk:  # the variables of `Search.walk`
    Walk* other
    void* walker
    Rules rules
    Memory memory
    Choice choice
    Cell* cells
    Py_ssize_t count  # of cells
    Axis* axes
    int32_t* level
    int32_t tag_mask
    const float* planes
    Step* last
    Step* oldest  # that is still tabu
    double cost, best, tolerance, to_beat
    float energy
    uint64_t key, best_key
    int64_t now  # runs on from block to block, past all their tabus
    int iteration
    bint unkept
    int ranks
    int32_t* moved  # [rank]: the axis
    float* own  # [rank]: the least cost of a vector with the level that the axis has


cdef inline void release_flips(Walk* w) noexcept nogil:
    """As `Search.release`."""
    cdef Step* oldest = w.oldest
    cdef int64_t now = w.now
    cdef Py_ssize_t u
    while oldest <= w.last and oldest.until <= now:
        u = oldest.axis
        if w.axes[u].expiry <= now:
            cell_at(w.cells, w.axes[u].place).tag[0] = u & w.tag_mask
        oldest += 1
    w.oldest = oldest


@cython.final
cdef class FlipWalker(Search):
    """One search at a time. `Search` sets each block up and writes its LLRs."""

    cdef Scratch more
    cdef Walk w
    cdef Py_ssize_t block, frame
    cdef float* planes  # and then a row of zeros

    def __init__(self, Blocks blocks, Rows rows, int bits, const uint8_t[:, ::1] neighbours,
                 Rules rules):
        cdef Walk* w = &self.w
        cdef Py_ssize_t u
        Search.__init__(self, blocks, rows, bits, neighbours, rules)
        self.more, self.frame = Scratch(), -1
        w.walker, w.rules, w.level, w.tag_mask = <void*>self, rules, self.level, self.tag_mask
        w.count = (self.axes + 15) >> 4
        w.planes = self.planes = <float*>self.more.vectors(rows.plane // 4 + w.count)
        w.cells = <Cell*>self.more.take(w.count * sizeof(Cell))
        w.axes = <Axis*>self.more.take(self.axes * sizeof(Axis))
        w.moved = <int32_t*>self.more.take(4 * (self.axes + 1))
        w.own = <float*>self.more.take(4 * (self.width + 16))
        memset(self.planes, 0, 8 * rows.plane + 32 * w.count)
        memset(w.own, 0, 4 * (self.width + 16))
        for u in range(self.axes):
            w.axes[u].key, w.axes[u].expiry, w.axes[u].rank = self.keys[u], 0, 0
            w.axes[u].rows[u & 1] = self.row_at[u] // 2
            w.axes[u].rows[1 - (u & 1)] = self.row_at[u] // 2 + rows.plane
            w.axes[u].place = (u >> 4) * (sizeof(Cell) // 4) + 8 * (u & 1) + (u & 15) // 2

    cdef void load(self, Py_ssize_t frame) noexcept nogil:
        if frame != self.frame:
            self.rows.fill_planes(frame, 2 * self.pam.unit, self.planes)
            self.copy_diagonal()
            self.frame = frame

    cdef void set_out(self, Py_ssize_t b) noexcept nogil:
        cdef Walk* w = &self.w
        self.start(b)
        self.fill_cells()
        w.now += self.rules.initial_period + w.memory.repeats + 1
        self.block, w.memory, w.energy = b, self.memory, self.blocks.energy[b]
        w.cost = w.best = self.blocks.residual[b]
        w.tolerance = self.tolerance()
        w.to_beat, w.last, w.oldest = w.best - w.tolerance, w.memory.path, w.memory.path + 1
        w.key = w.best_key = w.iteration = w.ranks = w.unkept = 0
        revisit(&w.memory, 0, 0)
        self.survey()

    cdef void come_home(self) noexcept nogil:
        if self.w.unkept:
            self.keep_cells()
        if self.soft:
            self.hand_over()
        self.finish(self.block, self.w.iteration)

    cdef void fill_cells(self) noexcept nogil:
        """From what `begin` has set up."""
        cdef Cell* cell
        cdef Py_ssize_t i, left, width = self.width
        cdef float diagonal[16]
        cdef float lower[16]
        cdef float upper[16]
        cdef vi sign
        cdef int half
        for i in range(0, width, 16):
            cell, left = self.w.cells + (i >> 4), width - i
            split_axes(self.price + i, left, fsplat(INFINITY), cell.price)
            split_axes(<float*>self.tag + i, left, from_bits(isplat(-1)), <float*>cell.tag)
            split_axes(self.slope + i, left, fsplat(1), cell.slope)
            split_axes(self.fixed + i, left, fsplat(0), cell.fixed)
            split_axes(self.diagonal + i, left, fsplat(0), diagonal)
            split_axes(self.penalty + i, left, fsplat(0), lower)
            split_axes(self.penalty + width + i, left, fsplat(0), upper)
            for half in range(0, 16, 8):
                sign = bits_of(fload(cell.slope + half)) >> 31 << 31
                fstore(<float*>cell.signs + half, from_bits(sign))
                fstore(<float*>cell.signs + 16 + half, -from_bits(sign))
                fstore(cell.rival + half, fsplat(INFINITY))
                fstore(cell.fixed_back + half,
                       fixed_part(fload(diagonal + half), fload(upper + half) - fload(lower + half),
                                  ~(sign >> 31), self.pam.unit))

    cdef void survey(self) noexcept nogil:
        """A sweep that changes no price."""
        cdef Sweep sweep
        sweep.cell, sweep.cost = self.w.cells, fsplat(self.w.cost)
        sweep.rows[0] = sweep.rows[1] = self.planes + 2 * self.rows.plane
        sweep.signs[0] = sweep.signs[1] = 0
        self.w.choice = sweep_cells(<Soft*>NULL, &sweep, self.w.count, self.tag_mask)

    cdef void aspire(self) noexcept nogil:
        """Choose the first flip that has the least price, unless it leads to the best vector."""
        cdef Walk* w = &self.w
        cdef vf re, im, least = fsplat(w.choice.least)
        cdef Py_ssize_t i, u
        cdef uint32_t dearer
        for i in range(w.count):
            re = from_bits(fless(least, fload(w.cells[i].price)))
            im = from_bits(fless(least, fload(w.cells[i].price + 8)))
            if lane_bits(bits_of(re) & bits_of(im)) != 255:
                dearer = lane_bits(bits_of(zip_high(re, im))) << 8
                u = 16 * i + lowest_bit(~(dearer | lane_bits(bits_of(zip_low(re, im)))))
                if w.key ^ w.axes[u].key != w.best_key:
                    w.choice.move = u
                return

    cdef bint wait(self) noexcept nogil:
        """Let time pass until some flip is not tabu. Return whether none has a finite price."""
        cdef Walk* w = &self.w
        cdef int64_t soonest = INT64_MAX
        cdef Py_ssize_t u
        for u in range(self.axes):
            soonest = min(soonest, w.axes[u].expiry)
        w.now = max(w.now, soonest)
        release_flips(w)
        self.survey()
        w.now += 1
        release_flips(w)
        return w.choice.move < 0

    cdef void keep_cells(self) noexcept nogil:
        """As `Search.keep`."""
        cdef float* x = &self.blocks.x[self.block, 0]
        cdef float* f = &self.blocks.f[self.block, 0]
        cdef const Cell* cell = self.w.cells
        cdef Py_ssize_t i, axes = self.axes
        cdef vf re, im
        for i in range(0, axes, 16):
            re, im = fload(cell.slope), fload(cell.slope + 8)
            join_axes(re * fsplat(-0.25), im * fsplat(-0.25), x + i, axes - i)
            join_axes((fload(cell.price) - fload(cell.fixed)) / re,
                      (fload(cell.price + 8) - fload(cell.fixed + 8)) / im, f + i, axes - i)
            cell += 1
        self.w.unkept = False

    cdef void hand_over(self) noexcept nogil:
        """Leave what `write_llrs` reads."""
        cdef Walk* w = &self.w
        cdef Cell* cell
        cdef Py_ssize_t i, u, width = self.width
        for i in range(0, width, 16):
            cell = w.cells + (i >> 4)
            join_axes(fload(cell.rival), fload(cell.rival + 8), self.rival + i, width - i)
        for i in range(1, w.ranks + 1):
            u = w.moved[i]
            self.cheapest[w.level[u] * width + u] = w.own[i]
            self.cheapest[(1 - w.level[u]) * width + u] = self.rival[u]
            self.rival[u], w.axes[u].rank = INFINITY, 0
        self.best = w.best


cdef inline bint step_flips(Output* output, Walk* w) noexcept nogil:
    """An iteration of `Search.walk`, or a wait. Return whether the search has ended."""
    cdef Py_ssize_t u = w.choice.move, i, upper
    cdef Axis* axis
    cdef Cell* cell
    cdef Sweep sweep
    cdef float price, slope, fixed, fixed_back, rival
    cdef double cost
    cdef float* own
    cdef int rank
    cdef bint improved
    if w.cost + w.choice.least < w.to_beat and (
            u < 0 or w.choice.least < cell_at(w.cells, w.axes[u].place).price[0]):
        (<FlipWalker>w.walker).aspire()
        u = w.choice.move
    if u < 0:
        return (<FlipWalker>w.walker).wait()

    axis, upper = w.axes + u, w.level[u]
    cell = cell_at(w.cells, axis.place)
    price, slope = cell.price[0], cell.slope[0]
    fixed, fixed_back = cell.fixed[0], cell.fixed_back[0]
    if Output is Soft:  # as `Search.leave`: the two levels trade places
        own, rank, rival = w.own, axis.rank, cell.rival[0]
        own[0] = w.best
        cell.rival[0] = own[rank]
        w.ranks += rank == 0
        rank += w.ranks & -<int>(rank == 0)
        own[rank], axis.rank, w.moved[rank] = rival, rank, u
    w.key ^= axis.key
    w.cost = cost = w.cost + price
    improved = cost < w.to_beat and w.key != w.best_key
    if improved:
        w.best, w.best_key, w.to_beat, w.unkept = cost, w.key, cost - w.tolerance, True
        cell.tag[0] = u & w.tag_mask
    else:
        cell.tag[0] = -1
        if w.unkept:
            (<FlipWalker>w.walker).keep_cells()

    cell.price[0] = fixed_back - slope * ((price - fixed) / slope)
    cell.slope[0], cell.fixed[0], cell.fixed_back[0] = -slope, fixed_back, fixed
    cell.signs[0], cell.signs[16], w.level[u] = cell.signs[16], cell.signs[0], upper ^ 1
    sweep.cell, sweep.cost = w.cells, fsplat(cost)
    sweep.rows[0], sweep.rows[1] = w.planes + axis.rows[0], w.planes + axis.rows[1]
    sweep.signs[0], sweep.signs[1] = 16 * upper, 24 - 16 * ((upper ^ u) & 1)
    w.choice = sweep_cells(output, &sweep, w.count, w.tag_mask)
    if Output is Soft:
        for i in range(0, w.ranks + 1, 16):
            fstore(own + i, fmin8(sweep.cost, fload(own + i)))
            fstore(own + i + 8, fmin8(sweep.cost, fload(own + i + 8)))

    w.iteration, w.last = w.iteration + 1, w.last + 1
    react(&w.memory, &w.rules, w.key, w.iteration)
    axis.expiry = w.last.until = 0 if improved else w.now + w.memory.period
    w.last.axis, w.now = u, w.now + 1
    release_flips(w)
    return w.iteration == w.rules.max_iter or stops(&w.memory, &w.rules, w.iteration, improved,
                                                    w.best, w.energy)


cdef Walk* take_turns(Output* output, Walk* w, Pacer pacer) except NULL nogil:
    """Step two walks, or one that is its own other, until one ends."""
    cdef int turn
    while True:
        for turn in range(PACED_TURNS):
            if step_flips(output, w):
                pacer.spend(16 * turn * w.count)
                return w
            w = w.other
        pacer.spend(16 * PACED_TURNS * w.count)


@cython.final
cdef class FlipSearch:
    """Two searches take turns, so that one's sweep runs while the other waits for its least.

    One goes up through the blocks and the other down, so that they seldom load the same frame.
    """

    cdef FlipWalker up, down

    def __init__(self, *arguments):
        self.up, self.down = FlipWalker(*arguments), FlipWalker(*arguments)

    def run(self):
        cdef Blocks blocks = self.up.blocks
        cdef Py_ssize_t low = 0, high = blocks.count - 1
        cdef Walk* w = &self.up.w
        with nogil:
            self.up.set_out(low)
            w.other = w
            if low < high:
                self.down.set_out(high)
                w.other, self.down.w.other = &self.down.w, w
            while True:
                if blocks.soft:
                    w = take_turns(<Soft*>NULL, w, blocks.pacer)
                else:
                    w = take_turns(<Hard*>NULL, w, blocks.pacer)
                (<FlipWalker>w.walker).come_home()
                blocks.pacer.share += 1.0 / blocks.count
                if low + 1 >= high and w.other == w:
                    break
                elif low + 1 >= high:
                    w = w.other
                    w.other = w
                elif w == &self.up.w:
                    low += 1
                    self.up.set_out(low)
                else:
                    high -= 1
                    self.down.set_out(high)
