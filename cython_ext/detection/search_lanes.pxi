# RTS on small blocks of 4-QAM, with a search in each vector lane.
#
# With few axes an iteration is nearly all bookkeeping, which here serves eight searches at once.
# Each takes exactly the steps of `Search.walk`, with the same rounding.
# An axis has one move, its flip.
# A vector's key has one bit for each axis, which is its level.
# A lane whose search ends takes the next block.
# search.pxi explains the terms.

cdef enum:
    LANE_AXES = 32
    LANE_ITERATIONS = 2048  # up to here, every time and sum of distances is exact in a float

lane_limits = LANE_AXES, LANE_ITERATIONS  # the most axes, and the largest max_iter


cdef struct Visit:
    uint32_t key
    int32_t when  # the lane's origin + the iteration; smaller ones count as empty


cdef struct Lane:  # the data that each search indexes in its own way
    Py_ssize_t block
    Visit* visits
    float columns[LANE_AXES][LANE_AXES]  # of the real R


cdef struct Walks:  # the state of all eight searches, one in each lane
    vf diff[LANE_AXES]
    vf slope[LANE_AXES]
    vf diagonal[LANE_AXES]
    vf gap[LANE_AXES]  # the upper level's penalty less the lower one's
    vi expiry[LANE_AXES]
    vf best_diff[LANE_AXES]  # the diffs at the best vector
    vf own[LANE_AXES]  # `Search.least_cost` of the level that the axis has, once it has moved
    vf counter_cost[LANE_AXES]  # the same for its other level
    double cost[8]
    double best[8]
    double tolerance[8]
    vf energy, least, allowed  # least: of all diffs. allowed: of the tagged ones not tabu
    vi key, best_key, moved  # with a bit for each axis
    vi origin  # as `Memory.origin`
    vi active, has_improved, iteration, now, period, period_set, repeats, distances


cdef struct Flip:  # the flip that each lane takes; its axis is -1 if there is none
    vi axis, bit
    vf diff, diagonal, gap


cdef inline int32_t* ints(vi* lanes) noexcept nogil:
    return <int32_t*>lanes


cdef inline float* reals(vf* lanes) noexcept nogil:
    return <float*>lanes


cdef inline vi iselect(vi mask, vi yes, vi no) noexcept nogil:
    return bits_of(fselect(mask, from_bits(yes), from_bits(no)))


@cython.final
cdef class LaneSearch:
    """RTS on 4-QAM within `lane_limits`, with the arguments and results of `Search`.

    It needs max_iter > 0.
    An inner `Search` sets each block up and writes its LLRs, and this class walks.
    """

    cdef Search search
    cdef Scratch scratch
    cdef Walks* walks
    cdef Lane* lanes
    cdef uint32_t spread, visit_mask
    cdef int shift  # a key's place in the table of visits is key * spread >> shift

    def __init__(self, *arguments):
        cdef Search search = Search(*arguments)
        cdef int bits = 1, lane
        while 1 << bits < 4 * (search.rules.max_iter + 1) and bits < search.axes:
            bits += 1
        self.search, self.scratch = search, Scratch()
        self.visit_mask, self.shift = (1 << bits) - 1, 32 - bits
        self.spread = <uint32_t>1 << self.shift if bits == search.axes else 0x9E3779B1u
        self.walks = <Walks*>self.scratch.take(sizeof(Walks))
        self.lanes = <Lane*>self.scratch.take(8 * sizeof(Lane))
        memset(self.walks, 0, sizeof(Walks))
        memset(self.lanes, 0, 8 * sizeof(Lane))
        for lane in range(8):
            self.lanes[lane].visits = <Visit*>self.scratch.take(sizeof(Visit) << bits)
            self.clear(lane)

    def run(self):
        """Search every block, and write the results into the arrays of `Blocks`."""
        cdef Search search = self.search
        cdef Blocks blocks = search.blocks
        cdef Walks* w = self.walks
        cdef Py_ssize_t b, started = 0
        cdef uint32_t free = 255
        cdef int lane
        with nogil:
            while True:
                while free:
                    lane, free = lowest_bit(free), free & (free - 1)
                    if ints(&w.active)[lane]:
                        b = self.lanes[lane].block
                        if search.soft:
                            search.set_penalties(b)
                        search.finish(b, self.finish(lane, &blocks.x[b, 0], &blocks.f[b, 0]))
                    if started < blocks.count:
                        b, started = started, started + 1
                        blocks.heartbeat.progress = <double>b / blocks.count
                        search.start(b)
                        self.start(lane, b, blocks.residual[b], blocks.energy[b])
                if not lane_bits(w.active):
                    break
                blocks.heartbeat.add_work(64 * search.axes)
                free = self.step()

    cdef void clear(self, int lane) noexcept nogil:
        memset(self.lanes[lane].visits, 0, (self.visit_mask + 1) * sizeof(Visit))
        ints(&self.walks.origin)[lane] = 1

    cdef void start(self, int lane, Py_ssize_t block, float residual, float energy) noexcept nogil:
        """Take over the block that `search` has just begun."""
        cdef Walks* w = self.walks
        cdef Lane* own = self.lanes + lane
        cdef Py_ssize_t u, i, width = self.search.width
        cdef Choice choice = self.search.sweep(0, 0, residual)
        cdef const float* row
        cdef uint32_t key = 0
        for u in range(self.search.axes):
            row = self.search.rows.table + self.search.row_at[u]
            for i in range(0, width, 8):
                fstore(&own.columns[u][i],
                       swap_pairs(fload(row + i)) if u & 1 else fload(row + i) * fpairs(1, -1))
            reals(w.gap + u)[lane] = self.search.penalty[width + u] - self.search.penalty[u]
            reals(w.diagonal + u)[lane] = self.search.diagonal[u]
            reals(w.diff + u)[lane] = self.search.diff[u]
            reals(w.slope + u)[lane] = self.search.slope[u]
            reals(w.counter_cost + u)[lane] = self.search.diff[u] + residual
            ints(w.expiry + u)[lane] = 0
            key |= <uint32_t>self.search.level[u] << u
        if ints(&w.origin)[lane] >= LAST_ORIGIN:
            self.clear(lane)
        own.block = block
        self.revisit(own.visits, key, ints(&w.origin)[lane], ints(&w.origin)[lane])
        w.cost[lane] = w.best[lane] = residual
        w.tolerance[lane] = self.search.tolerance()
        reals(&w.energy)[lane], reals(&w.least)[lane] = energy, choice.least
        ints(<vi*>&w.allowed)[lane] = choice.move if choice.move >= 0 else 0x7F800000  # its tag
        ints(&w.key)[lane] = ints(&w.best_key)[lane] = key
        ints(&w.moved)[lane] = ints(&w.iteration)[lane] = ints(&w.period_set)[lane] = 0
        ints(&w.repeats)[lane] = ints(&w.distances)[lane] = ints(&w.has_improved)[lane] = 0
        ints(&w.active)[lane], ints(&w.now)[lane] = -1, 1
        ints(&w.period)[lane] = self.search.rules.initial_period

    cdef inline int32_t revisit(self, Visit* visits, uint32_t key, int32_t origin,
                                int32_t when) noexcept nogil:
        """Record a vector. Return the `when` of its last visit, which is below `origin` if none."""
        cdef uint32_t at = (key * self.spread) >> self.shift
        # Skip the entries that are in use and hold another key. Both tests share one branch.
        while (visits[at].key ^ key) & ((origin - 1 - visits[at].when) >> 31):
            at = (at + 1) & self.visit_mask
        visits[at].key, visits[at].when, when = key, when, visits[at].when
        return when

    cdef inline vi revisit_all(self) noexcept nogil:
        """Record each lane's vector. Return the iterations since its last visit, or 0 if new."""
        cdef Walks* w = self.walks
        cdef const Lane* lanes = self.lanes
        cdef vi when = w.origin + w.iteration, last
        cdef Visit* visit
        cdef int lane
        if self.shift + self.search.axes == 32:  # each key has a place of its own
            for lane in range(8):
                visit = lanes[lane].visits + ints(&w.key)[lane]
                ints(&last)[lane], visit.when = visit.when, ints(&when)[lane]
        else:
            for lane in range(8):
                ints(&last)[lane] = self.revisit(lanes[lane].visits, ints(&w.key)[lane],
                                                 ints(&w.origin)[lane], ints(&when)[lane])
        return (when - last) & ~iless(last, w.origin)

    cdef inline void pick(self, Flip* flip) noexcept nogil:
        """Fill in the rest of `flip` from each lane's axis."""
        cdef Walks* w = self.walks
        cdef vi here, axis = flip.axis, bit = isplat(0), u = bit, one = isplat(1)
        cdef vi diff = bit, diagonal = bit, gap = bit
        cdef Py_ssize_t i
        for i in range(self.search.axes):
            here = iequal(axis, u)
            diff, bit = diff | (here & bits_of(w.diff[i])), bit | (here & one)
            diagonal = diagonal | (here & bits_of(w.diagonal[i]))
            gap, u, one = gap | (here & bits_of(w.gap[i])), u + isplat(1), one + one
        flip.diff, flip.diagonal = from_bits(diff), from_bits(diagonal)
        flip.gap, flip.bit = from_bits(gap), bit

    cdef inline void leave_level(self, const Flip* flip) noexcept nogil:
        """As `Search.leave_level`: swap the costs of each flipped axis's two levels."""
        cdef Walks* w = self.walks
        cdef vi here, axis = flip.axis, u = isplat(0), first = iequal(w.moved & flip.bit, u)
        cdef vf best, own
        cdef Py_ssize_t i
        for i in range(8):
            reals(&best)[i] = w.best[i]
        for i in range(self.search.axes):
            here, own, u = iequal(axis, u), w.own[i], u + isplat(1)
            w.own[i] = fselect(here, w.counter_cost[i], own)
            w.counter_cost[i] = fselect(here, fselect(first, best, own), w.counter_cost[i])
        w.moved = w.moved | flip.bit

    cdef void aspire(self, uint32_t lanes, vi* axis) noexcept nogil:
        """Aspiration: these lanes take their cheapest move, tabu or not, to a new best."""
        cdef Walks* w = self.walks
        cdef int lane, u
        while lanes:
            lane, lanes, u = lowest_bit(lanes), lanes & (lanes - 1), 0
            while u + 1 < self.search.axes and reals(&w.least)[lane] < reals(w.diff + u)[lane]:
                u += 1
            if (ints(&w.key)[lane] ^ ints(&w.best_key)[lane]) != <int32_t>(<uint32_t>1 << u):
                ints(axis)[lane] = u

    cdef inline void wait(self, vi lanes) noexcept nogil:
        """In these lanes all moves are tabu: let time pass until one is not."""
        cdef Walks* w = self.walks
        cdef vf soonest = fsplat(INFINITY)
        cdef Py_ssize_t i
        for i in range(0, self.search.axes, 2):
            soonest = fmin8(soonest, fmin8(to_float(w.expiry[i]), to_float(w.expiry[i + 1])))
        w.now = iselect(lanes, truncate_int(fmax8(soonest, to_float(w.now))), w.now)

    cdef uint32_t step(self) noexcept nogil:
        """An iteration, or a wait, in every lane. Return the lanes whose search has ended."""
        cdef Walks* w = self.walks
        cdef const Rules* rules = &self.search.rules
        cdef float unit = self.search.pam.unit
        cdef vi moving = fless(w.allowed, fsplat(INFINITY)) & w.active
        cdef vi aspiring, improved, near, distance, fresh, shorter, upper, ended
        cdef vf slope, f, cost, limit
        cdef Flip flip
        cdef uint32_t lanes
        cdef int lane, u
        flip.axis = (bits_of(w.allowed) & isplat(self.search.tag_mask)) | ~moving
        self.pick(&flip)
        for lane in range(8):
            ints(&aspiring)[lane] = -<int>(
                w.cost[lane] + reals(&w.least)[lane] < w.best[lane] - w.tolerance[lane])
        lanes = lane_bits(w.active & aspiring & (~moving | fless(w.least, flip.diff)))
        if lanes:
            self.aspire(lanes, &flip.axis)
            self.pick(&flip)
            moving = iless(isplat(-1), flip.axis)
        self.wait(w.active & ~moving)

        if self.search.soft:
            self.leave_level(&flip)
        upper = ~iequal(w.key & flip.bit, isplat(0))
        slope = fselect(upper, fsplat(-4 * unit), fsplat(4 * unit))
        f = (flip.diff - fixed_part(flip.diagonal, flip.gap, upper, unit)) / slope
        w.key, w.iteration = w.key ^ flip.bit, w.iteration - moving
        distance = self.revisit_all()
        for lane in range(8):
            w.cost[lane] += reals(&flip.diff)[lane]
            reals(&cost)[lane] = w.cost[lane]
            ints(&improved)[lane] = -<int>(w.cost[lane] < w.best[lane] - w.tolerance[lane])
        improved, distance = improved & moving & ~iequal(w.key, w.best_key), distance & moving

        fresh = iequal(distance, isplat(0))
        shorter = moving & fresh & fless(
            fsplat(rules.beta) * to_float(w.distances),
            to_float(w.iteration - w.period_set) * to_float(w.repeats))
        w.repeats, w.distances = w.repeats - ~fresh, w.distances + distance
        w.period = w.period - ~fresh + (shorter & iless(isplat(1), w.period))
        w.period_set = iselect(shorter | ~fresh, w.iteration, w.period_set)
        self.sweep(flip.axis, fixed_part(flip.diagonal, flip.gap, ~upper, unit) - slope * f,
                   (w.now + w.period) & ~improved,
                   fselect(moving, fsplat(0.5) * slope, fsplat(0)), cost)
        w.now = w.now - w.active

        lanes = lane_bits(improved)
        if lanes:
            w.best_key = iselect(improved, w.key, w.best_key)
            w.has_improved = w.has_improved | improved
            for u in range(self.search.axes):
                w.best_diff[u] = fselect(improved, w.diff[u], w.best_diff[u])
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            w.best[lane] = w.cost[lane]
        limit = fmax8(fsplat(rules.alpha1), to_float(w.iteration) * fsplat(rules.alpha2)) * w.energy
        for lane in range(8):
            ints(&near)[lane] = -<int>(fabs(w.best[lane]) < reals(&limit)[lane])
        ended = near & ~improved & ~iless(w.iteration, isplat(rules.min_iter))
        ended = ended | iless(isplat(rules.max_rep), w.repeats)
        ended = ended | iequal(w.iteration, isplat(rules.max_iter))
        # After a wait some move is free, unless no diff is finite.
        return lane_bits(iselect(moving, ended, ~fless(w.allowed, fsplat(INFINITY))) & w.active)

    cdef inline void sweep(self, vi axis, vf flipped, vi until, vf e, vf cost) noexcept nogil:
        """Flip each lane's axis, update the diffs, and find the least."""
        cdef Walks* w = self.walks
        cdef const float* columns[8]
        cdef vf block[8]
        cdef vf diff, slope, least = fsplat(INFINITY), allowed = least
        cdef vi here, expiry, now = w.now, value_mask = isplat(~self.search.tag_mask), u = isplat(0)
        cdef Py_ssize_t first, i, axes = self.search.axes
        cdef bint soft = self.search.soft
        cdef int lane
        for lane in range(8):
            columns[lane] = self.lanes[lane].columns[ints(&axis)[lane] & (LANE_AXES - 1)]
        for first in range(0, axes, 8):
            for lane in range(8):
                block[lane] = fload(columns[lane] + first)
            transpose8(block)
            for i in range(first, min(first + 8, axes)):
                here = iequal(axis, u)
                slope = from_bits(bits_of(w.slope[i]) ^ (here << 31))
                expiry = iselect(here, until, w.expiry[i])
                diff = fselect(here, flipped, w.diff[i]) + slope * (e * block[i - first])
                w.slope[i], w.expiry[i], w.diff[i] = slope, expiry, diff
                if soft:
                    w.counter_cost[i] = fmin8(diff + cost, w.counter_cost[i])
                    w.own[i] = fmin8(cost, w.own[i])
                least = fmin8(diff, least)
                allowed = fmin8(from_bits((bits_of(diff) & value_mask) | u | iless(now, expiry)),
                                allowed)
                u = u + isplat(1)
        w.least, w.allowed = least, allowed

    cdef int finish(self, int lane, float* x, float* f) noexcept nogil:
        """Write the best vector, give `search` what its LLRs need, and return the iterations."""
        cdef Walks* w = self.walks
        cdef int32_t best_key = ints(&w.best_key)[lane], iterations = ints(&w.iteration)[lane]
        cdef float unit = self.search.pam.unit
        cdef vf fixed
        cdef int u, level, width = self.search.width
        for u in range(self.search.axes if ints(&w.has_improved)[lane] else 0):
            level = (best_key >> u) & 1
            fixed = fixed_part(w.diagonal[u], w.gap[u], isplat(-level), unit)
            x[u] = (2 * level - 1) * unit
            f[u] = (reals(w.best_diff + u)[lane] - reals(&fixed)[lane]) / ((4 - 8 * level) * unit)
        for u in range(self.search.axes if self.search.soft else 0):
            level = (ints(&w.key)[lane] >> u) & 1
            self.search.diagonal[u] = reals(w.diagonal + u)[lane]
            self.search.counter_cost[u] = INFINITY
            self.search.least_cost[(1 - level) * width + u] = reals(w.counter_cost + u)[lane]
            self.search.least_cost[level * width + u] = (
                reals(w.own + u)[lane] if (ints(&w.moved)[lane] >> u) & 1 else INFINITY)
        self.search.best = w.best[lane]
        ints(&w.origin)[lane] += iterations + 1
        ints(&w.active)[lane] = 0
        return iterations
