# RTS on 4-QAM, where an axis has two levels and so one move, its flip.
#
# It takes exactly the steps of `Search.walk`, with the same rounding, in two thirds of the time.
# search.pxi explains the terms, and flip_sweep.pxi has the inner loop.

cdef enum:
    SPAN_CHUNKS = TAG_SPAN // 16
    HEARTBEAT_STEPS = 1024
    OPPOSITE = 0x100010  # XOR with this makes an entry of `Walk.signs` select the opposite signs


cdef struct Axis:
    uint64_t key  # what its flip XORs into a vector's hash
    int64_t expiry  # when its tabu ends
    const float* rows[2]  # what its flip adds to the diffs of real and of imaginary axes
    Chunk* chunk  # offset so that entry 0 of each array is this axis's
    int32_t tag
    int32_t rank  # in the order of first flips, from 1; 0 if it has not moved


cdef struct Walk:  # the variables of `Search.walk`
    Rules rules
    Memory memory
    Choice choice
    float* x
    float* f
    Chunk* chunks
    const Chunk* unrolled_end  # of the chunks in the first span that go three at a time
    const Chunk* span_end  # of the first TAG_SPAN moves
    const Chunk* end
    Axis* axes
    int32_t* signs  # [axis]: `Sweep.signs` of its next flip, in the low and the high half
    int32_t tag_mask
    Step* last  # the latest step of the path
    Step* oldest  # the oldest step that is still tabu
    double cost, best, tolerance, to_beat  # to_beat = best - tolerance
    float energy
    uint64_t key, best_key
    int64_t now  # the tabu clock. A new block moves it past all tabus, so none is cleared
    int iteration
    int safe_until  # no stopping rule can hold before this iteration
    bint unsaved  # whether the present vector is the best, and not yet in x
    int ranks  # how many axes have moved
    int32_t* moved  # [rank]: the axis
    float* own  # [rank]: the least cost of a vector with the level that the axis has


cdef inline void sweep_chunks(Output* output, Sweep* sweep, Walk* w) noexcept nogil:
    """As `Search.sweep`."""
    cdef Py_ssize_t chosen, move, first = 0
    cdef int32_t tag_mask = w.tag_mask
    cdef const Chunk* end
    cdef vf allowed
    cdef float lowest
    cdef int i
    for i in range(CHAINS):
        sweep.least[i] = fsplat(INFINITY)
    sweep.chunk, sweep.value_mask = w.chunks, isplat(~tag_mask)
    allowed = sweep_span(output, sweep, w.unrolled_end, w.span_end)
    lowest = first_lane(allowed)
    chosen = ilane(bits_of(allowed), 0) & tag_mask if lowest < INFINITY else -1
    while sweep.chunk != w.end:
        first, end = first + TAG_SPAN, sweep.chunk + min(w.end - sweep.chunk, SPAN_CHUNKS)
        allowed = sweep_span(output, sweep, end - 2, end)
        move = first + (ilane(bits_of(allowed), 0) & tag_mask)
        chosen += (move - chosen) & -<Py_ssize_t>(first_lane(allowed) < lowest)
        lowest = min(lowest, first_lane(allowed))
    w.choice.move, w.choice.least = chosen, first_lane(least_of(sweep.least))


cdef inline void release_flips(Walk* w, const Step* last, int64_t now) noexcept nogil:
    """As `Search.release`."""
    cdef Step* oldest = w.oldest
    cdef const Axis* axis
    while oldest <= last and oldest.until <= now:
        axis, oldest = w.axes + oldest.axis, oldest + 1
        if axis.expiry <= now:
            axis.chunk.tag[0] = axis.tag
    w.oldest, w.now = oldest, now


cdef inline void set_best(Walk* w, double cost) noexcept nogil:
    """Record a new best cost, and the first iteration at which a rule could stop on it."""
    cdef double share = 0.999 * fabs(cost) / w.energy
    w.best, w.best_key, w.to_beat, w.safe_until = cost, w.key, cost - w.tolerance, 0
    if share >= w.rules.alpha1:
        w.safe_until = w.rules.max_iter
        if share < w.rules.max_iter * w.rules.alpha2:
            w.safe_until = <int>(share / w.rules.alpha2)


@cython.final
cdef class FlipSearch(Search):
    """`Search` for RTS on 4-QAM, with the same arguments and results. It needs max_iter > 0.

    It inherits the loop over the blocks and the LLRs, and replaces the walk.
    """

    cdef Walk w
    cdef Py_ssize_t count  # of chunks
    cdef Py_ssize_t frame  # the frame that `planes` holds
    cdef float* planes  # R as rows.pxi describes, and then a row of zeros

    cdef int allocate_walk(self, Py_ssize_t _steps) except -1:
        """Allocate the chunks and the planes, in place of `Search`'s arrays of moves."""
        cdef Walk* w = &self.w
        cdef Py_ssize_t u, count, plane = self.rows.plane
        cdef Axis* axis
        self.frame = -1
        self.count = count = (self.axes + 15) >> 4
        self.planes = <float*>self.scratch.vectors(plane // 4 + count)
        w.rules, w.tag_mask = self.rules, self.tag_mask
        w.chunks = <Chunk*>self.scratch.take(count * sizeof(Chunk))
        w.end, w.span_end = w.chunks + count, w.chunks + min(count, SPAN_CHUNKS)
        w.unrolled_end = w.chunks + min(count, SPAN_CHUNKS) // 3 * 3
        w.axes = <Axis*>self.scratch.take(self.axes * sizeof(Axis))
        w.signs = <int32_t*>self.scratch.take(4 * self.width)
        w.moved = <int32_t*>self.scratch.take(4 * (self.axes + 1))
        w.own = <float*>self.scratch.take(4 * (self.width + 16))
        memset(self.planes, 0, 8 * plane + 32 * count)
        memset(w.own, 0, 4 * (self.width + 16))
        for u in range(self.axes):
            axis = w.axes + u
            axis.key, axis.expiry, axis.rank, axis.tag = self.keys[u], 0, 0, u & self.tag_mask
            axis.rows[u & 1] = self.planes + self.row_at[u] // 2
            axis.rows[1 - (u & 1)] = self.planes + self.row_at[u] // 2 + plane
            axis.chunk = <Chunk*>(w.chunks[u >> 4].diff + 8 * (u & 1) + (u & 15) // 2)
        return 0

    cdef void load(self, Py_ssize_t frame) noexcept nogil:
        if frame != self.frame:
            self.rows.fill_planes(frame, 2 * self.pam.unit, self.planes)
            self.copy_diagonal()
            self.frame = frame

    cdef int walk(self, float* x, float* f, float residual, float energy) except -1 nogil:
        cdef Walk* w = &self.w
        w.now += self.rules.initial_period + w.memory.repeats + 1
        w.x, w.f, w.memory, w.energy = x, f, self.memory, energy
        w.cost, w.tolerance = residual, self.tolerance()
        w.last, w.oldest = w.memory.path, w.memory.path + 1
        w.key = w.iteration = w.ranks = w.unsaved = 0
        set_best(w, w.cost)
        revisit(&w.memory, 0, 0)
        self.rescan()
        if self.soft:
            walk_flips(<Soft*>NULL, self)
            self.export_costs()
        else:
            walk_flips(<Hard*>NULL, self)
        if w.unsaved:
            self.save_chunks()
        return w.iteration

    cdef void begin(self, const float* x, const float* f) noexcept nogil:
        cdef Py_ssize_t i, left, axes = self.axes, width = self.width
        cdef Chunk* chunk = self.w.chunks
        cdef float unit = self.pam.unit
        cdef vf start[2]
        cdef vf gradient[2]
        cdef vf diagonal[2]
        cdef vf gap[2]
        cdef vf lower[2]
        cdef vf diff
        cdef vi upper, u, used
        cdef int kind
        gap[0] = gap[1] = fsplat(0)
        for i in range(0, axes, 16):
            left = axes - i
            split_axes(x + i, left, start)
            split_axes(f + i, left, gradient)
            split_axes(self.diagonal + i, left, diagonal)
            if self.blocks.has_prior:
                split_axes(self.penalty + i, left, lower)
                split_axes(self.penalty + width + i, left, gap)
                gap[0], gap[1] = gap[0] - lower[0], gap[1] - lower[1]
            for kind in range(2):
                u = lane_numbers() + lane_numbers() + isplat(i + kind)
                used = iless(u, isplat(axes))
                upper = ~(bits_of(start[kind]) >> 31)
                diff = start_flips(upper, gradient[kind], diagonal[kind], gap[kind], unit,
                                   chunk.slope + 8 * kind, chunk.fixed + 8 * kind)
                fstore(chunk.diff + 8 * kind, fselect(used, diff, fsplat(INFINITY)))
                fstore(<float*>chunk.tag + 8 * kind, from_bits((u & isplat(self.tag_mask)) | ~used))
                fstore(<float*>chunk.signs + 8 * kind, from_bits(upper << 31))
                fstore(<float*>chunk.signs + 8 * kind + 16, from_bits(~upper << 31))
                fstore(chunk.counter_cost + 8 * kind, fsplat(INFINITY))
                fstore(chunk.fixed_back + 8 * kind,
                       fixed_part(diagonal[kind], gap[kind], ~upper, unit))
            chunk += 1
        u = isplat(24 << 16) - ((lane_numbers() & isplat(1)) << 20)  # signs at the lower level
        for i in range(0, axes, 8):
            upper = ~(bits_of(load_some(x + i, axes - i)) >> 31)
            fstore(<float*>self.w.signs + i, from_bits(u ^ (upper & isplat(OPPOSITE))))
        for i in range(0, 2 * width if self.soft else 0, 8):
            fstore(self.least_cost + i, fsplat(INFINITY))

    cdef void rescan(self) noexcept nogil:
        """Choose a flip again, by a sweep that changes no diff."""
        cdef Sweep sweep
        sweep.rows[0] = sweep.rows[1] = self.planes + 2 * self.rows.plane
        sweep.signs[0], sweep.signs[1], sweep.cost = 0, 0, fsplat(self.w.cost)
        sweep_chunks(<Soft*>NULL, &sweep, &self.w)

    cdef void aspire(self) noexcept nogil:
        """Aspiration: choose the cheapest flip, tabu or not, unless it returns to the best x."""
        cdef Walk* w = &self.w
        cdef vf re, im, least = fsplat(w.choice.least)
        cdef Py_ssize_t i, u
        cdef uint32_t larger
        for i in range(self.count):
            re = from_bits(fless(least, fload(w.chunks[i].diff)))
            im = from_bits(fless(least, fload(w.chunks[i].diff + 8)))
            if lane_bits(bits_of(re) & bits_of(im)) != 255:
                larger = lane_bits(bits_of(zip_high(re, im))) << 8
                u = 16 * i + lowest_bit(~(larger | lane_bits(bits_of(zip_low(re, im)))))
                if w.key ^ w.axes[u].key != w.best_key:
                    w.choice.move = u
                return

    cdef bint wait(self) noexcept nogil:
        """Let time pass until some flip is not tabu. Return whether no diff is finite."""
        cdef Walk* w = &self.w
        cdef int64_t soonest = INT64_MAX
        cdef Py_ssize_t u
        for u in range(self.axes):
            soonest = min(soonest, w.axes[u].expiry)
        release_flips(w, w.last, max(w.now, soonest))
        self.rescan()
        release_flips(w, w.last, w.now + 1)
        return w.choice.move < 0

    cdef void save_chunks(self) noexcept nogil:
        """As `Search.save_best`."""
        cdef float* x = self.w.x
        cdef float* f = self.w.f
        cdef const Chunk* chunk = self.w.chunks
        cdef Py_ssize_t i, axes = self.axes
        cdef vf re, im
        for i in range(0, axes, 16):
            re, im = fload(chunk.slope), fload(chunk.slope + 8)
            join_axes(re * fsplat(-0.25), im * fsplat(-0.25), x + i, axes - i)
            join_axes((fload(chunk.diff) - fload(chunk.fixed)) / re,
                      (fload(chunk.diff + 8) - fload(chunk.fixed + 8)) / im, f + i, axes - i)
            chunk += 1
        self.w.unsaved = False

    cdef void export_costs(self) noexcept nogil:
        """Fill `counter_cost`, `least_cost` and `best`, which `write_llrs` reads."""
        cdef Walk* w = &self.w
        cdef Chunk* chunk
        cdef Py_ssize_t i, u, upper, width = self.width
        for i in range(0, width, 16):
            chunk = w.chunks + (i >> 4)
            join_axes(fload(chunk.counter_cost), fload(chunk.counter_cost + 8),
                      self.counter_cost + i, width - i)
        for i in range(1, w.ranks + 1):
            u = w.moved[i]
            upper = w.axes[u].chunk.slope[0] < 0
            self.least_cost[upper * width + u] = w.own[i]
            self.least_cost[(1 - upper) * width + u] = self.counter_cost[u]
            self.counter_cost[u], w.axes[u].rank = INFINITY, 0
        self.best = w.best


cdef inline bint step_flips(Output* output, FlipSearch search, Walk* w) noexcept nogil:
    """An iteration of `Search.walk`, or a wait. Return whether the search has ended."""
    cdef Py_ssize_t u = w.choice.move, i
    cdef Axis* axis
    cdef Chunk* chunk
    cdef Step* last
    cdef Sweep sweep
    cdef float diff, slope, fixed, fixed_back, counter_cost
    cdef double cost
    cdef float* own
    cdef uint64_t key
    cdef uint32_t signs
    cdef int64_t now
    cdef int rank, iteration
    cdef bint improved
    if w.cost + w.choice.least < w.to_beat and (u < 0 or w.choice.least < w.axes[u].chunk.diff[0]):
        search.aspire()
        u = w.choice.move
    if u < 0:
        return search.wait()

    axis, signs = w.axes + u, w.signs[u]
    w.signs[u], chunk = signs ^ OPPOSITE, axis.chunk
    diff, slope = chunk.diff[0], chunk.slope[0]
    fixed, fixed_back = chunk.fixed[0], chunk.fixed_back[0]
    if Output is Soft:  # as `Search.leave_level`: the two levels' costs are swapped
        own, rank, counter_cost = w.own, axis.rank, chunk.counter_cost[0]
        own[0] = w.best
        chunk.counter_cost[0] = own[rank]
        w.ranks += rank == 0
        rank += w.ranks & -<int>(rank == 0)
        own[rank], axis.rank, w.moved[rank] = counter_cost, rank, u
    w.key = key = w.key ^ axis.key
    w.cost = cost = w.cost + diff
    improved = cost < w.to_beat and key != w.best_key
    if improved:
        set_best(w, cost)
        chunk.tag[0], w.unsaved = axis.tag, True
    else:
        chunk.tag[0] = -1
        if w.unsaved:
            search.save_chunks()

    chunk.diff[0] = fixed_back - slope * ((diff - fixed) / slope)
    chunk.slope[0], chunk.fixed[0], chunk.fixed_back[0] = -slope, fixed_back, fixed
    chunk.signs[0], chunk.signs[16] = chunk.signs[16], chunk.signs[0]
    sweep.rows[0], sweep.rows[1], sweep.cost = axis.rows[0], axis.rows[1], fsplat(cost)
    sweep.signs[0], sweep.signs[1] = signs & 0xFFFF, signs >> 16
    sweep_chunks(output, &sweep, w)
    if Output is Soft:
        for i in range(0, w.ranks + 1, 16):
            fstore(own + i, fmin8(sweep.cost, fload(own + i)))
            fstore(own + i + 8, fmin8(sweep.cost, fload(own + i + 8)))

    w.iteration = iteration = w.iteration + 1
    react(&w.memory, &w.rules, key, iteration)
    w.last = last = w.last + 1
    now, last.axis = w.now, u
    axis.expiry = last.until = 0 if improved else now + w.memory.period
    release_flips(w, last, now + 1)
    if iteration < w.safe_until and w.memory.repeats <= w.rules.max_rep:
        return False
    return iteration == w.rules.max_iter or stops(&w.memory, &w.rules, iteration, improved, w.best,
                                                  w.energy)


cdef int walk_flips(Output* output, FlipSearch search) except -1 nogil:
    cdef int steps = 1
    while not step_flips(output, search, &search.w):
        steps += 1
        if steps == HEARTBEAT_STEPS:
            search.blocks.heartbeat.add_work(steps * search.width)
            steps = 0
    return search.blocks.heartbeat.add_work(steps * search.width)
