# Local search on the real model: reactive tabu search (RTS) and likelihood ascent search (LAS).
#
# The cost is |y - H x|^2 plus the priors' penalties. With f = R x - H^H y, a move that adds e to
# axis u changes it by 2 e f[u] + e^2 R[u, u]. Moves are stored as `fanout` runs of one per axis,
# so that a single pass over the axes updates f, prices the moves and finds the best.

cdef struct Rules:
    bint tabu  # else stop at the first local minimum
    int initial_period
    float beta
    float alpha1
    float alpha2
    int max_rep
    int min_iter
    int max_iter


cdef struct Visit:
    uint64_t key  # a hash of the vector
    int32_t block  # entries of earlier blocks count as empty
    int32_t iteration


cdef struct Choice:
    Py_ssize_t move  # the cheapest that is not tabu, or -1
    float cost
    float unrestricted  # the cost of the cheapest move of all


cdef struct Tracker:  # the cheapest moves seen so far, lane by lane
    vf allowed
    vf unrestricted
    vi position  # the vector in which `allowed` was found
    vi seen  # vectors so far


cdef inline void track(Tracker* best, vf cost, vi tabu) noexcept nogil:
    best.unrestricted = fmin8(cost, best.unrestricted)
    cost = from_bits(bits_of(cost) | tabu)  # a NaN, which is never less
    best.position = imax8(best.position, fless(cost, best.allowed) & best.seen)
    best.allowed = fmin8(cost, best.allowed)
    best.seen += isplat(1)


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """The SplitMix64 finaliser."""
    x = (x + 1) * <uint64_t>0x9E3779B97F4A7C15
    x = (x ^ (x >> 30)) * <uint64_t>0xBF58476D1CE4E5B9
    x = (x ^ (x >> 27)) * <uint64_t>0x94D049BB133111EB
    return x ^ (x >> 31)


@cython.final
cdef class Search:
    """The working memory of a search, used for one block after another."""

    cdef Scratch scratch
    cdef Rows rows
    cdef Rules rules
    cdef Pam pam
    cdef Py_ssize_t axes, width  # width: the axes, padded to whole vectors
    cdef int fanout
    cdef uint8_t neighbour[MAX_LEVELS][MAX_LEVELS]  # [level][slot]
    cdef int slot_of[MAX_LEVELS][MAX_LEVELS]  # [level][neighbour], or -1

    cdef int32_t* row_at  # [axis]
    cdef uint64_t* keys  # [axis]
    cdef int32_t* level  # [axis]
    cdef float* f  # [axis]
    cdef float* diagonal  # [axis]
    cdef float* penalty  # [level][axis]
    cdef float* slope  # [slot][axis]: 2 e
    cdef float* fixed  # [slot][axis]: e^2 R[u, u] plus the change in penalty
    cdef int32_t* barred  # [slot][axis]: the iteration at which the move's tabu expires
    cdef int32_t* expiry  # [axis][level][slot]: the same, for every level
    cdef Visit* visits
    cdef uint64_t visit_mask

    def __init__(self, Rows rows, int bits, const uint8_t[:, ::1] neighbours, Rules rules):
        cdef Py_ssize_t u, width
        cdef int level, slot
        self.rows, self.rules, self.pam = rows, rules, make_pam(bits)
        self.axes = 2 * rows.m * rows.steps
        self.width = width = 8 * vectors_for(self.axes)
        self.fanout = neighbours.shape[1]
        memset(self.slot_of, -1, sizeof(self.slot_of))
        for level in range(self.pam.levels):
            for slot in range(self.fanout):
                self.neighbour[level][slot] = neighbours[level, slot]
                self.slot_of[level][neighbours[level, slot]] = slot

        self.visit_mask = 1
        while rules.tabu and self.visit_mask < 4 * <uint64_t>rules.max_iter:
            self.visit_mask = 2 * self.visit_mask + 1
        self.scratch = Scratch()
        self.row_at = <int32_t*>self.scratch.take(4 * width)
        self.keys = <uint64_t*>self.scratch.take(8 * width)
        self.level = <int32_t*>self.scratch.take(4 * width)
        self.f = <float*>self.scratch.take(4 * width)
        self.diagonal = <float*>self.scratch.take(4 * width)
        self.penalty = <float*>self.scratch.take(4 * width * self.pam.levels)
        self.slope = <float*>self.scratch.take(4 * width * self.fanout)
        self.fixed = <float*>self.scratch.take(4 * width * self.fanout)
        self.barred = <int32_t*>self.scratch.take(4 * width * self.fanout)
        self.expiry = <int32_t*>self.scratch.take(4 * width * self.pam.levels * self.fanout)
        self.visits = <Visit*>self.scratch.take(sizeof(Visit) * (self.visit_mask + 1))
        memset(self.visits, -1, sizeof(Visit) * (self.visit_mask + 1))
        memset(self.penalty, 0, 4 * width * self.pam.levels)
        memset(self.diagonal, 0, 4 * width)
        for u in range(self.axes):
            self.row_at[u], self.keys[u] = rows.offset(u >> 1), scramble(u)

    def run(self, const int32_t[::1] frames, float[:, ::1] x, float[:, ::1] f,
            const float[::1] residual, const float[::1] energy, const float[:, ::1] prior,
            const float[::1] noise_var, int32_t[::1] iterations):
        """Search from each x, given its f and |y - H x|^2; leave the best x found, and its f.

        `energy` is |y|^2. `prior`, which may be None, counts `noise_var` times in the cost.
        """
        cdef bint informed = prior is not None
        cdef Py_ssize_t b
        with nogil:
            for b in range(x.shape[0]):
                self.rows.load(frames[b])
                if informed:
                    self.set_penalties(&prior[b, 0], noise_var[b])
                self.begin(&x[b, 0], &f[b, 0])
                iterations[b] = self.walk(b, &x[b, 0], &f[b, 0], residual[b], energy[b])

    cdef void set_penalties(self, const float* prior, float noise_var) noexcept nogil:
        cdef vf cost[MAX_LEVELS]
        cdef vf priors[MAX_BITS]
        cdef Py_ssize_t i
        cdef int level
        for i in range(0, self.axes, 8):
            level_costs(&self.pam, fsplat(0), fsplat(0), prior + i * self.pam.bits, self.axes - i,
                        priors, cost)
            for level in range(self.pam.levels):
                fstore(self.penalty + level * self.width + i, cost[level] * fsplat(noise_var))

    cdef void begin(self, const float* x, const float* f) noexcept nogil:
        cdef Py_ssize_t i, u, width = self.width, axes = self.axes
        cdef const float* table = self.rows.table
        cdef vf e, gap
        cdef vi up
        cdef int slot
        for u in range(0, 2 * self.rows.m, 2):
            self.diagonal[u] = self.diagonal[u + 1] = table[self.row_at[u] + u]
        for i in range(1, self.rows.steps):
            memcpy(self.diagonal + 2 * self.rows.m * i, self.diagonal, 8 * self.rows.m)
        memset(self.expiry, 0, 4 * width * self.pam.levels * self.fanout)
        memset(self.barred, 0, 4 * width * self.fanout)
        for i in range(0, axes, 8):
            (<vi*>(self.level + i))[0] = nearest_level(&self.pam, load_some(x + i, axes - i))
            fstore(self.f + i, load_some(f + i, axes - i))
        if self.pam.levels == 2:  # offer() for eight axes at once
            for i in range(0, axes, 8):
                up = (<vi*>(self.level + i))[0] - isplat(1)
                e = fselect(up, fsplat(2 * self.pam.unit), fsplat(-2 * self.pam.unit))
                gap = fload(self.penalty + width + i) - fload(self.penalty + i)
                fstore(self.slope + i, e + e)
                fstore(self.fixed + i, e * e * fload(self.diagonal + i) + fselect(up, gap, -gap))
        else:
            for u in range(axes):
                self.offer(u)
        for slot in range(self.fanout):
            for u in range(axes, width):
                self.slope[slot * width + u], self.fixed[slot * width + u] = 0, INFINITY

    cdef inline void offer(self, Py_ssize_t u) noexcept nogil:
        """Set up the moves of axis u from its present level."""
        cdef Py_ssize_t width = self.width, at
        cdef int here = self.level[u], there, slot
        cdef float e
        for slot in range(self.fanout):
            there, at = self.neighbour[here][slot], slot * width + u
            e = 2 * (there - here) * self.pam.unit
            self.slope[at] = e + e
            self.fixed[at] = e * e * self.diagonal[u] + (self.penalty[there * width + u]
                                                         - self.penalty[here * width + u])
            self.barred[at] = self.expiry[(u * self.pam.levels + here) * self.fanout + slot]

    cdef inline Choice sweep(self, Py_ssize_t u, float e, int now) noexcept nogil:
        """Account in f for adding e to axis u, and price every move at iteration `now`."""
        cdef const float* row = self.rows.table + self.row_at[u]
        cdef vi control = swap_control(u & 1), clock = isplat(now)
        cdef vf step = fpairs(e, e * (2 * (u & 1) - 1))  # column u of the real R, from a row
        cdef vf* f = <vf*>self.f
        cdef const vf* slope = <const vf*>self.slope
        cdef const vf* fixed = <const vf*>self.fixed
        cdef const vi* barred = <const vi*>self.barred
        cdef Py_ssize_t i, at, count = self.width >> 3
        cdef Tracker best
        cdef vf updated
        cdef Choice choice
        cdef int slot, lane
        best.allowed = best.unrestricted = fsplat(INFINITY)
        best.position = best.seen = isplat(0)
        for i in range(count):
            updated = f[i] + step * swap_pairs_by(fload(row + 8 * i), control)
            f[i] = updated
            track(&best, slope[i] * updated + fixed[i], iless(clock, barred[i]))
        for slot in range(1, self.fanout):
            for i in range(count):
                at = slot * count + i
                track(&best, slope[at] * f[i] + fixed[at], iless(clock, barred[at]))
        updated = fleast(best.allowed)
        lane = lowest_bit(~lane_bits(fless(updated, best.allowed)))
        choice.cost = flane(updated, 0)
        choice.move = 8 * ilane(best.position, lane) + lane if choice.cost < INFINITY else -1
        choice.unrestricted = flane(fleast(best.unrestricted), 0)
        return choice

    cdef Py_ssize_t aspiring_move(self, float margin, uint64_t key,
                                  uint64_t best_key, float* cost) noexcept nogil:
        """The cheapest move, tabu or not, that costs less than `margin`; or -1.

        Going back to the best vector can seem to gain through rounding, and does not count.
        """
        cdef Py_ssize_t u, at, move = -1
        cdef int slot
        cdef float price
        for slot in range(self.fanout):
            for u in range(self.axes):
                at = slot * self.width + u
                price = self.slope[at] * self.f[u] + self.fixed[at]
                if price < margin and self.key_after(key, u, slot) != best_key:
                    move, margin, cost[0] = at, price, price
        return move

    cdef inline uint64_t key_after(self, uint64_t key, Py_ssize_t u, int slot) noexcept nogil:
        return key + self.keys[u] * <uint64_t>(self.neighbour[self.level[u]][slot] - self.level[u])

    cdef int first_release(self) noexcept nogil:
        cdef int32_t soonest = self.barred[0]
        cdef Py_ssize_t u
        cdef int slot
        for slot in range(self.fanout):
            for u in range(self.axes):
                soonest = min(soonest, self.barred[slot * self.width + u])
        return soonest

    cdef inline int revisit(self, int32_t block, uint64_t key, int32_t iteration) noexcept nogil:
        """Record a vector. Return the iterations since its last visit, or 0 if it is new."""
        cdef uint64_t at = (key >> 32) & self.visit_mask
        cdef int distance = 0
        while self.visits[at].block == block:
            if self.visits[at].key == key:
                distance = iteration - self.visits[at].iteration
                break
            at = (at + 1) & self.visit_mask
        self.visits[at] = Visit(key, block, iteration)
        return distance

    cdef void keep(self, float* x, float* f) noexcept nogil:
        cdef Py_ssize_t i
        memcpy(f, self.f, 4 * self.axes)
        for i in range(0, self.axes, 8):
            store_some(x + i, amplitude_of(&self.pam, (<vi*>(self.level + i))[0]), self.axes - i)

    cdef int walk(self, int32_t block, float* x, float* f, float residual,
                  float energy) noexcept nogil:
        """Steps 1 to 3 of the paper's section II, until a stopping rule holds."""
        cdef Rules rules = self.rules
        cdef double cost = residual, best = residual
        cdef float tolerance = 0
        cdef uint64_t key = 0, best_key = 0
        cdef int iteration = 0, now = 0, period = rules.initial_period, period_set = 0
        cdef int repeats = 0, distance, slot, back, here, there, until
        cdef int64_t distances = 0
        cdef bint improved, unkept = False
        cdef Py_ssize_t u = 0, move
        cdef float e = 0
        cdef Choice choice
        for move in range(0, 2 * self.rows.m, 2):
            tolerance += self.diagonal[move]
        tolerance *= 1e-5 * self.pam.unit * self.pam.unit / self.rows.m
        if rules.tabu:
            self.revisit(block, key, 0)

        while iteration < rules.max_iter:
            choice = self.sweep(u, e, now)
            if choice.unrestricted < min(choice.cost, best - cost - tolerance):
                move = self.aspiring_move(best - cost - tolerance, key, best_key, &choice.cost)
                if move >= 0:
                    choice.move = move
            if choice.move < 0:  # all moves are tabu: let time pass until one is not
                e, until = 0, self.first_release()
                if until <= now:  # no move has a finite cost
                    break
                now = until
                continue

            iteration += 1
            slot, u = 0, choice.move
            while u >= self.width:
                slot, u = slot + 1, u - self.width
            key = self.key_after(key, u, slot)
            cost += choice.cost
            improved = cost < best - tolerance and key != best_key
            if improved:
                best, best_key, unkept = cost, key, True
            else:
                if unkept:
                    self.keep(x, f)
                    unkept = False
                if not rules.tabu:
                    break

            if rules.tabu:
                distance = self.revisit(block, key, iteration)
                if distance:
                    repeats, distances = repeats + 1, distances + distance
                    period, period_set = period + 1, iteration
                elif <int64_t>(iteration - period_set) * repeats > rules.beta * distances:
                    period, period_set = max(1, period - 1), iteration

            here = self.level[u]
            there = self.neighbour[here][slot]
            back = self.slot_of[there][here]
            now += 1
            until = 0 if improved else now + period
            self.expiry[(u * self.pam.levels + here) * self.fanout + slot] = until
            if back >= 0:
                self.expiry[(u * self.pam.levels + there) * self.fanout + back] = until
            self.level[u] = there
            self.offer(u)
            e = 2 * (there - here) * self.pam.unit

            if repeats > rules.max_rep or (
                    not improved and iteration >= rules.min_iter
                    and abs(best) < max(rules.alpha1, iteration * rules.alpha2) * energy):
                break

        if unkept:
            self.sweep(u, e, now)
            self.keep(x, f)
        return iteration
