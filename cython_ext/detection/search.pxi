# Local search on the real model: reactive tabu search (RTS) and likelihood ascent search (LAS).
#
# The cost of a vector x is |y - H x|^2, plus a penalty for each bit that goes against its prior.
# R = H^H H, and f = R x - H^H y is half the gradient of |y - H x|^2.
# A move adds e to one axis u.
# Its cost difference, `diff`, is slope * f[u] + fixed.
# There slope = 2 e, and fixed = e^2 R[u, u] + the change in penalty.
# An axis has `fanout` moves, one to each neighbouring level. A move's `slot` says which it is.
#
# An iteration is bound by memory accesses, so it keeps the diffs and not f.
# One pass, the sweep, updates all diffs and finds the least:
# - A move's tag is its index, which replaces the last bits of its diff, at most 9 of 24.
# - So the least tagged diff names its move. Diffs that differ only in those bits count as equal.
# - A tabu move's tag is all ones. That makes its tagged diff a NaN, which is never the least.
#
# Soft output needs each bit's counter-hypothesis: the best vector in which it has its other value.
# For each move, the sweep keeps `counter_cost`, the least cost + diff since its axis last moved.
# When the axis moves, those go into `least_cost`, which holds the least cost of each level.

cdef enum:
    TAG_SPAN = 512  # the moves that tags tell apart; a sweep takes one such span at a time
    HEARTBEAT_ITERATIONS = 16
    LAST_ORIGIN = 1 << 30  # at this `Memory.origin` the table of visits is cleared


cdef struct Choice:
    Py_ssize_t move  # the cheapest that is not tabu, or -1
    float least  # the least diff of all moves, tabu or not


cdef struct Moves:  # the arrays of one slot, and what a step does to them
    const float* row  # of R, for the symbol that moved
    const float* slope
    const int32_t* tag
    float* diff
    float* counter_cost
    vi control  # swaps the row's real and imaginary parts if an imaginary axis moved
    vi value_mask  # the bits of a diff that its tag leaves
    vf step  # e, with the signs of the real model
    vf cost  # after the step


cdef inline void update_diffs(const Moves* moves, Py_ssize_t i, bint soft, vf* least,
                              vf* allowed) noexcept nogil:
    """Update 8 diffs, and keep the least of all and the least tagged one."""
    cdef vf diff = fload(moves.diff + i) + fload(moves.slope + i) * (
        moves.step * swap_pairs_by(fload(moves.row + i), moves.control))
    fstore(moves.diff + i, diff)
    if soft:
        fstore(moves.counter_cost + i, fmin8(diff + moves.cost, fload(moves.counter_cost + i)))
    least[0] = fmin8(diff, least[0])
    diff = from_bits((bits_of(diff) & moves.value_mask) | iload(moves.tag + i))
    allowed[0] = fmin8(diff, allowed[0])


cdef inline vf fixed_part(vf diagonal, vf gap, vi upper, float unit) noexcept nogil:
    """`Search.fixed` for 8 flips between two levels.

    `upper` is a mask of the axes that are at the upper level.
    `gap` is the upper level's penalty less the lower one's.
    """
    return fsplat(4 * unit * unit) * diagonal + fselect(upper, -gap, gap)


cdef inline vf start_flips(vi upper, vf f, vf diagonal, vf gap, float unit, float* slope,
                           float* fixed) noexcept nogil:
    """Store the slopes and the fixed parts of 8 flips, and return their diffs."""
    fstore(slope, from_bits(bits_of(fsplat(4 * unit)) | (upper << 31)))
    fstore(fixed, fixed_part(diagonal, gap, upper, unit))
    return fload(slope) * f + fload(fixed)


@cython.final
cdef class Blocks:
    """The inputs and outputs of a local search, for a batch of blocks.

    frames: (blocks), the frame of `Rows` that holds each block's R.
    x: (blocks, axes), the vectors to start from. It gets the best vectors.
    f: (blocks, axes), R x - H^H y. It is updated with x.
    residual: (blocks), |y - H x|^2 at the start.
    energy: (blocks), |y|^2.
    prior: (blocks, axes * bits), a priori LLRs; or None. They count `noise_var` times in the cost.
    noise_var: (blocks).
    iterations: (blocks), gets the number of moves.
    llr: (blocks, axes * bits) or None, gets extrinsic max-log LLRs, unclipped.
    """

    cdef const int32_t[::1] frames
    cdef float[:, ::1] x, f, llr
    cdef const float[::1] residual, energy, noise_var
    cdef const float[:, ::1] prior
    cdef int32_t[::1] iterations
    cdef Py_ssize_t count
    cdef bint has_prior, soft
    cdef Heartbeat heartbeat

    def __init__(self, frames, x, f, residual, energy, prior, noise_var, iterations, llr, beat):
        self.frames, self.x, self.f, self.residual, self.energy = frames, x, f, residual, energy
        self.prior, self.noise_var, self.iterations, self.llr = prior, noise_var, iterations, llr
        self.count, self.has_prior, self.soft = len(x), prior is not None, llr is not None
        self.heartbeat = Heartbeat(beat)


cdef class Search:
    """RTS or LAS for any QAM order, on one block after another.

    bits: on each axis.
    neighbours: (levels, fanout), the levels that each level can move to.
    rules: a dict with the fields of `Rules`.
    """

    cdef Scratch scratch
    cdef Rows rows
    cdef Blocks blocks
    cdef Rules rules
    cdef Pam pam
    cdef Py_ssize_t axes, width  # width: the axes, padded to whole vectors
    cdef int fanout
    cdef int32_t tag_mask
    cdef uint8_t neighbour[MAX_LEVELS][MAX_LEVELS]  # [level][slot]
    cdef int slot_of[MAX_LEVELS][MAX_LEVELS]  # [level][neighbour], or -1

    cdef int32_t* row_at  # [axis]: where its row of R starts in `rows.table`
    cdef uint64_t* keys  # [axis]: what one level up adds to a vector's hash
    cdef int32_t* level  # [axis]
    cdef float* diagonal  # [axis]: R[u, u]
    cdef float* penalty  # [level][axis]: noise_var * -ln P(level), up to a constant
    cdef float* slope  # [slot][axis]: 2 e
    cdef float* fixed  # [slot][axis]: e^2 R[u, u] plus the change in penalty
    cdef float* diff  # [slot][axis]
    cdef int32_t* tag  # [slot][axis]
    cdef int64_t* expiry  # [axis][level][slot]: when the move's tabu ends

    cdef bint soft
    cdef float* counter_cost  # [slot][axis]: the least cost + diff since the axis took its level
    cdef int32_t* arrival  # [axis]: the iteration at which it took its level; 0 at the start
    cdef float best  # the cost of the best vector
    cdef float* least_cost  # [level][axis]: the least cost of a vector with it, before `arrival`

    cdef Memory memory  # its state at the start of a walk
    cdef float* costs  # [iteration]: the cost after it. Eight infinite ones follow the last

    def __init__(self, Blocks blocks, Rows rows, int bits, const uint8_t[:, ::1] neighbours,
                 Rules rules):
        cdef Py_ssize_t u, width, steps = rules.max_iter + 1 if rules.tabu else 1
        cdef int level, slot
        self.blocks, self.soft = blocks, blocks.soft
        self.rows, self.rules, self.pam = rows, rules, make_pam(bits)
        self.axes, self.fanout = 2 * rows.m * rows.steps, neighbours.shape[1]
        self.width = width = 8 * vectors_for(self.axes)
        memset(self.slot_of, -1, sizeof(self.slot_of))
        for level in range(self.pam.levels):
            for slot in range(self.fanout):
                self.neighbour[level][slot] = neighbours[level, slot]
                self.slot_of[level][neighbours[level, slot]] = slot
        while self.tag_mask + 1 < min(width, TAG_SPAN):
            self.tag_mask = 2 * self.tag_mask + 1
        while self.memory.visit_mask < 4 * <uint64_t>steps:
            self.memory.visit_mask = 2 * self.memory.visit_mask + 1
        self.memory.period, self.memory.origin = rules.initial_period, LAST_ORIGIN

        self.scratch = Scratch()
        self.row_at = <int32_t*>self.scratch.take(4 * width)
        self.keys = <uint64_t*>self.scratch.take(8 * width)
        self.diagonal = <float*>self.scratch.take(4 * width)
        self.penalty = <float*>self.scratch.take(4 * width * self.pam.levels)
        self.counter_cost = <float*>self.scratch.take(4 * width * self.fanout)
        self.least_cost = <float*>self.scratch.take(4 * width * self.pam.levels)
        self.memory.path = <Step*>self.scratch.take(sizeof(Step) * steps)
        self.memory.visits = <int32_t*>self.scratch.take(4 * (self.memory.visit_mask + 1))
        memset(self.penalty, 0, 4 * width * self.pam.levels)
        memset(self.diagonal, 0, 4 * width)
        for u in range(width):
            self.row_at[u], self.keys[u] = rows.offset(min(u, self.axes - 1) >> 1), splitmix64(u)
        self.allocate_walk(steps)

    cdef int allocate_walk(self, Py_ssize_t steps) except -1:
        """Allocate what only this class's `begin` and `walk` use."""
        cdef Py_ssize_t moves = self.width * self.fanout
        self.level = <int32_t*>self.scratch.take(4 * self.width)
        self.slope = <float*>self.scratch.take(4 * moves)
        self.fixed = <float*>self.scratch.take(4 * moves)
        self.diff = <float*>self.scratch.take(4 * moves)
        self.tag = <int32_t*>self.scratch.take(4 * moves)
        self.expiry = <int64_t*>self.scratch.take(8 * moves * self.pam.levels)
        self.arrival = <int32_t*>self.scratch.take(4 * self.width)
        self.costs = <float*>self.scratch.take(4 * (steps + 8))
        return 0

    def run(self):
        """Search every block, and write the results into the arrays of `Blocks`."""
        cdef Blocks blocks = self.blocks
        cdef Py_ssize_t b
        with nogil:
            for b in range(blocks.count):
                blocks.heartbeat.progress = <double>b / blocks.count
                if self.memory.origin >= LAST_ORIGIN:
                    memset(self.memory.visits, -1, 4 * (self.memory.visit_mask + 1))
                    self.memory.origin = 0
                self.start(b)
                self.finish(b, self.walk(&blocks.x[b, 0], &blocks.f[b, 0], blocks.residual[b],
                                         blocks.energy[b]))
                self.memory.origin += blocks.iterations[b] + 1

    cdef void start(self, Py_ssize_t b) noexcept nogil:
        self.load(self.blocks.frames[b])
        self.set_penalties(b)
        self.begin(&self.blocks.x[b, 0], &self.blocks.f[b, 0])

    cdef void finish(self, Py_ssize_t b, int iterations) noexcept nogil:
        self.blocks.iterations[b] = iterations
        if self.soft:
            self.write_llrs(&self.blocks.x[b, 0], &self.blocks.f[b, 0],
                            &self.blocks.prior[b, 0] if self.blocks.has_prior else NULL,
                            self.blocks.noise_var[b], &self.blocks.llr[b, 0])

    cdef void load(self, Py_ssize_t frame) noexcept nogil:
        self.rows.load(frame)
        self.copy_diagonal()

    cdef void copy_diagonal(self) noexcept nogil:
        cdef Py_ssize_t i, period = 2 * self.rows.m
        for i in range(period):
            self.diagonal[i] = self.rows.diagonal[i >> 1]
        for i in range(1, self.rows.steps):
            memcpy(self.diagonal + period * i, self.diagonal, 4 * period)

    cdef void set_penalties(self, Py_ssize_t b) noexcept nogil:
        cdef vf cost[MAX_LEVELS]
        cdef vf priors[MAX_BITS]
        cdef vf noise_var = fsplat(self.blocks.noise_var[b])
        cdef Py_ssize_t i
        cdef int level
        for i in range(0, self.axes if self.blocks.has_prior else 0, 8):
            level_costs(&self.pam, fsplat(0), fsplat(0), &self.blocks.prior[b, i * self.pam.bits],
                        self.axes - i, priors, cost)
            for level in range(self.pam.levels):
                fstore(self.penalty + level * self.width + i, cost[level] * noise_var)

    cdef void begin(self, const float* x, const float* f) noexcept nogil:
        """Set up every move from the starting vector. Padding gets moves that are never chosen."""
        cdef Py_ssize_t i, u, at, width = self.width, axes = self.axes
        cdef vf gap
        cdef int slot
        for i in range(0, axes, 8):
            (<vi*>(self.level + i))[0] = nearest_level(&self.pam, load_some(x + i, axes - i))
        if self.pam.levels == 2:  # `set_moves` for eight axes at once
            for i in range(0, axes, 8):
                gap = fload(self.penalty + width + i) - fload(self.penalty + i)
                fstore(self.diff + i, start_flips(
                    -iload(self.level + i), load_some(f + i, axes - i), fload(self.diagonal + i),
                    gap, self.pam.unit, self.slope + i, self.fixed + i))
                (<vi*>(self.tag + i))[0] = (lane_numbers() + isplat(i)) & isplat(self.tag_mask)
        else:
            for u in range(axes):
                self.set_moves(u, f[u], INT64_MAX)
        for slot in range(self.fanout):
            for at in range(slot * width + axes, (slot + 1) * width):
                self.slope[at], self.fixed[at], self.diff[at], self.tag[at] = 1, 0, INFINITY, -1
        if self.soft:
            memset(self.arrival, 0, 4 * width)
            for i in range(0, width * self.fanout, 8):
                fstore(self.counter_cost + i, fsplat(INFINITY))
            for i in range(0, width * self.pam.levels, 8):
                fstore(self.least_cost + i, fsplat(INFINITY))

    @cython.final
    cdef inline void set_moves(self, Py_ssize_t u, float f, int64_t now) noexcept nogil:
        """Set up the moves of axis u from its present level."""
        cdef Py_ssize_t width = self.width, at
        cdef int here = self.level[u], there, slot
        cdef float e, fixed
        for slot in range(self.fanout):
            there, at = self.neighbour[here][slot], slot * width + u
            e = 2 * (there - here) * self.pam.unit
            fixed = e * e * self.diagonal[u] + (self.penalty[there * width + u]
                                                - self.penalty[here * width + u])
            self.slope[at], self.fixed[at], self.diff[at] = e + e, fixed, (e + e) * f + fixed
        self.retag(u, now)

    @cython.final
    cdef inline int64_t* expiries(self, Py_ssize_t u, int level) noexcept nogil:
        return self.expiry + (u * self.pam.levels + level) * self.fanout

    @cython.final
    cdef inline void retag(self, Py_ssize_t u, int64_t now) noexcept nogil:
        cdef const int64_t* expiry = self.expiries(u, self.level[u])
        cdef int slot
        for slot in range(self.fanout):
            self.tag[slot * self.width + u] = (u & self.tag_mask) | -<int>(expiry[slot] > now)

    @cython.final
    cdef Choice sweep(self, Py_ssize_t u, float e, float cost) noexcept nogil:
        """Update the diffs for adding e to axis u, which leads to `cost`, and find the least."""
        cdef Moves moves
        cdef Py_ssize_t i, start, stop, width = self.width
        cdef vf allowed, allowed_too, least = fsplat(INFINITY)
        cdef vf least_too = least  # two running minima of each kind hide their latency
        cdef float lowest = INFINITY
        cdef bint lower, soft = self.soft
        cdef Choice choice
        cdef int slot
        moves.row, moves.slope, moves.tag = self.rows.table + self.row_at[u], self.slope, self.tag
        moves.diff, moves.counter_cost, moves.cost = self.diff, self.counter_cost, fsplat(cost)
        moves.control, moves.value_mask = swap_control(u & 1), isplat(~self.tag_mask)
        moves.step = fpairs(e, e if u & 1 else -e)  # column u of the real R, from a complex row
        choice.move = -1
        for slot in range(self.fanout):
            start = 0
            while start < width:
                stop = min(start + TAG_SPAN, width)
                allowed = allowed_too = fsplat(INFINITY)
                if soft:
                    for i in range(start, stop - 8, 16):
                        update_diffs(&moves, i, True, &least, &allowed)
                        update_diffs(&moves, i + 8, True, &least_too, &allowed_too)
                else:
                    for i in range(start, stop - 8, 16):
                        update_diffs(&moves, i, False, &least, &allowed)
                        update_diffs(&moves, i + 8, False, &least_too, &allowed_too)
                if stop & 8:
                    update_diffs(&moves, stop - 8, soft, &least, &allowed)
                allowed = fleast(fmin8(allowed, allowed_too))
                lower = first_lane(allowed) < lowest
                i = slot * width + start + (ilane(bits_of(allowed), 0) & self.tag_mask)
                choice.move += (i - choice.move) & -<Py_ssize_t>lower  # a branch would mispredict
                lowest = min(lowest, first_lane(allowed))
                start = stop
            moves.diff, moves.slope = moves.diff + width, moves.slope + width
            moves.tag, moves.counter_cost = moves.tag + width, moves.counter_cost + width
        choice.least = first_lane(fleast(fmin8(least, least_too)))
        return choice

    cdef Py_ssize_t find_move(self, float least) noexcept nogil:
        """The first move, tabu or not, that has the least diff."""
        cdef Py_ssize_t i
        cdef uint32_t larger
        for i in range(0, self.width * self.fanout, 8):
            larger = lane_bits(fless(fsplat(least), fload(self.diff + i)))
            if larger != 255:
                return i + lowest_bit(~larger)
        return -1

    @cython.final
    cdef inline uint64_t key_after(self, uint64_t key, Py_ssize_t u, int slot) noexcept nogil:
        """The hash of the vector that a move leads to."""
        return key + self.keys[u] * <uint64_t>(self.neighbour[self.level[u]][slot] - self.level[u])

    cdef int64_t first_release(self) noexcept nogil:
        """The earliest time at which some move is no longer tabu."""
        cdef int64_t soonest = self.expiries(0, self.level[0])[0]
        cdef Py_ssize_t u
        cdef int slot
        for u in range(self.axes):
            for slot in range(self.fanout):
                soonest = min(soonest, self.expiries(u, self.level[u])[slot])
        return soonest

    @cython.final
    cdef inline int release(self, int oldest, int iteration, int64_t now) noexcept nogil:
        """Lift the tabus that have expired. Return the oldest step that still has one."""
        while oldest <= iteration and self.memory.path[oldest].until <= now:
            self.retag(self.memory.path[oldest].axis, now)
            oldest += 1
        return oldest

    @cython.final
    cdef inline void forbid(self, Py_ssize_t u, int here, int slot, int64_t until) noexcept nogil:
        """Set the tabu of a move, and of its reverse if there is one."""
        cdef int there = self.neighbour[here][slot]
        self.expiries(u, here)[slot] = until
        if self.slot_of[there][here] >= 0:
            self.expiries(u, there)[self.slot_of[there][here]] = until

    cdef void save_best(self, float* x, float* f) noexcept nogil:
        """Write the present vector to x, and recover its f from the diffs."""
        cdef Py_ssize_t i, axes = self.axes
        for i in range(0, axes, 8):
            store_some(x + i, amplitude_of(&self.pam, (<vi*>(self.level + i))[0]), axes - i)
            store_some(f + i, (fload(self.diff + i) - fload(self.fixed + i))
                       / fload(self.slope + i), axes - i)

    cdef float tolerance(self) noexcept nogil:
        """The margin by which a cost must fall to count as lower, in spite of rounding."""
        cdef float total = 0
        cdef Py_ssize_t u
        for u in range(0, 2 * self.rows.m, 2):
            total += self.diagonal[u]
        return total * (1e-5 * self.pam.unit * self.pam.unit / self.rows.m)

    cdef int walk(self, float* x, float* f, float residual, float energy) except -1 nogil:
        """Search one block until a stopping rule holds. Return the number of iterations.

        These are steps 1 to 3 of section II of the RTS paper: see docs/model.md.
        A move's sweep comes before its bookkeeping.
        That lets the bookkeeping's unpredictable branches overlap the sweep's arithmetic.
        The best vector is saved only when the next move fails to improve on it.
        """
        cdef Rules rules = self.rules
        cdef Memory memory = self.memory
        cdef double cost = residual, best = residual
        cdef float tolerance = self.tolerance(), e
        cdef uint64_t key = 0, best_key = 0
        cdef int iteration = 0, oldest = 1, slot, here
        cdef int64_t now = 1, until  # the tabu clock: waiting out tabus takes it up to 1e12
        cdef bint improved, unsaved = False
        cdef Py_ssize_t u, move, width = self.width
        cdef Choice choice = self.sweep(0, 0, cost)  # `now` is always the time of the next sweep
        memset(self.expiry, 0, 8 * width * self.pam.levels * self.fanout)
        revisit(&memory, key, 0)
        fstore(self.costs + 1, fsplat(INFINITY))

        while iteration < rules.max_iter:
            move = choice.move
            if cost + choice.least < best - tolerance and (
                    move < 0 or choice.least < self.diff[move]):
                u = self.find_move(choice.least)
                # Aspiration: a tabu move is allowed if it leads to a new best vector.
                # Rounding can make the old best look new, so compare the hashes too.
                if self.key_after(key, u % width, u // width) != best_key:
                    move = u
            if move < 0:  # all moves are tabu: let time pass until one is not
                now = max(now, self.first_release())
                oldest = self.release(oldest, iteration, now)
                choice = self.sweep(0, 0, cost)
                now += 1
                oldest = self.release(oldest, iteration, now)
                if choice.move < 0:  # no diff is finite
                    break
                continue

            iteration += 1
            slot = 0 if self.fanout == 1 else <uint32_t>move // <uint32_t>width
            u = move - slot * width
            if iteration % HEARTBEAT_ITERATIONS == 0:
                self.blocks.heartbeat.add_work(HEARTBEAT_ITERATIONS * width * self.fanout)
            if self.soft:
                self.leave_level(u, iteration, best)
            key = self.key_after(key, u, slot)
            cost += self.diff[move]
            improved = cost < best - tolerance and key != best_key
            if improved:
                best, best_key, unsaved = cost, key, True
            elif not rules.tabu:
                break
            elif unsaved:
                self.save_best(x, f)
                unsaved = False

            here, e = self.level[u], 0.5 * self.slope[move]
            self.forbid(u, here, slot, 0 if improved else now + 1)
            self.level[u] = self.neighbour[here][slot]
            self.set_moves(u, (self.diff[move] - self.fixed[move]) / self.slope[move], now)
            choice = self.sweep(u, e, cost)
            if not rules.tabu:
                continue

            react(&memory, &rules, key, iteration)
            until = 0 if improved else now + memory.period
            self.forbid(u, here, slot, until)
            memory.path[iteration].axis, memory.path[iteration].until = u, until
            self.costs[iteration], self.costs[iteration + 8] = cost, INFINITY
            now += 1
            oldest = self.release(oldest, iteration, now)
            if stops(&memory, &rules, iteration, improved, best, energy):
                break

        if unsaved:
            self.save_best(x, f)
        if self.soft:
            self.best = best
            for u in range(self.axes):
                if self.arrival[u]:
                    self.leave_level(u, iteration + 1, best)
        return iteration

    @cython.final
    cdef inline void leave_level(self, Py_ssize_t u, int iteration, float best) noexcept nogil:
        """Axis u moves at `iteration`: put the costs seen at its old level into `least_cost`."""
        cdef Py_ssize_t width = self.width
        cdef int here = self.level[u], slot, i
        cdef float* entry
        cdef vf least
        cdef float own = best  # the old level's cost, for LAS or if the axis has not moved before
        for slot in range(self.fanout):
            entry = self.least_cost + self.neighbour[here][slot] * width + u
            entry[0] = min(entry[0], self.counter_cost[slot * width + u])
            self.counter_cost[slot * width + u] = INFINITY
        if self.rules.tabu and self.arrival[u]:
            least = fsplat(INFINITY)
            for i in range(self.arrival[u], iteration, 8):
                least = fmin8(fload(self.costs + i), least)
            own = first_lane(fleast(least))
        entry = self.least_cost + here * width + u
        entry[0], self.arrival[u] = min(entry[0], own), iteration

    cdef void write_llrs(self, const float* x, const float* f, const float* prior, float noise_var,
                         float* llr) noexcept nogil:
        """Max-log LLRs over the path, its neighbours, and each one-axis change of the best x."""
        cdef Pam pam = self.pam
        if pam.bits == 1:  # as constants, these unroll every loop
            pam.bits, pam.levels, pam.label[0], pam.label[1] = 1, 2, 1, 0
            self.write_llrs_of(&pam, 1, x, f, prior, noise_var, llr)
        else:
            self.write_llrs_of(&pam, self.fanout, x, f, prior, noise_var, llr)

    @cython.final
    cdef inline void write_llrs_of(self, const Pam* pam, int fanout, const float* x, const float* f,
                                   const float* prior, float noise_var, float* llr) noexcept nogil:
        cdef Py_ssize_t i, left, width = self.width
        cdef vf cost[MAX_LEVELS]
        cdef vf answer, gradient, penalty, e, gap, counter_cost
        cdef vi level
        cdef int here, there, slot, bit
        for i in range(0, self.axes, 8):
            left = self.axes - i
            answer, gradient, penalty = load_some(x + i, left), load_some(f + i, left), fsplat(0)
            level = nearest_level(pam, answer)
            for there in range(pam.levels):
                penalty = fselect(iless(level, isplat(there)), penalty,
                                  fload(self.penalty + there * width + i))
            for there in range(pam.levels):
                e = fsplat(pam.amplitude[there]) - answer
                gap = e * (gradient + gradient + e * fload(self.diagonal + i))
                cost[there] = fmin8(fload(self.least_cost + there * width + i) - fsplat(self.best),
                                    gap + (fload(self.penalty + there * width + i) - penalty))
            for slot in range(fanout):  # `counter_cost` is finite only if the axis never moved
                counter_cost = fload(self.counter_cost + slot * width + i) - fsplat(self.best)
                for here in range(pam.levels):
                    there = self.neighbour[here][slot] if pam.bits > 1 else 1 - here
                    cost[there] = fselect(iequal(level, isplat(here)),
                                          fmin8(counter_cost, cost[there]), cost[there])
            for bit in range(pam.bits):
                gap = bit_llr(pam, cost, bit, False) / fsplat(noise_var)
                if prior:
                    gap -= load_strided(prior + i * pam.bits + bit, pam.bits, left)
                store_strided(llr + i * pam.bits + bit, pam.bits, gap, left)
