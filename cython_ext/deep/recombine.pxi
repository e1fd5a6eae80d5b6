# Building unlucky codewords from a pool of detected frames. docs/deep.md has the method.
#
# A pool's LLRs are signed by their sent bits, so that a positive one is right.
# A "slot" is one of the frames that a codeword lies in.
# A "row" is a part of a frame that may change places with its other rows.
# A random `word` is 32 uniform bits.

cdef extern from "math.h" nogil:
    double natural_log "log"(double x)


def bit_losses(const float[::1] llr, float scale, float limit, float[::1] out):
    """Each bit's loss in nats: ln(1 + exp(-x)) + 0.001 / (1 + |x|), with x = scale * llr.

    The second term lets the loss go on falling where the first is lost in rounding.

    llr, out: (bits).
    limit: x is raised to -limit, if it is below that.
    """
    cdef Py_ssize_t i, n = llr.shape[0]
    cdef vf x, size, one = fsplat(1)
    with nogil:
        for i in range(0, n, 8):
            x = fmax8(load_some(&llr[i], n - i) * fsplat(scale), fsplat(-limit))
            size = fmax8(x, -x)
            x = fmax8(-x, fsplat(0)) + logarithm(one + exp_negative(size))
            store_some(&out[i], x + fsplat(0.001) / (one + size), n - i)


cdef float exponentiate(float* x, Py_ssize_t n) noexcept nogil:
    """Replace each x by exp(x - the largest), and return the largest."""
    cdef float largest = x[0]
    cdef vf lanes = fsplat(largest)
    cdef Py_ssize_t i, whole = n // 8 * 8
    for i in range(0, whole, 8):
        lanes = fmax8(lanes, load_some(x + i, 8))
    for i in range(8):
        largest = max(largest, (<float*>&lanes)[i])
    for i in range(whole, n):
        largest = max(largest, x[i])
    for i in range(0, n, 8):
        store_some(x + i, exp_negative(fmax8(fsplat(largest) - load_some(x + i, n - i), fsplat(0))),
                   n - i)
    return largest


cdef double cumulate(float* x, Py_ssize_t n, double* sums) noexcept nogil:
    """`exponentiate`, with the running sums of the result. Return ln(the sum of exp(x))."""
    cdef double largest = exponentiate(x, n), total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += x[i]
        sums[i] = total
    return largest + natural_log(total)


cdef inline Py_ssize_t draw_from(const double* sums, Py_ssize_t n, uint32_t word) noexcept nogil:
    """An index, with a chance in proportion to its step in the running sums."""
    cdef double wanted = (word + 0.5) * (sums[n - 1] / 4294967296.0)
    cdef Py_ssize_t first = 0, half
    while n > 1:
        half = n >> 1
        first += half * (sums[first + half - 1] <= wanted)
        n -= half
    return first


def tilted_picks(const float[:, ::1] loss, const float[:, ::1] log_chance, float tilt,
                 const uint32_t[:, ::1] words, int32_t[:, ::1] picks):
    """For each slot of each trial, pick a candidate in proportion to chance * exp(tilt * loss).

    Return the sum, over the slots, of ln(the sum of those products).

    loss, log_chance: (slots, candidates).
    words, picks: (slots, trials).
    """
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t slot, i, n = loss.shape[1]
    cdef float* x = <float*>scratch.take(4 * n)
    cdef double* sums = <double*>scratch.take(8 * n)
    cdef double total = 0
    with nogil:
        for slot in range(loss.shape[0]):
            for i in range(n):
                x[i] = log_chance[slot, i] + tilt * loss[slot, i]
            total += cumulate(x, n, sums)
            for i in range(picks.shape[1]):
                picks[slot, i] = draw_from(sums, n, words[slot, i])
    return total


def lay_codewords(const float[:, ::1] llr, const int32_t[:, ::1] picks, const int32_t[::1] row,
                  const int32_t[::1] place, const uint8_t[:, ::1] codewords, float[:, ::1] out):
    """out[t, i] = llr[picks[t, row[i]], place[i]], negated where the trial's codeword has a 1.

    llr: (rows of the pool, bits of a row).
    picks: (trials, rows of a codeword's slots).
    row, place: (n).
    codewords: (any number, n), which the trials take in turn.
    out: (trials, n).
    """
    cdef Py_ssize_t t, i, n = row.shape[0], width = llr.shape[1]
    cdef const uint32_t* source = <const uint32_t*>&llr[0, 0]
    cdef const int32_t* rows = &row[0]
    cdef const int32_t* places = &place[0]
    cdef const int32_t* picked
    cdef const uint8_t* bits
    cdef uint32_t* target
    with nogil:
        for t in range(picks.shape[0]):
            picked, bits = &picks[t, 0], &codewords[t % codewords.shape[0], 0]
            target = <uint32_t*>&out[t, 0]
            for i in range(n):
                target[i] = source[picked[rows[i]] * width + places[i]] ^ (<uint32_t>bits[i] << 31)


cdef struct Planter:
    const float* llr
    Py_ssize_t rows  # of a frame
    Py_ssize_t width  # the bits of a row
    float least  # lower LLRs count as this
    float tilt
    const int8_t* coarse  # see `plant`
    Py_ssize_t frames  # of `coarse`
    float step  # the LLR of one unit of `coarse`
    float* x  # room for a value for each row of each candidate
    double* sums  # and for each row of one
    int32_t* free  # the rows of a frame that have no place yet


cdef inline Py_ssize_t run_end(const int32_t* bits, Py_ssize_t first, Py_ssize_t stop,
                               Py_ssize_t size) noexcept nogil:
    """Where the run of sorted `bits` ends that lies in the same stretch of `size` as the first."""
    cdef Py_ssize_t limit = (bits[first] // size + 1) * size
    while first < stop and bits[first] < limit:
        first += 1
    return first


cdef inline float pushed(const Planter* p, Py_ssize_t row, const int32_t* bits, Py_ssize_t count,
                         Py_ssize_t origin) noexcept nogil:
    """-tilt * the sum of a row's LLRs at some bits. The row starts at the bit `origin`."""
    cdef float total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += max(p.llr[row * p.width + bits[i] - origin], p.least)
    return -p.tilt * total


cdef void add_promise(const Planter* p, Py_ssize_t spot, Py_ssize_t n, const int32_t* bits,
                      Py_ssize_t count, float* promise) noexcept nogil:
    """Add to each frame's `promise` ln(the sum over its rows of exp(`pushed`)), less a constant.

    The LLRs are the coarse ones, of n frames from `spot` on.
    """
    cdef Py_ssize_t i, m, r, unwrapped = min(n, p.frames - spot)
    cdef float factor = -p.tilt * p.step
    cdef const int8_t* values
    cdef float* x
    cdef vf total
    memset(p.x, 0, 4 * p.rows * n)
    for i in range(count):
        for r in range(p.rows):
            values, x = p.coarse + (bits[i] % p.width * p.rows + r) * p.frames, p.x + r * n
            for m in range(unwrapped):
                x[m] += factor * values[spot + m]
            for m in range(unwrapped, n):
                x[m] += factor * values[m - unwrapped]
    if p.rows > 1:
        exponentiate(p.x, p.rows * n)
    for m in range(0, n, 8):
        total = load_some(p.x + m, n - m)
        for r in range(1, p.rows):
            total = total + load_some(p.x + r * n + m, n - m)
        if p.rows > 1:
            total = logarithm(fmax8(total, fsplat(1e-30)))
        store_some(promise + m, load_some(promise + m, n - m) + total, n - m)


cdef double arrange_rows(const Planter* p, Py_ssize_t frame, const int32_t* bits, Py_ssize_t count,
                         const uint32_t* words, int32_t* picks) noexcept nogil:
    """Put a frame's rows into a slot's `picks`, with bad ones under a pattern's `bits`.

    Return ln(chance of this order / chance of picking it) + `pushed` of all the bits.
    """
    cdef Py_ssize_t i, first = 0, stop, origin, left = p.rows
    cdef double log_mass = 0
    for i in range(p.rows):
        p.free[i], picks[i] = frame * p.rows + i, -1
    while first < count:
        stop, origin = run_end(bits, first, count, p.width), bits[first] // p.width * p.width
        for i in range(left):
            p.x[i] = pushed(p, p.free[i], bits + first, stop - first, origin)
        if left > 1:
            log_mass += cumulate(p.x, left, p.sums) - natural_log(left)
            i = draw_from(p.sums, left, words[first])
        else:
            log_mass, i = log_mass + p.x[0], 0
        left -= 1
        picks[origin // p.width % p.rows], p.free[i] = p.free[i], p.free[left]
        first = stop
    for i in range(p.rows):
        if picks[i] < 0:
            left -= 1
            picks[i] = p.free[left]
    return log_mass


def plant(const float[:, ::1] llr, Py_ssize_t rows, float least, const float[::1] weakness,
          const int8_t[:, :, ::1] coarse, float step, const int32_t[::1] spots,
          const int32_t[::1] starts, const int32_t[::1] bits, const float[:, ::1] pushes,
          const int32_t[:, ::1] candidates, const float[:, ::1] log_chance, bint by_slot,
          const uint32_t[:, :, ::1] words, int32_t[:, ::1] picks, double[::1] log_mass):
    """Put frames under each of some patterns that make its LLRs add up to little.

    A frame is picked in proportion to its chance times exp(-tilt * the sum of those LLRs).
    Then each row under the pattern is picked likewise, from the frame's rows that are left.

    llr: (frames * rows, bits of a row).
    least: lower LLRs count as this.
    weakness: (frames), ln of a frame's Bhattacharyya factor. It judges frames if `coarse` is None.
    coarse: (bits of a row, rows, frames), the LLRs in units of `step`. They judge the frames.
    spots: (lists), where each list of candidates starts in the last axis of `coarse`. It may wrap.
    starts, bits: pattern g is bits[starts[g] : starts[g + 1]], sorted positions in the slots.
    pushes: (patterns, 2), each one's tilt, and the factor on `weakness` for each of its bits.
    candidates, log_chance: (lists, frames of a list). No two slots of a trial share a list.
    by_slot: whether slot s takes list s. Otherwise the slots under patterns take lists in turn.
    words: (trials, 2, bits of the largest pattern). Each pattern has the same number of trials.
    picks: (trials, slots * rows), rows of `llr`. Those of the slots under a pattern are replaced.
    log_mass: (trials), gets ln(chance / chance of being picked) - tilt * the sum of the LLRs.
    """
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t n = candidates.shape[1], patterns = pushes.shape[0], size = rows * llr.shape[1]
    cdef Py_ssize_t each = picks.shape[0] // patterns, g, t, m, first, stop, at, end, slot, own = 0
    cdef float* promise = <float*>scratch.take(4 * n)
    cdef double* sums = <double*>scratch.take(8 * n)
    cdef const int32_t* bit = &bits[0]
    cdef Planter p
    p.llr, p.rows, p.width, p.least = &llr[0, 0], rows, llr.shape[1], least
    p.coarse = NULL
    p.frames, p.step = 0, step
    if coarse is not None:
        p.coarse, p.frames = &coarse[0, 0, 0], coarse.shape[2]
    p.x = <float*>scratch.take(4 * rows * (n if p.coarse else 1))
    p.sums, p.free = <double*>scratch.take(8 * rows), <int32_t*>scratch.take(4 * rows)
    with nogil:
        for g in range(patterns):
            p.tilt, first = pushes[g, 0], starts[g]
            for t in range(g * each, (g + 1) * each):
                log_mass[t] = 0
            while first < starts[g + 1]:
                stop, slot = run_end(bit, first, starts[g + 1], size), bit[first] // size
                own = slot if by_slot else (own + 1) % candidates.shape[0]
                memcpy(promise, &log_chance[own, 0], 4 * n)
                at = first
                while at < stop and p.coarse:
                    end = run_end(bit, at, stop, p.width)
                    add_promise(&p, spots[own], n, bit + at, end - at, promise)
                    at = end
                for m in range(n if at < stop else 0):
                    promise[m] += (stop - first) * pushes[g, 1] * weakness[candidates[own, m]]
                cumulate(promise, n, sums)
                for t in range(g * each, (g + 1) * each):
                    m = draw_from(sums, n, words[t, 0, first - starts[g]])
                    log_mass[t] += log_chance[own, m] - natural_log(promise[m] / sums[n - 1])
                    log_mass[t] += arrange_rows(&p, candidates[own, m], bit + first, stop - first,
                                                &words[t, 1, first - starts[g]],
                                                &picks[t, slot * rows])
                first = stop
