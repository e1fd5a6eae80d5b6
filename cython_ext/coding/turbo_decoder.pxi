# The LTE turbo decoder: scaled max-log-MAP or log-MAP (BCJR), with a codeword in each int16 lane.
#
# Positions are those of the encoder's mother codeword.
# A state is 4 s1 + 2 s2 + s3, with s1 the newest register.
#
# No sum can overflow int16:
# - Channel LLRs saturate at 511 and extrinsic ones at 1023, so a branch metric spans at most 2045.
# - Any state reaches any other in 3 steps, so state metrics differ by at most 6135.
# - They are normalised every 4 steps, so |metric| <= 6135 + 4 * 2045 = 14315.
# - The largest sum, forward + backward + one input, is 30164.
# - Log-MAP adds at most 11 in each of those steps.

cdef enum:
    CODEWORD_LANES = 16
    WINDOW = 64  # backward metrics are stored once a window and recomputed, to stay in cache
    CHANNEL_LIMIT = 511
    EXTRINSIC_LIMIT = 1023
    UNREACHABLE = -8000  # the metric of a state that the trellis cannot start or end in
    LLR_UNIT = 16  # quantiser steps in an LLR of 1
    SETTLED = 2 * LLR_UNIT


cdef struct MaxLog:  # these two types only select the form of `max_star`, at compile time
    char unused


cdef struct LogMap:
    char unused


ctypedef fused Rule:
    MaxLog
    LogMap


cdef inline vs max_star(Rule* rule, vs a, vs b) noexcept nogil:
    """max(a, b) for max-log-MAP, or the Jacobian logarithm ln(exp(a) + exp(b)) for log-MAP."""
    cdef vs larger = smax16(a, b)
    if Rule is MaxLog:
        return larger
    else:
        return larger + log1p_exp(larger - smax16(smin16(a, b), larger - ssplat(94)), 94, 47)


cdef inline void copy_metrics(vs* target, const vs* source) noexcept nogil:
    cdef int s
    for s in range(8):
        target[s] = source[s]


cdef inline void normalise(vs* metric) noexcept nogil:
    cdef vs origin = metric[0]
    cdef int s
    for s in range(8):
        metric[s] = metric[s] - origin


cdef inline void butterfly(Rule* rule, vs x, vs y, vs straight, vs crossed, vs* first,
                           vs* second) noexcept nogil:
    """States 2j and 2j + 1 lead to j and j + 4. A branch's metric sums the LLRs of its 0 bits."""
    first[0] = max_star(rule, x + straight, y + crossed)
    second[0] = max_star(rule, x + crossed, y + straight)


cdef inline void step_back(Rule* rule, vs* beta, vs bit, vs parity) noexcept nogil:
    cdef vs old[8]
    copy_metrics(old, beta)
    butterfly(rule, old[0], old[4], bit + parity, ssplat(0), &beta[0], &beta[1])
    butterfly(rule, old[1], old[5], parity, bit, &beta[2], &beta[3])
    butterfly(rule, old[2], old[6], bit, parity, &beta[4], &beta[5])
    butterfly(rule, old[3], old[7], ssplat(0), bit + parity, &beta[6], &beta[7])


cdef inline void step_forward(Rule* rule, vs* alpha, vs bit, vs parity) noexcept nogil:
    cdef vs old[8]
    copy_metrics(old, alpha)
    butterfly(rule, old[0], old[1], bit + parity, ssplat(0), &alpha[0], &alpha[4])
    butterfly(rule, old[2], old[3], parity, bit, &alpha[1], &alpha[5])
    butterfly(rule, old[4], old[5], bit, parity, &alpha[2], &alpha[6])
    butterfly(rule, old[6], old[7], ssplat(0), bit + parity, &alpha[3], &alpha[7])


cdef inline vs best_of(Rule* rule, vs a, vs b, vs c, vs d) noexcept nogil:
    return max_star(rule, max_star(rule, a, b), max_star(rule, c, d))


cdef inline vs saturate(vs x, int16_t limit) noexcept nogil:
    return smin16(smax16(x, ssplat(-limit)), ssplat(limit))


cdef struct Decoder:
    Py_ssize_t k
    int16_t scale  # of extrinsic values, in units of 2**-15
    vs* values  # k pairs (systematic, extrinsic), then parity 1, parity 2 and the tail
    vs* checkpoints  # backward metrics at the end of each window
    vs* betas  # backward metrics within one window
    vs* inputs  # systematic + a priori, within one window
    uint32_t* signs  # the latest decisions: bit 2 i + 1 for lane i, as byte_signs gives them
    int16_t* lowest  # each lane's least posterior in the latest half-iteration


cdef inline Py_ssize_t slot(Py_ssize_t position, Py_ssize_t k) noexcept nogil:
    """Where Decoder.values holds a position of the mother codeword."""
    return position + min(position, k)


cdef void store_checkpoints(Rule* rule, const Decoder* d, const int32_t* order, const vs* parity,
                            const vs* tail) noexcept nogil:
    """Run the backward recursion over the whole block, keeping it at each window's end."""
    cdef vs beta[8]
    cdef const vs* values = d.values
    cdef const vs* pair
    cdef Py_ssize_t i, w, k = d.k
    cdef int s
    for s in range(8):
        beta[s] = ssplat(UNREACHABLE if s else 0)
    for i in range(2, -1, -1):
        step_back(rule, beta, tail[2 * i], tail[2 * i + 1])
    normalise(beta)
    for w in range((k - 1) // WINDOW, 0, -1):
        copy_metrics(d.checkpoints + 8 * w, beta)
        for i in range(min(k, (w + 1) * WINDOW) - 1, w * WINDOW - 1, -1):
            prefetch(values + 2 * order[i - 24])
            pair = values + 2 * order[i]
            step_back(rule, beta, pair[0] + pair[1], parity[i])
            if i & 3 == 0:
                normalise(beta)
    copy_metrics(d.checkpoints, beta)


cdef inline void recompute_window(Rule* rule, const Decoder* d, const int32_t* order,
                                  const vs* parity, const vs* checkpoint,
                                  Py_ssize_t count) noexcept nogil:
    """Fill `betas` and `inputs` for a window of `count` steps, from its checkpoint."""
    cdef vs beta[8]
    cdef vs* betas = d.betas
    cdef vs* inputs = d.inputs
    cdef const vs* values = d.values
    cdef Py_ssize_t i
    cdef vs bit
    copy_metrics(beta, checkpoint)
    for i in range(count - 1, -1, -1):
        copy_metrics(betas + 8 * i, beta)
        bit = values[2 * order[i]] + values[2 * order[i] + 1]
        inputs[i] = bit
        step_back(rule, beta, bit, parity[i])
        if i & 3 == 0:
            normalise(beta)


cdef uint32_t half_iteration(Rule* rule, const Decoder* d, int half, const int32_t* order,
                             bint soft_output) noexcept nogil:
    """Run one constituent decoder. Return the lanes that have not settled, as `byte_signs` does.

    A lane has settled if no decision changed and every posterior |LLR| exceeds SETTLED.
    With `soft_output`, the coded bits' extrinsic LLRs overwrite inputs that are no longer needed.
    """
    cdef Py_ssize_t k = d.k, w, start, count, i, at
    cdef vs* values = d.values
    cdef vs* parity = values + (2 + half) * k
    cdef uint32_t* signs = d.signs
    cdef const vs* inputs = d.inputs
    cdef const vs* betas = d.betas
    cdef const vs* b  # backward metrics
    cdef vs a[8]  # forward metrics
    cdef vs m00, m01, m10, m11, bit, check, extrinsic, posterior
    cdef vs scale = ssplat(d.scale), weakest = ssplat(32767), lowest = weakest
    cdef uint32_t decided, changed = 0
    cdef int s

    store_checkpoints(rule, d, order, parity, values + 4 * k + 6 * half)
    for s in range(8):
        a[s] = ssplat(UNREACHABLE if s else 0)
    for w in range((k + WINDOW - 1) // WINDOW):
        start = w * WINDOW
        count = min(WINDOW, k - start)
        recompute_window(rule, d, order + start, parity + start, d.checkpoints + 8 * w, count)
        for i in range(count):
            prefetch(values + 2 * order[min(start + i + WINDOW, k - 1)])
            at, bit, check, b = order[start + i], inputs[i], parity[start + i], betas + 8 * i
            # mXY: max* of forward + backward metric, over the branches with input X and parity Y.
            m00 = best_of(rule, a[0] + b[0], a[1] + b[4], a[6] + b[7], a[7] + b[3])
            m11 = best_of(rule, a[0] + b[4], a[1] + b[0], a[6] + b[3], a[7] + b[7])
            m01 = best_of(rule, a[2] + b[5], a[3] + b[1], a[4] + b[2], a[5] + b[6])
            m10 = best_of(rule, a[2] + b[1], a[3] + b[5], a[4] + b[6], a[5] + b[2])
            extrinsic = max_star(rule, m00 + check, m01) - max_star(rule, m10 + check, m11)

            posterior = bit + extrinsic
            weakest = smin16(weakest, smax16(posterior, -posterior))
            lowest = smin16(lowest, posterior)
            decided = byte_signs(posterior)
            changed |= decided ^ signs[at]
            signs[at] = decided

            extrinsic = saturate(sscale(extrinsic, scale), EXTRINSIC_LIMIT)
            if soft_output:
                posterior = max_star(rule, m00 + bit, m10) - max_star(rule, m01 + bit, m11)
                parity[start + i] = saturate(sscale(posterior, scale), EXTRINSIC_LIMIT)
                if half:
                    values[2 * at] = values[2 * at + 1] + extrinsic
            values[2 * at + 1] = extrinsic
            step_forward(rule, a, bit, check)
            if i & 3 == 3:
                normalise(a)
    sstore(d.lowest, lowest)
    return (changed | byte_signs(weakest - ssplat(SETTLED + 1))) & <uint32_t>0xAAAAAAAA


cdef void load_lanes(const Decoder* d, const float* llr, Py_ssize_t n, int lanes,
                     const float* gains, int limit, const int32_t* kept) noexcept nogil:
    """Quantise rows of LLRs into the `kept` positions, or the extrinsic values if it is NULL."""
    cdef const float* rows[CODEWORD_LANES]
    cdef vf block[8]
    cdef vi low, high
    cdef vf* values = <vf*>d.values
    cdef Py_ssize_t i, j, k = d.k
    for j in range(CODEWORD_LANES):  # spare lanes repeat the last row
        rows[j] = llr + min(j, lanes - 1) * n
    for i in range(0, n, 8):
        for j in range(8):
            low = round_int(fclip(load_some(rows[2 * j] + i, n - i) * fsplat(gains[2 * j]), limit))
            high = round_int(
                fclip(load_some(rows[2 * j + 1] + i, n - i) * fsplat(gains[2 * j + 1]), limit))
            block[j] = from_bits((low & isplat(0xFFFF)) | (high << 16))
        transpose8(block)
        for j in range(min(8, n - i)):
            values[slot(kept[i + j], k) if kept else 2 * (i + j) + 1] = block[j]


cdef void store_lanes(const Decoder* d, float* llr, Py_ssize_t n, int lanes,
                      const int32_t* kept) noexcept nogil:
    """The reverse of load_lanes, at the gain LLR_UNIT."""
    cdef vf block[8]
    cdef vi pair
    cdef const vf* values = <const vf*>d.values
    cdef Py_ssize_t i, j, at, k = d.k
    for i in range(0, n, 8):
        for j in range(8):
            at = min(i + j, n - 1)
            block[j] = values[slot(kept[at], k) if kept else 2 * at + 1]
        transpose8(block)
        for j in range(lanes):
            pair = bits_of(block[j >> 1])
            if j & 1:
                pair = pair >> 16
            else:
                pair = ((pair & isplat(0xFFFF)) ^ isplat(0x8000)) - isplat(0x8000)
            store_some(llr + j * n + i, to_float(pair) * fsplat(1.0 / LLR_UNIT), n - i)


cdef void write_decisions(const Decoder* d, uint32_t lanes, uint8_t* bits) noexcept nogil:
    """Write the hard decisions of `lanes`, a mask in the form of `Decoder.signs`."""
    cdef const uint32_t* signs = d.signs
    cdef uint8_t* row
    cdef Py_ssize_t i, k = d.k
    cdef int shift
    while lanes:
        shift = lowest_bit(lanes)
        lanes &= lanes - 1
        row = bits + (shift >> 1) * k
        for i in range(k):
            row[i] = (signs[i] >> shift) & 1


def turbo_decode(const float[:, ::1] llr, const float[::1] gain, const int32_t[:, ::1] orders,
                 const int32_t[::1] kept, bint exact, int iterations, float scale, bint stop_early,
                 beat, uint8_t[:, ::1] bits, uint8_t[::1] settled, float[:, ::1] state=None,
                 float[:, ::1] extrinsic=None, float[:, ::1] margins=None):
    """Turbo-decode, by log-MAP if `exact`, or else by max-log-MAP.

    llr: (codewords, n).
    gain: (codewords), the quantiser's steps in an LLR of 1.
    orders: (2, k), the order in which each constituent decoder reads the message bits.
    kept: (n), the positions of the mother codeword that were sent.
    scale: the factor of extrinsic LLRs.
    bits: (codewords, k), gets the decisions.
    settled: (codewords), gets whether the stopping rule of `half_iteration` holds.
    state: (codewords, k) or None, the second decoder's extrinsic LLRs from an earlier call.
        It needs a gain of LLR_UNIT. It is updated if there is an `extrinsic`.
    extrinsic: (codewords, n) or None, gets each coded bit's. It needs `state`, and no early stop.
    margins: (codewords, 2 * iterations) or None. For each half-iteration that a codeword takes, it
        gets the least posterior of its message bits, in quantiser steps.
    """
    cdef Heartbeat heartbeat = Heartbeat(beat)
    cdef Py_ssize_t k = bits.shape[1], n = llr.shape[1], group, first
    cdef Scratch scratch = Scratch()
    cdef Decoder d
    cdef float gains[CODEWORD_LANES]
    cdef int16_t lowest[CODEWORD_LANES]
    cdef bint resumed = state is not None, soft_output = extrinsic is not None, now
    cdef bint traced = margins is not None
    cdef const int32_t* order
    cdef uint32_t running, unsettled, done
    cdef int lane, lanes, step, last = 2 * iterations - 1
    d.k = k
    d.lowest = lowest
    d.scale = <int16_t>(scale * 32768 - 1)  # just under, so that ties round toward zero
    d.values = <vs*>scratch.vectors(4 * k + TAIL)
    d.checkpoints = <vs*>scratch.vectors(8 * (k // WINDOW + 1))
    d.betas = <vs*>scratch.vectors(8 * WINDOW)
    d.inputs = <vs*>scratch.vectors(WINDOW)
    d.signs = <uint32_t*>scratch.take(4 * k)
    with nogil:
        for group in range((llr.shape[0] + CODEWORD_LANES - 1) // CODEWORD_LANES):
            first = group * CODEWORD_LANES
            lanes = min(CODEWORD_LANES, llr.shape[0] - first)
            for lane in range(CODEWORD_LANES):
                gains[lane] = gain[first + min(lane, lanes - 1)]
            memset(d.values, 0, (4 * k + TAIL) * sizeof(vs))
            memset(d.signs, 0, 4 * k)
            load_lanes(&d, &llr[first, 0], n, lanes, gains, CHANNEL_LIMIT, &kept[0])
            if resumed:
                load_lanes(&d, &state[first, 0], k, lanes, gains, EXTRINSIC_LIMIT, NULL)

            running = <uint32_t>0xAAAAAAAA >> (2 * (CODEWORD_LANES - lanes))
            heartbeat.progress = <double>first / llr.shape[0]
            for step in range(last + 1):
                heartbeat.add_work(64 * k)
                order, now = &orders[step & 1, 0], soft_output and step >= last - 1
                if exact:
                    unsettled = half_iteration(<LogMap*>NULL, &d, step & 1, order, now)
                else:
                    unsettled = half_iteration(<MaxLog*>NULL, &d, step & 1, order, now)
                done = running & ~unsettled if stop_early and step else 0
                if step == last:
                    done = running
                write_decisions(&d, done, &bits[first, 0])
                for lane in range(lanes):
                    if traced and (running >> (2 * lane + 1)) & 1:
                        margins[first + lane, step] = lowest[lane]
                    if (done >> (2 * lane + 1)) & 1:
                        settled[first + lane] = not (unsettled >> (2 * lane + 1)) & 1
                running &= ~done
                if not running:
                    break

            if soft_output:
                memset(d.values + 4 * k, 0, TAIL * sizeof(vs))
                store_lanes(&d, &extrinsic[first, 0], n, lanes, &kept[0])
                store_lanes(&d, &state[first, 0], k, lanes, NULL)
